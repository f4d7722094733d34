// Package pivm boots the real card image on QEMU's Raspberry Pi 3 or 4.
//
//	vm := pivm.Start(t, pivm.Options{
//		Settings: `source = "/perm/capture.ts"`,
//		Files:    map[string]string{"capture.ts": captest.Path(t, "captures/dvb/de-dvbt2.ts")},
//	})
//	status := vm.Call(t, "GET", "/api/status", "")
//
// It needs the Debian packages qemu-system-arm and mtools, and also e2fsprogs
// for Options.Files, socat for Options.HostPorts, and device-tree-compiler for
// Options.Overlays and the Pi 4.
package pivm

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	// Host is the address at which the guest reaches Options.HostPorts.
	Host = "10.0.2.100"
	// Patience bounds a boot, or other long work, on a machine that is busy.
	Patience = rig.EmulatorPatience

	basePort  = 8082
	basePorts = 6 // HTTP, STAR's four, and the one after them
)

// Options describes a card and what is plugged into the Pi.
type Options struct {
	// Board is a Pi 3 unless it is set.
	Board Board
	// Overlays applies the overlays that config.txt names, as the firmware does.
	Overlays bool
	// Tryboot gives a new kernel its trial, as the firmware does.
	Tryboot bool
	// Image, unless empty, is flashed in place of this checkout's.
	Image string
	// Settings, unless empty, replaces aerial.toml on the card. The image's
	// password stays in force unless it sets another.
	Settings string
	// Files maps paths below /perm to files of this machine, 90 MiB in all.
	Files map[string]string
	// CardSize is a power of two; the default is 2 GiB.
	CardSize int64
	// Address is the guest's static address in 10.0.2.0/24, if Settings gives one.
	Address string
	// TCP and UDP are guest ports to forward, beside 80, 1080 and 8082 to 8087.
	// UDP goes only into the guest: the restricted network drops its datagrams.
	TCP, UDP []int
	// HostPorts are TCP ports of this machine's loopback that the guest reaches
	// at Host, under the same numbers.
	HostPorts []int
	// Serial plugs in a USB serial adapter, /dev/ttyUSB0, that writes to VM.SerialFile.
	Serial bool
	// Audio plugs in a USB sound card, for VM.Ear.
	Audio bool
	// Devices are further arguments to QEMU.
	Devices []string
}

// VM is an emulated Pi that lasts until the test ends. If the test fails, its
// console and aerial's last log lines are shown.
type VM struct {
	Card     Card
	Password string
	URL      string // the dashboard, port 8082 of the guest
	Bridge   string // 127.0.0.1:BASEPORT, for STAR clients
	BasePort int
	// SerialFile starts afresh at each boot.
	SerialFile string

	audioCapture string
	machine      Machine
	tcp, udp     map[int]int
	powerOff     func()
	ended        chan error

	mu      sync.Mutex
	console strings.Builder
	boots   int
}

// Start flashes a card, boots it and waits until aerial serves.
func Start(t testing.TB, o Options) *VM {
	t.Helper()
	vm := New(t, o)
	vm.Boot(t)
	return vm
}

// New flashes a card and leaves the machine off.
func New(t testing.TB, o Options) *VM {
	t.Helper()
	rig.Need(t, "qemu-system-aarch64", "qemu-system-arm")
	rig.Need(t, "mcopy", "mtools")
	dir := t.TempDir()
	if o.Image == "" {
		o.Image = filepath.Join(Build(t), "aerial.img")
	}
	card, err := Flash(o.Image, filepath.Join(dir, "card.img"), cmp.Or(o.CardSize, 2<<30))
	must(t, err)
	vm := &VM{Card: card, SerialFile: filepath.Join(dir, "serial.out"), audioCapture: filepath.Join(dir, "audio.pcap")}
	vm.Password, err = card.Password()
	must(t, err)
	if o.Settings != "" {
		must(t, card.WriteFile("aerial.toml", []byte(o.Settings)))
		vm.Password = cmp.Or(passwordIn(o.Settings), vm.Password)
	}
	for name, source := range o.Files {
		card.putInPerm(t, name, source)
	}
	vm.machine = Machine{
		Board: o.Board, Card: card, Overlays: o.Overlays, Tryboot: o.Tryboot, Dir: dir,
		Forwards: vm.forward(t, o), Devices: o.Devices, Console: (*consoleLog)(vm), OnBoot: vm.countBoot,
	}
	if o.Serial {
		vm.machine.Devices = append(vm.machine.Devices,
			"-chardev", "file,id=serial,path="+escape(vm.SerialFile), "-device", "usb-serial,chardev=serial,always-plugged=on")
	}
	if o.Audio {
		vm.machine.Devices = append(vm.machine.Devices,
			"-audiodev", "none,id=audio", "-device", "usb-audio,audiodev=audio,pcap="+escape(vm.audioCapture))
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("aerial's last log lines:\n%s", vm.Log("/user/aerial"))
			console := vm.Console()
			t.Logf("the console:\n%s", console[max(len(console)-6000, 0):])
		}
		vm.Kill()
	})
	return vm
}

// putInPerm copies a file into the ext4 partition with debugfs.
func (c Card) putInPerm(t testing.TB, name, source string) {
	t.Helper()
	debugfs, perm := rig.Need(t, "debugfs", "e2fsprogs"), fmt.Sprintf("%s?offset=%d", c, PermStart)
	name = strings.TrimPrefix(name, "/perm/")
	dir := ""
	for _, part := range strings.Split(name, "/")[:strings.Count(name, "/")] {
		dir = path.Join(dir, part)
		rig.Output(t, debugfs, "-w", "-R", fmt.Sprintf("mkdir %q", dir), perm)
	}
	// debugfs exits with 0 whatever happens.
	if out := rig.Output(t, debugfs, "-w", "-R", fmt.Sprintf("write %q %q", source, name), perm); !strings.Contains(out, "Allocated inode") {
		t.Fatalf("%s was not copied to /perm/%s: %s", source, name, out)
	}
}

