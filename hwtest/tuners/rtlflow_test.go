//go:build hwtest && linux

package tuners

import (
	"math"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
	"github.com/aerialbox/aerial/hwtest/internal/dongle"
	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/tuners/internal/drive"
)

func TestRTLSDRFlow(t *testing.T) {
	g := bootWithDrivers(t, smokeTest(t, "./drivers/rtlsdr"))
	fails(t, g, rtlsdr.ErrGone, "RTL.Open", drive.Settings{})
	for _, step := range []struct {
		name string
		run  func(*testing.T, *guest, plugged)
	}{
		{"smoke test", rtlSmoke}, {"no dropped samples", rtlContinuity}, {"retuning", rtlRetuning},
		{"stalls", rtlStalls}, {"serial numbers and hot plug", rtlHotPlug}, {"television driver", rtlDisplacement},
	} {
		t.Run(step.name, func(t *testing.T) {
			step.run(t, g, g.plug(t, dongle.Options{Model: rtlsdrtest.R820T, Serial: "first"}))
		})
	}
}

func slow() drive.Settings { return drive.Settings{Frequency: 94_200_000, SampleRate: 240_000} }

func rtlSmoke(t *testing.T, g *guest, _ plugged) {
	if out := g.Run(t, "AERIAL_SMOKE_RTLSDR=94200000 rtlsdr.test -test.run Smoke -test.v"); !strings.Contains(out, "--- PASS") {
		t.Error(out)
	}
}

// rtlContinuity reads four seconds at the full rate from a dongle that drops
// whatever it has no transfer for. A busy host can starve the whole guest for
// longer than any queue lasts, so there are several tries.
func rtlContinuity(t *testing.T, g *guest, d plugged) {
	const rate = 2_400_000
	for range 8 {
		before := d.Counters().DroppedBytes
		call[bool](t, g, "RTL.Open", drive.Settings{SampleRate: rate})
		flow, err := linuxvm.Call[drive.Flow](t, g.drivers, "RTL.Read", reading(4*2*rate))
		counters := d.Counters()
		call[bool](t, g, "RTL.Close", true)
		t.Logf("%+v, %v; the dongle counts %+v", flow, err, counters)
		if err == nil && flow.Gaps > 0 && counters.DroppedBytes == before {
			t.Fatal("the driver lost samples that the dongle had sent")
		}
		if err == nil && flow.Gaps == 0 && counters.MostQueued >= 32 {
			return
		}
	}
	t.Error("no try was free of gaps")
}

func rtlRetuning(t *testing.T, g *guest, _ plugged) {
	g.plug(t, dongle.Options{Model: rtlsdrtest.BlogV4, Serial: "telling", Signal: tellFrequency})
	s := slow()
	s.Serial = "telling"
	call[bool](t, g, "RTL.Open", s)
	defer call[bool](t, g, "RTL.Close", true)
	for _, kilohertz := range []int64{88_000, 909, 107_900, 433_920, 88_100} {
		call[bool](t, g, "RTL.Tune", kilohertz*1000)
		if flow := call[drive.Flow](t, g, "RTL.Read", reading(1)); int64(flow.First) != kilohertz {
			t.Errorf("the first samples after tuning to %d kHz are from %d", kilohertz, flow.First)
		}
	}
}

// tellFrequency makes samples that say, in kilohertz, where they come from.
func tellFrequency(state rtlsdrtest.State, _ int64, p []byte) {
	kilohertz := uint32(math.Round(state.Frequency / 1000))
	for i := range p {
		p[i] = byte(kilohertz >> (i % 4 * 8))
	}
}

// readUntil reads until the driver gives want, past any overflow.
func readUntil(t *testing.T, g *guest, want error) {
	t.Helper()
	for {
		_, err := linuxvm.Call[drive.Flow](t, g.drivers, "RTL.Read", reading(math.MaxInt))
		if strings.Contains(err.Error(), want.Error()) {
			return
		}
		if !strings.Contains(err.Error(), rtlsdr.ErrOverflow.Error()) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
}

func rtlStalls(t *testing.T, g *guest, d plugged) {
	d.Break(dongle.Wedged)
	call[bool](t, g, "RTL.Open", slow())
	defer call[bool](t, g, "RTL.Close", true)
	for i, fault := range []dongle.Fault{dongle.Stuck, dongle.Wedged} {
		call[drive.Flow](t, g, "RTL.Read", reading(10_000))
		d.Break(fault)
		readUntil(t, g, rtlsdr.ErrStalled)
		call[drive.Flow](t, g, "RTL.Read", reading(10_000))
		stats := call[rtlsdr.Stats](t, g, "RTL.Stats", true)
		if stats.Stalls != uint64(i+1) || stats.Resets != uint64(i+1) || d.Counters().Resets != i+1 || math.Abs(d.LastSampled().Frequency-94.2e6) > 4 {
			t.Errorf("after fault %d: %+v, %+v, %+v", fault, stats, d.Counters(), d.LastSampled().State)
		}
	}
}

func rtlHotPlug(t *testing.T, g *guest, first plugged) {
	s := slow()
	s.Serial = "second"
	for range 2 {
		fails(t, g, rtlsdr.ErrGone, "RTL.Open", s)
		second := g.plug(t, dongle.Options{Model: rtlsdrtest.R828D, Serial: s.Serial})
		call[bool](t, g, "RTL.Open", s)
		fails(t, g, rtlsdr.ErrBusy, "RTL.Open", s)
		call[drive.Flow](t, g, "RTL.Read", reading(10_000))
		list := call[[]rtlsdr.Info](t, g, "RTL.List", true)
		if len(list) != 2 || list[0].Serial != "first" || list[0].Driver != "" || list[1].Driver != "usbfs" ||
			first.Counters().SentBytes != 0 || call[rtlsdr.Stats](t, g, "RTL.Stats", true).Tuner != "R828D" {
			t.Errorf("the wrong dongle is open: %+v", list)
		}
		second.unplug()
		readUntil(t, g, rtlsdr.ErrGone)
		call[bool](t, g, "RTL.Close", true)
	}
	g.plug(t, dongle.Options{Model: rtlsdrtest.OtherTuner, Serial: s.Serial})
	fails(t, g, rtlsdr.ErrUnsupported, "RTL.Open", s)
}

// rtlDisplacement has the kernel's own driver take the dongle first, as it does
// on a laptop.
func rtlDisplacement(t *testing.T, g *guest, _ plugged) {
	for _, module := range []string{"rtl2832", "r820t", "dvb-usb-rtl28xxu"} {
		g.Load(t, module)
	}
	if list := call[[]rtlsdr.Info](t, g, "RTL.List", true); list[0].Driver != "dvb_usb_rtl28xxu" {
		t.Fatalf("%+v\n%s", list, g.Run(t, "dmesg | tail -n 20"))
	}
	call[bool](t, g, "RTL.Open", slow())
	defer call[bool](t, g, "RTL.Close", true)
	call[drive.Flow](t, g, "RTL.Read", reading(10_000))
}
