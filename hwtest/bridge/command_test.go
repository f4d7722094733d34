//go:build hwtest

package bridge

import (
	"bytes"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/star"
)

func TestFailureIsOneLineThatNamesTheCause(t *testing.T) {
	t.Parallel()
	dir, readme := t.TempDir(), filepath.Join(captest.Root(t), "README.md")
	nobody := fmt.Sprint("127.0.0.1:", rig.FreePorts(t, 5))
	for want, args := range map[string][]string{
		"not an MPEG transport stream; for other": {"probe", readme},
		"not an MPEG transport stream; give":      {"run", "--source", readme, "--data", dir, "--bind", "127.0.0.1"},
		"no such file":                            {"probe", filepath.Join(dir, "absent.ts")},
		"unknown kind":                            {"run", "--source", "gopher://x", "--data", dir, "--bind", "127.0.0.1"},
		"no transport stream arrived":             {"probe", "udp://" + nobody, "--for", "100ms"},
		"cannot reach the bridge":                 {"star", "time", "--bridge", nobody},
		"No tuner":                                {"scan", "--data", dir},
		"unknown flag --nope":                     {"probe", "--nope"},
	} {
		var stderr bytes.Buffer
		cmd := exec.Command(rig.Aerial(t), args...)
		cmd.Stderr = &stderr
		out, err := cmd.Output()
		line := strings.TrimPrefix(stderr.String(), "Listening for 100ms\n")
		if err == nil || len(out) > 0 || strings.Count(line, "\n") != 1 || !regexp.MustCompile(strings.ReplaceAll(want, ";", ".*;")).MatchString(line) {
			t.Errorf("%v: %v, %q, %q", args, err, out, line)
		}
	}
}

func TestTimeZeroSurvivesKill9(t *testing.T) {
	t.Parallel()
	address := fmt.Sprint("127.0.0.1:", rig.FreePorts(t, 1))
	conn, err := net.Dial("udp", address)
	if err != nil {
		t.Fatal(err)
	}
	var begun atomic.Bool
	start := time.Now().Truncate(time.Hour)
	mux := demo.Multiplex{Services: []demo.Service{{ID: 7, Name: "Seven", Mute: true, Schedule: func(time.Time) (now, next dvbsi.Event) {
		if begun.Load() {
			return dvbsi.Event{ID: 2, Name: dvbsi.Text("Second"), Start: start}, next
		}
		return dvbsi.Event{ID: 1, Name: dvbsi.Text("First"), Start: start.Add(-time.Hour)}, next
	}}}}
	go func() {
		defer conn.Close()
		for src, buf := demo.Live(t.Context(), mux), make([]byte, 1316); ; {
			n, err := src.Read(buf)
			if err != nil {
				return
			}
			_, _ = conn.Write(buf[:n]) // refused while the box is down
		}
	}()
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"udp://" + address}})
	awaitReply(t, box.URL+"/bridge?command=time", "time")
	awaitReply(t, box.URL+"/bridge?command=summary", `"seven".*First`)
	changed := time.Now()
	begun.Store(true)
	before := awaitReply(t, box.URL+"/bridge?command=summary", "Second")
	zero, err := star.ParseTimestamp(regexp.MustCompile(`\d+\.\d+`).FindString(before))
	if err != nil || zero.Before(changed.Add(-5*time.Second)) || zero.After(time.Now()) {
		t.Fatalf("changed at %s: %s", changed, before)
	}
	rig.Eventually(t, "the file", func() error { _, err := os.Stat(filepath.Join(box.DataDir, "timezero.json")); return err })
	box.Kill()
	box = rig.StartBox(t, box.BoxOptions)
	awaitReply(t, box.URL+"/bridge?command=summary", "seven")
	if after := strings.TrimSpace(rig.Output(t, rig.Aerial(t), "star", "summary", "--bridge", box.Bridge)); after != before {
		t.Errorf("%s became %s", before, after)
	}
}

// The module is installed as a user's go command would: from a git repository
// under its public path, with no checkout to lean on.
func TestGoInstallFromGit(t *testing.T) {
	t.Parallel()
	const module = "github.com/aerialbox/aerial"
	dir, git := t.TempDir(), rig.Need(t, "git", "git")
	origin, cache := filepath.Join(dir, "origin.git"), filepath.Join(dir, "modules")
	rig.Output(t, git, "clone", "--quiet", "--bare", captest.Root(t), origin)
	commit := strings.TrimSpace(rig.Output(t, git, "-C", origin, "rev-parse", "HEAD"))
	downloaded := filepath.Join(strings.TrimSpace(rig.Output(t, "go", "env", "GOMODCACHE")), "cache", "download")
	install := exec.Command("go", "install", module+"/appliance/cmd/aerial@"+commit)
	install.Dir = dir
	install.Env = append(os.Environ(), "GOBIN="+dir, "GOMODCACHE="+cache, "GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0",
		"GOPROXY=file://"+downloaded, "GONOPROXY="+module, "GOSUMDB=off", "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	port := strconv.Itoa(rig.FreePorts(t, 5))
	rig.Start(t, "env", "-C", dir, "XDG_CONFIG_HOME="+dir, filepath.Join(dir, "aerial"), "run", "--source", "demo:", "--bind", "127.0.0.1", "--base-port", port)
	awaitReply(t, "http://127.0.0.1:"+port+"/bridge?command=summary", "aerial one")
	awaitReply(t, "http://127.0.0.1:"+port+"/", "<html")
}

func TestImportOfDebiansChannelFiles(t *testing.T) {
	t.Parallel()
	// Every file goes through the parser in the tests of the DVB driver; this
	// takes one in twenty through the command.
	n, tried, aerial := 0, 0, rig.Aerial(t)
	for _, folder := range []string{"dvb-t", "dvb-c", "dvb-s"} {
		err := filepath.WalkDir(filepath.Join("/usr/share/dvb", folder), func(path string, d fs.DirEntry, err error) error {
			if n++; err != nil || d.IsDir() || n%20 != 0 {
				return err
			}
			tried++
			if out := rig.Output(t, aerial, "scan", "--import", path, "--data", t.TempDir()); !strings.HasPrefix(out, "dvb://0?freq=") {
				t.Errorf("%s: %q", path, out)
			}
			return nil
		})
		if err != nil {
			t.Fatalf("%v: install the Debian package dtv-scan-tables", err)
		}
	}
	if tried < 50 {
		t.Errorf("only %d files", tried)
	}
}
