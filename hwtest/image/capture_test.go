//go:build hwtest

package image

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

const capture = "captures/dvb/de-dvbt2.ts"

func TestServesAnOffAirCapture(t *testing.T) {
	t.Parallel()
	for _, model := range []pivm.Board{pivm.Pi3, pivm.Pi4} {
		t.Run(model.String(), func(t *testing.T) {
			t.Parallel()
			serveCapture(t, model)
		})
	}
}

func serveCapture(t *testing.T, model pivm.Board) {
	stream, err := os.ReadFile(captest.Path(t, capture))
	must(t, err)
	vm := pivm.New(t, pivm.Options{
		Board: model, Overlays: true, Settings: `source = "/perm/aerial/files/de-dvbt2.ts"` + "\n" + storedPins,
		// The image has no driver for a smart card reader.
		Devices: []string{"-device", "usb-ccid"},
	})
	must(t, vm.Card.MakeDir("files"))
	must(t, vm.Card.WriteFile("files/de-dvbt2.ts", stream))
	vm.Boot(t)

	type channel struct {
		Info struct{ Now struct{ Name string } }
	}
	now := starReply(t, vm, "channel br fernsehen nord hd", func(c channel) bool { return c.Info.Now.Name != "" }).Info.Now
	if now.Name != "Österreichs Bergdörfer" {
		t.Errorf("the programme is %q", now.Name)
	}
	if date := broadcastDate(t, vm); date != [2]int{2024, 3} {
		t.Errorf("the time is in %v", date)
	}
	if _, err := rig.Get("http://" + vm.TCP(80) + "/healthz"); err != nil {
		t.Errorf("port 80: %v", err)
	}
	// The settings give no password, so the one that the builder printed holds.
	wantPassword(t, vm, vm.Password, "")
	b := awaitBoard(t, vm, "the board's status", anyBoard)
	if !slices.Contains(b.Modules, "cxd2880") || !slices.Contains(b.Modules, "cxd2880_spi") {
		t.Errorf("the TV HAT's modules are not among %q", b.Modules)
	}
	awaitBoard(t, vm, "the Wi-Fi chip's modules", func(b board) bool {
		return slices.Contains(b.Modules, "brcmfmac") && slices.Contains(b.Modules, "brcmfmac_wcc") && slices.Contains(b.Modules, "brcmfmac_cyw")
	})
	if b.NTP || len(b.Warnings) > 0 || b.Storage.Problem != "" || !strings.HasPrefix(b.Model, model.String()) {
		t.Errorf("the board: %+v", b)
	}
	// The overlay has the driver look for its chip, which QEMU lacks.
	wantText(t, "the console", vm.Console(), "cxd2880_spi_probe")
	checkHATPins(t, vm)
	checkSelfTest(t, vm, model)
}

func TestUnusablePermIsLeftAlone(t *testing.T) {
	t.Parallel()
	stream, err := os.ReadFile(captest.Path(t, capture))
	must(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := w.Write(stream); err == nil {
			<-r.Context().Done()
		}
	}))
	t.Cleanup(server.Close)
	port := int(netip.MustParseAddrPort(server.Listener.Addr().String()).Port())
	vm := pivm.New(t, pivm.Options{Settings: fmt.Sprintf(`source = "http://%s:%d/"`, pivm.Host, port), HostPorts: []int{port}})
	card, err := os.OpenFile(string(vm.Card), os.O_WRONLY, 0)
	must(t, err)
	_, err = card.WriteAt([]byte(strings.Repeat("someone's data ", 1000)), pivm.PermStart)
	must(t, err)
	must(t, card.Close())
	state := func() string {
		return digest(t, string(vm.Card), 0, 512) + digest(t, string(vm.Card), pivm.PermStart, 128<<20)
	}
	before := state()

	vm.Boot(t)
	if date := broadcastDate(t, vm); date != [2]int{2024, 3} {
		t.Errorf("the time is in %v", date)
	}
	if b := awaitBoard(t, vm, "the board's status", anyBoard); !b.Storage.Temporary {
		t.Errorf("the storage: %+v", b.Storage)
	}
	wantText(t, "/api/status", vm.Call(t, "GET", "/api/status", ""), "data partition is unusable")
	if status, body, err := vm.Do(t.Context(), "POST", "/api/board/format", nil); status != http.StatusBadRequest {
		t.Errorf("erasing without confirmation: %d %s %v", status, body, err)
	}
	if state() != before {
		t.Fatal("the partition or its table was written to")
	}

	vm.Call(t, "POST", "/api/board/format", `{"confirm": "erase"}`)
	b := awaitBoard(t, vm, "a usable /perm", func(b board) bool { return !b.Storage.Temporary })
	if b.Storage.Problem != "" || b.Storage.TotalBytes < 850<<20 {
		t.Errorf("after erasing: %+v", b.Storage)
	}
	vm.Kill()
	checkFileSystems(t, vm.Card)
}
