//go:build bench && hwtest

package bridge

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/star"
)

func number(b *testing.B, pattern, text string) float64 {
	b.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		b.Fatalf("no %s in:\n%s", pattern, text)
	}
	n, _ := strconv.ParseFloat(match[1], 64)
	return n
}

// memory returns a field of a process's status, in MB.
func memory(b *testing.B, pid int, field string) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		b.Fatal(err)
	}
	return number(b, field+`:\s+(\d+)`, string(status)) * 1024 / 1e6
}

func BenchmarkProbeBesideCat(b *testing.B) {
	capture := captest.Read(b, "captures/dvb/it-rai-fullmux.ts")
	file := filepath.Join(b.TempDir(), "long.ts")
	if err := os.WriteFile(file, bytes.Repeat(capture, 54)[:200e6/188*188], 0o600); err != nil {
		b.Fatal(err)
	}
	least := map[string]float64{"cat": math.Inf(1), "probe": math.Inf(1)}
	for range 9 {
		for name, cmd := range map[string]*exec.Cmd{"cat": exec.Command("cat", file), "probe": exec.Command(rig.Aerial(b), "probe", file, "--json")} {
			if err := cmd.Run(); err != nil {
				b.Fatal(err)
			}
			least[name] = min(least[name], (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds())
		}
	}
	b.ReportMetric(least["probe"]/least["cat"], "x-cat-CPU")
	b.ReportMetric(200/least["probe"], "MB/CPU-s")

	cmd := exec.Command(rig.Aerial(b), "probe", "/dev/stdin")
	pipe, err := cmd.StdinPipe()
	if err != nil || cmd.Start() != nil {
		b.Fatal("could not start probe", err)
	}
	for n := 1; n <= 540; n++ {
		if _, err := pipe.Write(capture); err != nil {
			b.Fatal(err)
		}
		if n == 54 || n == 540 {
			b.ReportMetric(memory(b, cmd.Process.Pid, "VmHWM"), fmt.Sprintf("MB-after-%.1fGB", float64(n*len(capture))/1e9))
		}
	}
	if pipe.Close(); cmd.Wait() != nil {
		b.Fatal("probe failed")
	}
}

func BenchmarkSummaryBesideNginx(b *testing.B) {
	box := rig.StartBox(b, rig.BoxOptions{Sources: []string{captest.Path(b, "captures/dvb/de-dvbt2.ts")}})
	ours := box.URL + "/bridge?command=summary"
	body := awaitReply(b, ours, "br fernsehen nord hd")
	dir, port := b.TempDir(), rig.FreePorts(b, 1)
	config := fmt.Sprintf(`user root; daemon off; worker_processes auto; pid %[1]s/pid; error_log stderr; events {}
		http { access_log off; keepalive_requests 10000000; server { listen 127.0.0.1:%[2]d; root %[1]s; default_type application/json; } }`, dir, port)
	for name, text := range map[string]string{"bridge": body, "nginx.conf": config} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			b.Fatal(err)
		}
	}
	rig.Start(b, rig.Need(b, "nginx", "nginx-light"), "-c", filepath.Join(dir, "nginx.conf"))
	theirs := fmt.Sprintf("http://127.0.0.1:%d/bridge?command=summary", port)
	awaitReply(b, theirs, "br fernsehen nord hd")
	best := map[string]float64{}
	for range 3 {
		for _, url := range []string{ours, theirs} {
			best[url] = max(best[url], number(b, `Requests/sec:\s+(\S+)`, rig.Output(b, rig.Need(b, "wrk", "wrk"), "-t1", "-c64", "-d2s", url)))
		}
	}
	b.ReportMetric(best[ours]/best[theirs], "x-nginx")
	b.ReportMetric(best[ours], "requests/s")
}

func BenchmarkMemory(b *testing.B) {
	box := rig.StartBox(b, rig.BoxOptions{Sources: []string{captest.Path(b, "captures/dvb/it-rai-fullmux.ts")}})
	time.Sleep(30 * time.Second)
	b.ReportMetric(memory(b, box.Cmd.Process.Pid, "VmHWM"), "MB-idle")
	box.Stop()

	box = rig.StartBox(b, rig.BoxOptions{Sources: []string{"demo:"}})
	awaitReply(b, box.URL+"/bridge?command=time", "time")
	echoes := func(conn net.Conn) bool {
		_, _ = io.WriteString(conn, "1.0\r\n")
		_, err := bufio.NewReaderSize(conn, 64).ReadString('\n')
		return err == nil
	}
	var kept []net.Conn
	for len(kept) < 17000 {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", box.BasePort+star.PortRepeating))
		if err != nil {
			b.Fatal(err)
		}
		defer conn.Close()
		if !echoes(conn) {
			break
		}
		if kept = append(kept, conn); len(kept) == 10000 {
			b.ReportMetric(memory(b, box.Cmd.Process.Pid, "VmRSS"), "MB-with-10000-clients")
		}
	}
	for _, conn := range kept {
		if !echoes(conn) {
			b.Fatal("an old client was dropped")
		}
	}
	b.ReportMetric(float64(len(kept)), "clients-before-refusal")
}

// slowLink forwards to an address, adding 50 ms ± 20 ms each way.
func slowLink(b *testing.B, to string) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { l.Close() })
	carry := func(dst, src net.Conn) {
		defer dst.Close()
		buf := make([]byte, 256)
		for n, err := src.Read(buf); err == nil; n, err = src.Read(buf) {
			time.Sleep(30*time.Millisecond + rand.N(40*time.Millisecond))
			_, _ = dst.Write(buf[:n]) // a failure shows in the next read
		}
	}
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			if far, err := net.Dial("tcp", to); err == nil {
				go carry(far, near)
				go carry(near, far)
			}
		}
	}()
	return l.Addr().String()
}

// The reference is the bridge's own statement of its offset from the system
// clock, which both ends share.
func BenchmarkClientBesideBridge(b *testing.B) {
	box := rig.StartBox(b, rig.BoxOptions{Sources: []string{"demo:"}})
	time.Sleep(10 * time.Second)
	client, err := star.NewClient(box.Bridge)
	if err != nil {
		b.Fatal(err)
	}
	for _, link := range []struct{ name, address string }{{"loopback", client.RepeatingAddress}, {"slow-link", slowLink(b, client.RepeatingAddress)}} {
		client.RepeatingAddress = link.address
		worst := 0.0
		for range 10 {
			clock, err := client.Sync(b.Context())
			if err != nil {
				b.Fatal(err)
			}
			var status struct {
				Clock struct {
					Offset float64 `json:"system_offset_s"`
				}
			}
			if err := json.Unmarshal([]byte(awaitReply(b, box.URL+"/api/status", "system_offset_s")), &status); err != nil {
				b.Fatal(err)
			}
			worst = max(worst, math.Abs(clock.Offset().Seconds()-status.Clock.Offset))
		}
		b.ReportMetric(worst*1e3, "worst-ms-"+link.name)
	}
}
