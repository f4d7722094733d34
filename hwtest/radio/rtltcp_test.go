//go:build hwtest

package radio_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// startServer runs Debian's rtl_tcp over testdata/dongle.c, and returns its source.
func startServer(t *testing.T) (string, *rig.Process) {
	t.Helper()
	library, port := filepath.Join(t.TempDir(), "dongle.so"), strconv.Itoa(rig.FreePorts(t, 1))
	rig.Output(t, rig.Need(t, "gcc", "gcc"), "-O2", "-ffast-math", "-shared", "-fPIC", "-o", library, "testdata/dongle.c", "-lm")
	station := transmit(t, "--rate=960000", "--seconds=8")
	server := rig.Start(t, "env", "LD_PRELOAD="+library, "STATION="+station,
		"stdbuf", "-oL", rig.Need(t, "rtl_tcp", "rtl-sdr"), "-a", "127.0.0.1", "-p", port)
	rig.Eventually(t, "rtl_tcp", func() error {
		if !strings.Contains(server.Log(), "listening") {
			return errors.New("not yet listening")
		}
		return nil
	})
	return "rtltcp://127.0.0.1:" + port, server
}

func TestProbeAndScanThroughRTLTCP(t *testing.T) {
	t.Parallel()
	source, server := startServer(t)
	if p := probe(t, "--for=2s", source+"?freq=94.2M&gain=29.7&ppm=-12"); p.RDS.PI != "D393" || !p.Audio.Stereo {
		t.Errorf("%+v", p)
	}
	for _, want := range []string{"sample_rate=960000", "freq_correction=-12", "tuner_gain_mode=1", "tuner_gain=297"} {
		if !strings.Contains(server.Log(), want+"\n") {
			t.Errorf("rtl_tcp was not told %s", want)
		}
	}
	out := rig.Output(t, rig.Aerial(t), "scan", source, "--fm-from=93.8", "--fm-to=95.8", "--data", t.TempDir())
	if !regexp.MustCompile(`SOUND\n94.2 MHz +GNURADIO +D393 .* stereo\n95.05 MHz +GNURADIO +D393 .* stereo\n$`).MatchString(out) {
		t.Errorf("the scan gave:\n%s", out)
	}
	t.Log(out)
}

// With no frequency the box scans and picks a station; the page then plays
// that one for anyone, and another for whoever has the password.
func TestPageScansAndPlays(t *testing.T) {
	t.Parallel()
	source, _ := startServer(t)
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{source}, Settings: "password = 'long wave 198'\n[radio]\nscan_from = 93.8\nscan_to = 95.8\n"})
	b := browser.New(t)
	b.Open(box.URL + "/ui/radio/")
	b.WaitText("95.05 MHz")
	b.WaitText("Sent by gr-rds")
	if dial := b.Text("#dial"); !strings.Contains(dial, "94.2 MHz") || !strings.Contains(dial, "GNURADIO") {
		t.Errorf("it did not pick the stronger station: %s", dial)
	}
	playing := func(id string) {
		t.Helper()
		b.Wait(fmt.Sprintf(`document.querySelector("audio").src.endsWith(%q) && document.querySelector("audio").currentTime > 0.3`, id+".wav"))
	}
	// A browser plays sound only after a real key press or click.
	b.Wait(`document.querySelector("#listen").focus(), document.activeElement.id === "listen"`)
	b.Keys("\r")
	playing("wfm-94200")
	b.Screenshots("radio")

	b.SignIn("long wave 198")
	b.Click("#stations tbody tr:nth-child(2) button[aria-label]")
	playing("wfm-95050")
	b.Wait(`document.querySelector("#dial").textContent.includes("95.05 MHz") && document.querySelectorAll("figure .line").length === 2`)

	b.Type("#tune input", "942")
	b.Click("#tune button")
	b.WaitText("942 MHz is outside")
	b.Errors() // the refusal
	b.Screenshots("radio-typed")
	b.Type("#tune input", "94,2")
	b.Click("#tune button")
	playing("wfm-94200")
}
