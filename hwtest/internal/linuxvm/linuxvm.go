//go:build hwtest && linux

// Package linuxvm boots Debian's amd64 kernel in QEMU, so that tests can use
// kernel drivers and emulated devices that the host lacks. The guest's only
// network is a set of ports that the host's loopback forwards to it.
package linuxvm

import (
	"fmt"
	"net"
	"net/rpc"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm/remote"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// Options says what a guest has besides busybox.
type Options struct {
	// Programs are paths on the host. They go in /bin, with their libraries.
	Programs []string
	// Modules are the kernel modules that [VM.Load] can then load.
	Modules []string
	// Ports are the guest's TCP ports that [VM.Address] can then reach.
	Ports []int
	// SkipIdle makes the guest's clock jump over the time in which it has
	// nothing to do, so that long time-outs cost the test nothing.
	SkipIdle bool
}

// VM is a running guest. It stops when the test that booted it ends.
type VM struct {
	qemu    *rig.Process
	agent   *rpc.Client
	ports   map[int]int
	modules map[string][]string
}

// Build compiles a main package of this module for the guest.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), path.Base(pkg))
	rig.Output(t, "go", "build", "-C", captest.Root(t), "-trimpath", "-tags", "hwtest", "-ldflags=-s", "-o", program, pkg)
	return program
}

// Boot starts a guest and waits until it takes commands. The first call on a
// machine downloads 225 MB of Debian packages and builds the vidtv modules.
func Boot(t testing.TB, o Options) *VM {
	t.Helper()
	qemu := rig.Need(t, "qemu-system-x86_64", "qemu-system-x86")
	dir := kernel(t)
	vm := &VM{ports: map[int]int{}, modules: map[string][]string{}}
	initrd := filepath.Join(t.TempDir(), "initrd")
	check(t, os.WriteFile(initrd, vm.root(t, dir, o), 0o600))

	ports := append([]int{remote.AgentPort, remote.USBPort}, o.Ports...)
	network, base := "user,id=net,restrict=on,ipv6=off", rig.FreePorts(t, len(ports))
	for i, port := range ports {
		vm.ports[port] = base + i
		network += fmt.Sprintf(",hostfwd=tcp:127.0.0.1:%d-:%d", base+i, port)
	}
	// No KVM: inside another virtual machine it may open and then not work.
	args := []string{
		"-accel", "tcg", "-cpu", "Nehalem", "-m", "768", "-nodefaults", "-no-reboot",
		"-display", "none", "-serial", "stdio", "-netdev", network, "-device", "virtio-net-pci,netdev=net,romfile=",
		"-kernel", filepath.Join(dir, "vmlinux"), "-initrd", initrd,
		"-append", "console=ttyS0 quiet oops=panic panic=-1 mitigations=off no_timer_check nosoftlockup cryptomgr.notests",
	}
	if o.SkipIdle {
		args = append(args, "-icount", "shift=0,sleep=off")
	}
	vm.qemu = rig.Start(t, qemu, args...)
	rig.Within(t, rig.EmulatorPatience, "the guest to boot", func() error {
		select {
		case <-vm.qemu.Done():
			t.Fatal("QEMU ended")
		default:
		}
		if !strings.Contains(vm.qemu.Log(), remote.Ready) {
			return fmt.Errorf("no %q on its console", remote.Ready)
		}
		return nil
	})
	vm.agent = vm.Dial(t, remote.AgentPort)
	return vm
}

func (vm *VM) root(t testing.TB, kernel string, o Options) []byte {
	t.Helper()
	root := initramfs{t: t, names: map[string]bool{}}
	for _, dir := range []string{"dev", "proc", "sys", "tmp", "root"} {
		root.add(dir, unix.S_IFDIR|0o755, nil)
	}
	agent := Build(t, "./hwtest/internal/linuxvm/agent")
	for _, program := range append([]string{rig.Need(t, "busybox", "busybox-static"), agent}, o.Programs...) {
		root.program(program)
	}
	for _, name := range append([]string{"virtio_pci", "virtio_net"}, o.Modules...) {
		vm.modules[name] = root.module(kernel, name)
	}
	root.add("init", unix.S_IFREG|0o755, []byte(`#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin HOME=/root
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
`+vm.loadScript("virtio_pci")+vm.loadScript("virtio_net")+`
ip link set lo up
ip link set eth0 up
ip address add 10.0.2.15/24 dev eth0
agent
`))
	return root.finish()
}

