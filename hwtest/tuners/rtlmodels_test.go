//go:build hwtest && linux

package tuners

import (
	"math"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
	"github.com/aerialbox/aerial/hwtest/internal/dongle"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func TestRTLSDRModels(t *testing.T) {
	g := bootWithDrivers(t, rig.Need(t, "rtl_sdr", "rtl-sdr"), rig.Aerial(t))
	t.Run("Blog V4 Lite", func(t *testing.T) {
		d := g.plug(t, dongle.Options{Model: rtlsdrtest.BlogV4Lite, Serial: "lite"})
		for _, s := range sweep(0, 909_000, 94_200_000) {
			want := map[int64]rtlsdrtest.Input{909_000: rtlsdrtest.Cable1, 94_200_000: rtlsdrtest.Air}[s.Frequency]
			if got := ours(t, g, d, s); math.Abs(got.Frequency-float64(s.Frequency)) > 4 || got.Input != want || got.Mirrored || !got.Locked {
				t.Errorf("%+v: got %+v", s, got.State)
			}
		}
	})
	// Each is under another maker's USB id, and rtl_sdr must name it as we do.
	for model, id := range map[rtlsdrtest.Model]dongle.ID{
		rtlsdrtest.E4000: {Vendor: 0x0ccd, Product: 0x00d3}, rtlsdrtest.FC0012: {Vendor: 0x1f4d, Product: 0xb803},
		rtlsdrtest.FC0013: {Vendor: 0x0ccd, Product: 0x00b3}, rtlsdrtest.FC2580: {Vendor: 0x1d19, Product: 0x1101},
	} {
		t.Run(string(model), func(t *testing.T) {
			d := g.plug(t, dongle.Options{Model: model, Serial: "other", ID: id})
			out := g.Run(t, "! aerial probe 'rtlsdr://0?freq=94.2M' 2>&1")
			if !strings.Contains(out, string(model)) {
				t.Errorf("aerial probe: %s", out)
			}
			d.Reset()
			peer := g.Try(t, "timeout 60 rtl_sdr -f 100M -b 4096 -n 3000 /dev/null 2>&1").Stdout
			if !strings.Contains(peer, strings.TrimPrefix(string(model), "FC")+" tuner") {
				t.Errorf("rtl_sdr: %s", peer)
			}
		})
	}
	t.Run("the self-test and the status", func(t *testing.T) {
		g.plug(t, dongle.Options{Model: rtlsdrtest.E4000, Serial: "other"})
		if out := g.Run(t, "! aerial selftest 2>&1"); !strings.Contains(out, "Elonics E4000") {
			t.Errorf("aerial selftest: %s", out)
		}
		defer g.run(t, "")()
		g.awaitPage(t, "/api/status", "Elonics E4000")
	})
}
