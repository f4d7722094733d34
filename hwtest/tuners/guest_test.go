//go:build hwtest && linux

// Package tuners tests the DVB and RTL-SDR drivers, and the appliance on top of
// them, against a real kernel.
package tuners

import (
	"fmt"
	"net/rpc"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/dongle"
	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/hwtest/tuners/internal/drive"
	"github.com/aerialbox/aerial/protocols/captest"
)

const (
	basePort   = 8082
	rtlTCPPort = 1234
)

// guest is a virtual machine that can have vidtv and emulated dongles.
type guest struct {
	*linuxvm.VM
	drivers *rpc.Client
}

func boot(t *testing.T, o linuxvm.Options) *guest {
	t.Helper()
	o.Modules = []string{"dvb-vidtv-tuner", "dvb-vidtv-demod", "dvb-vidtv-bridge", "vhci-hcd", "dvb-usb-rtl28xxu", "rtl2832", "r820t"}
	o.Ports = []int{drive.Port, rtlTCPPort, basePort + 4}
	return &guest{VM: linuxvm.Boot(t, o)}
}

// bootWithDrivers also starts the server through which tests work the drivers.
func bootWithDrivers(t *testing.T, programs ...string) *guest {
	t.Helper()
	server := linuxvm.Build(t, "./hwtest/tuners/internal/drive/driveserver")
	g := boot(t, linuxvm.Options{Programs: append(programs, server)})
	g.Start(t, "driveserver")
	g.awaitPort(t, drive.Port)
	g.drivers = g.Dial(t, drive.Port)
	return g
}

// smokeTest builds a driver's tests, to run its smoke test in the guest.
func smokeTest(t *testing.T, pkg string) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), path.Base(pkg)+".test")
	rig.Output(t, "go", "test", "-C", captest.Root(t), "-trimpath", "-vet=off", "-ldflags=-s", "-c", "-o", program, pkg)
	return program
}

func (g *guest) await(t *testing.T, condition string) {
	t.Helper()
	rig.Eventually(t, condition, func() error {
		if result := g.Try(t, condition); result.Status != 0 {
			return fmt.Errorf("%+v", result)
		}
		return nil
	})
}

func (g *guest) awaitPort(t *testing.T, port int) {
	t.Helper()
	g.await(t, fmt.Sprintf("netstat -ltn | grep -q ':%d '", port))
}

// loadVidtv gives the guest a virtual tuner. It has one multiplex, at 474 MHz
// on every terrestrial and cable system and on two satellite transponders.
func (g *guest) loadVidtv(t *testing.T) {
	t.Helper()
	g.Load(t, "dvb-vidtv-tuner")
	g.Load(t, "dvb-vidtv-demod")
	g.Load(t, "dvb-vidtv-bridge", "vidtv_valid_dvb_s_freqs=11362000,12344000", "mux_rate_kbytes_sec=512")
}

const vidtvDriver = "/sys/bus/platform/drivers/vidtv"

// pullVidtv begins to remove the tuner, as unplugging does. The kernel finishes
// only when every program has closed it.
func (g *guest) pullVidtv(t *testing.T) {
	t.Helper()
	g.Start(t, "sh -c 'echo vidtv.0 >"+vidtvDriver+"/unbind'")
}

func (g *guest) awaitNoVidtv(t *testing.T) {
	t.Helper()
	g.await(t, "test ! -e /dev/dvb/adapter0")
}

func (g *guest) returnVidtv(t *testing.T) {
	t.Helper()
	g.Run(t, "echo vidtv.0 >"+vidtvDriver+"/bind")
}

// plugged is an emulated dongle that the guest's kernel has found.
type plugged struct {
	*dongle.Dongle
	unplug func()
}

func (g *guest) plug(t *testing.T, o dongle.Options) plugged {
	t.Helper()
	g.Load(t, "vhci-hcd")
	d := dongle.Serve(g.PlugUSB(t), o)
	find := "grep -lx " + o.Serial + " /sys/bus/usb/devices/*/serial"
	g.await(t, `device=$(dirname "$(`+find+`)"); test -e "$device:1.0/ep_81"`)
	present := true
	unplug := func() {
		if present {
			present = false
			d.Unplug()
			g.await(t, "! "+find)
		}
	}
	t.Cleanup(unplug)
	return plugged{d, unplug}
}

// call works a driver, which must succeed.
func call[Reply, Request any](t *testing.T, g *guest, method string, request Request) Reply {
	t.Helper()
	reply, err := linuxvm.Call[Reply](t, g.drivers, method, request)
	if err != nil {
		t.Fatalf("%s(%+v): %v", method, request, err)
	}
	return reply
}

// fails works a driver, which must give the error want.
func fails[Request any](t *testing.T, g *guest, want error, method string, request Request) {
	t.Helper()
	if _, err := linuxvm.Call[bool](t, g.drivers, method, request); err == nil || !strings.Contains(err.Error(), want.Error()) {
		t.Fatalf("%s(%+v): got %v, want %v", method, request, err, want)
	}
}

func reading(bytes int) drive.Reading { return drive.Reading{Bytes: bytes, Limit: rig.Patience} }