func (vm *VM) loadScript(module string) string {
	var script string
	for _, name := range vm.modules[module] {
		script += fmt.Sprintf("[ -e /sys/module/%s/initstate ] || insmod /modules/%s.ko\n", strings.ReplaceAll(name, "-", "_"), name)
	}
	return script
}

// Load loads one of [Options.Modules], after those it depends on.
func (vm *VM) Load(t testing.TB, module string, parameters ...string) {
	t.Helper()
	if vm.modules[module] == nil {
		t.Fatalf("module %s is not in Options.Modules", module)
	}
	vm.Run(t, strings.TrimSpace(vm.loadScript(module))+" "+strings.Join(parameters, " "))
}

// Address is where the host reaches one of [Options.Ports].
func (vm *VM) Address(port int) string { return fmt.Sprintf("127.0.0.1:%d", vm.ports[port]) }

// Dial connects to a net/rpc server that listens in the guest.
func (vm *VM) Dial(t testing.TB, port int) *rpc.Client {
	t.Helper()
	client, err := rpc.Dial("tcp", vm.Address(port))
	check(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

// Call makes a call on a guest's server, and fails the test if none comes back.
func Call[Reply, Request any](t testing.TB, client *rpc.Client, method string, request Request) (Reply, error) {
	t.Helper()
	var reply Reply
	select {
	case call := <-client.Go(method, request, &reply, nil).Done:
		return reply, call.Error
	case <-time.After(rig.EmulatorPatience):
		t.Fatalf("the guest did not answer %s(%v)", method, request)
		panic("unreachable")
	}
}

// Try runs a shell script in the guest, to its end or its first failure.
func (vm *VM) Try(t testing.TB, script string) remote.Result {
	t.Helper()
	result, err := Call[remote.Result](t, vm.agent, "Shell.Run", script)
	check(t, err)
	return result
}

// Run is Try for a script that must succeed. It returns the standard output.
func (vm *VM) Run(t testing.TB, script string) string {
	t.Helper()
	result := vm.Try(t, script)
	if result.Status != 0 {
		t.Fatalf("in the guest, %s: exit status %d\n%s%s", script, result.Status, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// Start runs a command in the guest until stop is called or the test ends. It
// returns the guest's path of its output, which is shown if the test fails.
func (vm *VM) Start(t testing.TB, command string) (log string, stop func()) {
	t.Helper()
	log = strings.TrimSpace(vm.Run(t, "mktemp"))
	pid := strings.TrimSpace(vm.Run(t, command+" >"+log+" 2>&1 & echo $!"))
	stopped := false
	stop = func() {
		if !stopped {
			stopped = true
			vm.Run(t, "kill "+pid+" || exit 0; for i in $(seq 600); do grep -q '^State:.[^Z]' /proc/"+pid+"/status || exit 0; sleep 0.1; done; cat /proc/"+pid+"/task/*/stack; exit 1")
		}
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("output of %s:\n%s", command, vm.Try(t, "cat "+log).Stdout)
		}
		stop()
	})
	return log, stop
}

// SpareTime is a clock that runs at full speed while the guest is idle, and at
// a fiftieth of that while it is busy. A device that keeps this time never
// outruns a program, however slowly the emulated processor runs it.
func (vm *VM) SpareTime() time.Duration {
	time.Sleep(20 * time.Millisecond) // or the asking would keep the guest busy
	var text string
	var up, idle float64
	if vm.agent.Call("Shell.Uptime", true, &text) == nil { // else the guest has stopped
		_, _ = fmt.Sscan(text, &up, &idle)
	}
	return time.Duration((idle + (up-idle)/50) * float64(time.Second))
}

// PlugUSB adds a high-speed device to the guest, which must have loaded
// vhci-hcd. The guest's kernel speaks the transfer phase of USB/IP on the
// connection; closing it pulls the device out.
func (vm *VM) PlugUSB(t testing.TB) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", vm.Address(remote.USBPort))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}
