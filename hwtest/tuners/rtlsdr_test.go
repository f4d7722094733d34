//go:build hwtest && linux

package tuners

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
	"github.com/aerialbox/aerial/hwtest/internal/dongle"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/hwtest/tuners/internal/drive"
)

// ours has our driver take samples, and returns the dongle as it was then.
func ours(t *testing.T, g *guest, d plugged, s drive.Settings) dongle.Snapshot {
	t.Helper()
	d.Reset()
	call[bool](t, g, "RTL.Open", s)
	call[drive.Flow](t, g, "RTL.Read", reading(1))
	call[bool](t, g, "RTL.Close", true)
	return d.LastSampled()
}

// theirs is the same for rtl_sdr.
func theirs(t *testing.T, g *guest, d plugged, s drive.Settings) dongle.Snapshot {
	t.Helper()
	d.Reset()
	before := d.Counters().SentBytes
	// rtl_sdr never stops if the count is a whole number of blocks.
	g.Run(t, fmt.Sprintf("timeout 60 rtl_sdr -f %d -s %d -p %g -g %g -b 4096 -n 3000 /dev/null", s.Frequency, s.SampleRate, s.PPM, s.Gain.DB))
	if d.Counters().SentBytes == before {
		t.Fatal("rtl_sdr took no samples")
	}
	return d.LastSampled()
}

// compare checks our registers against a peer's, and returns how far each is
// from the frequency asked for.
func compare(t *testing.T, s drive.Settings, got, want dongle.Snapshot) (ourError, theirError float64) {
	t.Helper()
	ourError, theirError = math.Abs(got.Frequency-float64(s.Frequency)), math.Abs(want.Frequency-float64(s.Frequency))
	// The peer's own rounding leaves it up to 2 ppm from what was asked for.
	tolerance := 100 + 3e-6*float64(s.Frequency)
	if ourError > 4 || math.Abs(got.Frequency-want.Frequency) > tolerance || math.Abs(got.SampleRate/want.SampleRate-1) > 1e-7 ||
		got.Input != want.Input || got.Mirrored != want.Mirrored || got.Locked != want.Locked {
		t.Errorf("%+v:\n got %+v\nwant %+v", s, got.State, want.State)
	}
	// Beyond their meaning, the registers are the same bit for bit, except
	// those that the frequency is rounded into.
	for _, r := range []*dongle.Snapshot{&got, &want} {
		clear(r.Tuner[20:23])
		clear(r.Demodulator[1][0x19:0x1C])
		r.Demodulator[1][0x3F] = 0
		r.Tuner[18] &^= 0x08
		clear(r.System[3:5]) // which GPIO pins are outputs; their levels do count
	}
	direct := got.Input == rtlsdrtest.DirectQ
	if !direct && got.Tuner != want.Tuner {
		t.Errorf("%+v: tuner registers\n got % x\nwant % x", s, got.Tuner, want.Tuner)
	}
	for page := range got.Demodulator {
		for offset, value := range got.Demodulator[page] {
			if peer := want.Demodulator[page][offset]; value != peer {
				t.Errorf("%+v: demodulator page %d, register %#x: got %#x, want %#x", s, page, offset, value, peer)
			}
		}
	}
	if got.USB != want.USB || got.System != want.System {
		t.Errorf("%+v: system registers\n got % x\nwant % x", s, got.System, want.System)
	}
	return ourError, theirError
}

func sweep(ppm float64, frequencies ...int64) []drive.Settings {
	rates := []int{2_400_000, 1_200_000, 240_000, 2_048_000, 960_000, 3_200_000, 1_536_000, 1_920_000, 1_800_000}
	var all []drive.Settings
	for i, frequency := range frequencies {
		s := drive.Settings{Frequency: frequency, SampleRate: rates[i%len(rates)], PPM: ppm}
		if i%2 == 1 {
			s.Gain = rtlsdr.Gain{Manual: true, DB: []float64{8.7, 49.6, 28, 40.2}[i/2%4]}
		}
		all = append(all, s)
	}
	return all
}