func (vm *VM) forward(t testing.TB, o Options) []string {
	t.Helper()
	var tcp []int
	for i := range basePorts {
		tcp = append(tcp, basePort+i)
	}
	tcp = append(append(tcp, 80, 1080), o.TCP...)
	next := rig.FreePorts(t, len(tcp)+len(o.UDP))
	vm.BasePort, vm.Bridge = next, fmt.Sprintf("127.0.0.1:%d", next)
	vm.URL = "http://" + vm.Bridge
	var rules []string
	add := func(protocol string, ports []int) map[int]int {
		hostPorts := map[int]int{}
		for _, port := range ports {
			rules = append(rules, fmt.Sprintf("hostfwd=%s:127.0.0.1:%d-%s:%d", protocol, next, o.Address, port))
			hostPorts[port] = next
			next++
		}
		return hostPorts
	}
	vm.tcp, vm.udp = add("tcp", tcp), add("udp", o.UDP)
	for _, port := range o.HostPorts {
		// QEMU's own forwarding carries one connection only.
		rules = append(rules, fmt.Sprintf("guestfwd=tcp:%s:%d-cmd:%s -lf/dev/null - TCP4:127.0.0.1:%[2]d", Host, port, rig.Need(t, "socat", "socat")))
	}
	return rules
}

// TCP returns the loopback address that leads to a forwarded port of the guest.
func (vm *VM) TCP(port int) string { return fmt.Sprintf("127.0.0.1:%d", vm.tcp[port]) }

// UDP returns the loopback address that leads to a forwarded port of the guest.
func (vm *VM) UDP(port int) string { return fmt.Sprintf("127.0.0.1:%d", vm.udp[port]) }

// PowerOn starts the machine and returns at once. It follows the guest's restarts.
func (vm *VM) PowerOn() {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		ended <- vm.machine.Run(ctx)
		close(ended)
	}()
	vm.ended, vm.powerOff = ended, cancel
}

// Boot is PowerOn, then WaitServing.
func (vm *VM) Boot(t testing.TB) {
	t.Helper()
	started := time.Now()
	vm.PowerOn()
	vm.WaitServing(t)
	t.Logf("the emulated Pi served after %.0f s", time.Since(started).Seconds())
}

// Kill cuts the power: QEMU gets SIGKILL. Boot starts the same card again.
func (vm *VM) Kill() {
	if vm.powerOff != nil {
		vm.powerOff()
		for range vm.ended { // a failure was reported by what waited for the machine
		}
	}
}

// Eventually calls check until it returns nil, for at most Patience.
func (vm *VM) Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
		select {
		case ended := <-vm.ended:
			t.Fatalf("waiting for %s: the machine is off: %v", what, ended)
		case <-time.After(250 * time.Millisecond):
		}
	}
}

// Timeout bounds one try of a wait that began at some time. QEMU accepts a
// connection for a guest that is not there, and retries slowly, so early tries
// are short. Later ones are long enough for a guest that is starved.
func Timeout(began time.Time) time.Duration { return 2*time.Second + time.Since(began)/10 }

// WaitServing waits until aerial answers.
func (vm *VM) WaitServing(t testing.TB) {
	t.Helper()
	began := time.Now()
	vm.Eventually(t, "the image to serve", func() error {
		client := http.Client{Timeout: Timeout(began), Transport: &http.Transport{DisableKeepAlives: true}}
		resp, err := client.Get(vm.URL + "/healthz")
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return fmt.Errorf("/healthz: %s", resp.Status)
		}
		return nil
	})
}

// Do sends a request with the password to a path of the dashboard, or to a
// whole URL, and returns the answer's status and body.
func (vm *VM) Do(ctx context.Context, method, url string, body io.Reader) (int, string, error) {
	if strings.HasPrefix(url, "/") {
		url = vm.URL + url
	}
	req, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return 0, "", err
	}
	req.Close = true // a kept connection would not survive a restart
	req.SetBasicAuth("admin", vm.Password)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	return resp.StatusCode, string(answer), err
}

// Call is Do for a request that must succeed.
func (vm *VM) Call(t testing.TB, method, url, body string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	status, answer, err := vm.Do(ctx, method, url, strings.NewReader(body))
	if err != nil || status/100 != 2 {
		t.Fatalf("%s %s: %d %s %v", method, url, status, answer, err)
	}
	return answer
}

// Log returns the last hundred lines that a program, such as /user/aerial, has
// logged, from gokrazy's page. It takes three seconds.
func (vm *VM) Log(program string) string {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	_, lines, err := vm.Do(ctx, http.MethodGet, "http://"+vm.TCP(1080)+"/log?stream=stderr&path="+program, nil)
	if lines == "" {
		return fmt.Sprint(err)
	}
	return lines // the stream has no end
}

// Console returns what the serial console has shown, over all boots.
func (vm *VM) Console() string {
	vm.mu.Lock()
	defer vm.mu.Unlock()
	return vm.console.String()
}

// Boots counts the starts of the machine, the guest's own restarts included.
func (vm *VM) Boots() int {
	vm.mu.Lock()
	defer vm.mu.Unlock()
	return vm.boots
}

func (vm *VM) countBoot() {
	vm.mu.Lock()
	defer vm.mu.Unlock()
	vm.boots++
	fmt.Fprintf(&vm.console, "--- boot %d\n", vm.boots)
}

type consoleLog VM

func (c *consoleLog) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.console.Write(p)
}