func TestRTLSDRBesideLibrtlsdr(t *testing.T) {
	g := bootWithDrivers(t, rig.Need(t, "rtl_sdr", "rtl-sdr"), rig.Need(t, "rtl_tcp", "rtl-sdr"))
	t.Run("Blog V4", func(t *testing.T) { blogV4(t, g) })
	for model, settings := range map[rtlsdrtest.Model][]drive.Settings{
		rtlsdrtest.R820T: sweep(0, 27_185_000, 50_150_000, 70_200_000, 94_200_000, 124_850_000, 225_648_000, 433_920_000, 1_090_000_000, 1_760_000_000),
		rtlsdrtest.R828D: sweep(-37, 27_185_000, 66_320_000, 87_500_000, 107_900_000, 162_550_000, 260_000_000, 345_000_000, 345_100_000, 1_575_420_000),
	} {
		t.Run(string(model), func(t *testing.T) {
			d := g.plug(t, dongle.Options{Model: model, Serial: "00000001", PPM: settings[0].PPM})
			var worstOurs, worstTheirs float64
			for _, s := range settings {
				a, b := compare(t, s, ours(t, g, d, s), theirs(t, g, d, s))
				worstOurs, worstTheirs = max(worstOurs, a), max(worstTheirs, b)
			}
			t.Logf("largest frequency error: ours %.1f Hz, rtl_sdr %.1f Hz", worstOurs, worstTheirs)
		})
	}
	// Debian 12's rtl_sdr has no switch for direct sampling, but its rtl_tcp has.
	t.Run("direct sampling", func(t *testing.T) {
		d := g.plug(t, dongle.Options{Model: rtlsdrtest.R820T, Serial: "00000001"})
		s := drive.Settings{Frequency: 909_000, SampleRate: 240_000}
		got := ours(t, g, d, s)
		d.Reset()
		g.Start(t, "rtl_tcp -a 10.0.2.15 -s 240000")
		g.awaitPort(t, rtlTCPPort)
		conn, err := net.Dial("tcp", g.Address(rtlTCPPort))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		go func() { _, _ = io.Copy(io.Discard, conn) }()
		const setFrequency, setDirectSampling, qBranch = 1, 9, 2
		if _, err := conn.Write(binary.BigEndian.AppendUint32([]byte{setDirectSampling, 0, 0, 0, qBranch, setFrequency}, uint32(s.Frequency))); err != nil {
			t.Fatal(err)
		}
		var want dongle.Snapshot
		rig.Eventually(t, "rtl_tcp to tune", func() error {
			if want = (dongle.Snapshot{State: d.State(), Registers: d.Registers()}); math.Abs(want.Frequency-909_000) > 10 || !want.Streaming {
				return fmt.Errorf("it is at %+v", want.State)
			}
			return nil
		})
		compare(t, s, got, want)
	})
}

// blogV4 checks the frequency and input alone, unless rtl_sdr is version
// 2.0 or later: earlier ones take a V4 for a common R828D dongle.
func blogV4(t *testing.T, g *guest) {
	d := g.plug(t, dongle.Options{Model: rtlsdrtest.BlogV4, Serial: "00000001", PPM: 2})
	peer := strings.Contains(g.Run(t, "timeout 60 rtl_sdr -f 100M -b 4096 -n 3000 /dev/null 2>&1"), "V4 Detected")
	t.Logf("rtl_sdr knows the V4: %v", peer)
	inputs := map[rtlsdrtest.Input][]int64{
		rtlsdrtest.Cable2: {198_000, 6_070_000, 28_500_000},
		rtlsdrtest.Cable1: {29_600_000, 94_200_000, 225_648_000, 249_000_000},
		rtlsdrtest.Air:    {250_000_000, 1_090_000_000},
	}
	for input, frequencies := range inputs {
		for _, s := range sweep(2, frequencies...) {
			got := ours(t, g, d, s)
			if math.Abs(got.Frequency-float64(s.Frequency)) > 4 || got.Input != input || got.Mirrored || !got.Locked {
				t.Errorf("%+v: got %+v, want input %s", s, got.State, input)
			}
			if peer {
				want := theirs(t, g, d, s)
				if input == rtlsdrtest.Cable2 { // it corrects the tuner's clock but not the upconverter's
					want.Frequency += 28.8 * s.PPM
				}
				compare(t, s, got, want)
			}
		}
	}
}
