package fm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/protocols/rds"
)

// A third of a second is the settling time and a little over the part measured.
const short = 0.33

// checkStereo wants a left tone. Separation counts all that is in the right
// channel, noise and interference too.
func checkStereo(t *testing.T, r reception, hz float64) {
	t.Helper()
	separation, thd := dB(rms(r.left)/rms(r.right)), distortion(r.left, hz)
	t.Logf("separation %.1f dB, distortion %.3f%%, %+v", separation, thd, r.Status)
	if separation < 45 || thd > 0.08 || !r.Pilot || r.Blend != 1 || !r.Carrier {
		t.Error("want 45 dB, 0.08% and full stereo")
	}
}

func TestStereoAtEveryRate(t *testing.T) {
	for _, rate := range []int{228_000, 240_000, 250_000, 300_000, 480_000, 960_000, 1_024_000, 2_048_000, 2_400_000} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			r := receive(t, fm.Options{SampleRate: rate}, sample(float64(rate), short, tones(0.7, 0, 1000, 0)))
			checkStereo(t, r, 1000)
			// 90% deviation, 3 dB of headroom, and 50 µs at 1 kHz.
			if got, want := amplitude(r.left, 1000), 0.9*math.Sqrt2/2*0.954; math.Abs(dB(got/want)) > 0.1 {
				t.Errorf("amplitude %.3f, want %.3f", got, want)
			}
			if missing := int(short*fm.AudioRate) - r.frames; missing < 0 || missing > 480 {
				t.Errorf("%d frames are missing, which is more than a block", missing)
			}
			if math.Abs(r.Level-dB(0.7)) > 0.2 || r.Neighbour || r.RDS {
				t.Errorf("want the carrier's level, no neighbour and no RDS: %+v", r.Status)
			}
		})
	}
}

func TestStereoWithFastOrSlowCrystal(t *testing.T) {
	for _, ppm := range []float64{-200, -100, 100} {
		// One crystal sets both the tuning and the sample rate.
		e := ppm * 1e-6
		r := receive(t, fm.Options{SampleRate: 960_000}, sample(960e3*(1+e), short, tones(0.7, -108e6*e, 1000, 0)))
		checkStereo(t, r, 1000/(1+e))
		if math.Abs(r.Offset+108e6*e) > 200 {
			t.Errorf("%v ppm: offset %.0f Hz", ppm, r.Offset)
		}
	}
}

func TestStereoBesideStrongerStations(t *testing.T) {
	for name, c := range map[string]struct {
		rate     float64
		stations []station
	}{
		"6 dB above":         {960e3, []station{tones(0.3, 0, 1000, 0), tones(0.6, 200e3, 0, 2730)}},
		"20 dB below":        {2400e3, []station{tones(0.085, 0, 1000, 0), tones(0.85, -200e3, 430, 2730)}},
		"10 dB on each side": {960e3, []station{tones(0.13, 0, 1000, 0), monoTone(0.41, 200e3, 430, 75e3), tones(0.41, -200e3, 0, 2730)}},
		"10 dB and mistuned": {960e3, []station{tones(0.2, 10e3, 1000, 0), monoTone(0.63, -190e3, 430, 75e3)}},
	} {
		t.Run(name, func(t *testing.T) {
			r := receive(t, fm.Options{SampleRate: int(c.rate)}, sample(c.rate, short, c.stations...))
			checkStereo(t, r, 1000)
			if !r.Neighbour {
				t.Error("the neighbour is not reported")
			}
		})
	}
}

// Multipath gives the neighbour an amplitude that cancelling cannot rely on.
func TestNeighbourWithEchoIsStillSuppressed(t *testing.T) {
	direct, echo := monoTone(0.6, 200e3, 430, 75e3), monoTone(0.3, 200e3, 430, 75e3)
	r := receive(t, fm.Options{SampleRate: 960_000}, sample(960e3, short, tones(0.08, 0, 1000, 0), direct,
		func(t float64) complex128 { return echo(t - 17e-6) }))
	if separation := dB(rms(r.left) / rms(r.right)); separation < 30 {
		t.Errorf("separation %.1f dB, %+v", separation, r.Status)
	}
}

func TestStationAwayFromTheMiddle(t *testing.T) {
	iq := sample(1920e3, short, tones(0.4, -700e3, 1000, 0), tones(0.4, 100e3, 0, 2000))
	checkStereo(t, receive(t, fm.Options{SampleRate: 1_920_000, Offset: -700e3}, iq), 1000)
}

func TestDeemphasis(t *testing.T) {
	for _, hz := range []float64{100, 3000, 10e3, 14.5e3} {
		iq := sample(240e3, short, monoTone(0.7, 0, hz, 50e3))
		for _, tau := range []time.Duration{50 * time.Microsecond, 75 * time.Microsecond} {
			r := receive(t, fm.Options{SampleRate: 240_000, Deemphasis: tau}, iq)
			want := 50.0 / 75 * math.Sqrt2 / 2 / math.Hypot(1, 2*math.Pi*hz*tau.Seconds())
			if miss := dB(amplitude(r.left, hz) / want); math.Abs(miss) > 0.3 {
				t.Errorf("%v at %.0f Hz: off by %.2f dB", tau, hz, miss)
			}
			if r.Pilot || !slices.Equal(r.left, r.right) {
				t.Errorf("a mono station came out as stereo: %+v", r.Status)
			}
		}
	}
}

func TestNoiseBlendsToMono(t *testing.T) {
	last := fm.Status{Blend: 1, Quality: 101}
	for _, c := range []struct{ cnr, least, most float64 }{{26, 1, 1}, {15, 0.1, 0.9}, {8, 0, 0}} {
		r := receive(t, fm.Options{SampleRate: 240_000}, sample(240e3, 0.6, tones(0.3, 0, 0, 0), noise(0.09/math.Pow(10, c.cnr/10))))
		mono := make([]float64, len(r.left))
		for i := range mono {
			mono[i] = (r.left[i] + r.right[i]) / 2
		}
		measured := dB(0.5 / rms(mono))
		if r.Blend < c.least || r.Blend > c.most || r.Quality >= last.Quality || !r.Pilot || math.Abs(r.SNR-measured) > 4 {
			t.Errorf("carrier %v dB over noise: measured SNR %.1f dB, %+v", c.cnr, measured, r.Status)
		}
		last = r.Status
	}
}

func TestStereoOutlastsAGapButNotAFade(t *testing.T) {
	iq := sample(240e3, short, tones(0.7, 0, 1000, 0))
	checkStereo(t, receive(t, fm.Options{SampleRate: 240_000}, append(iq, iq[1234:]...)), 1000)
	faded := append(iq, sample(240e3, 0.7, noise(0.01))...)
	if r := receive(t, fm.Options{SampleRate: 240_000}, faded); r.Carrier || r.Blend != 0 {
		t.Errorf("%+v", r.Status)
	}
}

func TestForcedMono(t *testing.T) {
	r := receive(t, fm.Options{SampleRate: 240_000, Mono: true}, sample(240e3, short, tones(0.7, 0, 1000, 0)))
	if !r.Pilot || !slices.Equal(r.left, r.right) || rms(r.left) < 0.1 {
		t.Errorf("%+v", r.Status)
	}
}

func TestSilence(t *testing.T) {
	quiet, loud := tones(0.7, 0, 0, 0), tones(0.7, 0, 0, 1000)
	iq := sample(240e3, 1, quiet)
	if r := receive(t, fm.Options{SampleRate: 240_000}, iq); r.Silence != 800*time.Millisecond || !r.Carrier {
		t.Errorf("want silence since settling: %+v", r.Status)
	}
	if r := receive(t, fm.Options{SampleRate: 240_000}, append(iq, sample(240e3, 0.1, loud)...)); r.Silence != 0 {
		t.Errorf("sound on one side is not silence: %+v", r.Status)
	}
}

func TestNothingIsNoStation(t *testing.T) {
	for _, band := range []fm.Band{fm.WFM, fm.NFM, fm.AM} {
		for _, rate := range []int{240_000, 960_000} {
			r := receive(t, fm.Options{SampleRate: rate, Band: band}, sample(float64(rate), short, noise(0.01)))
			if r.Carrier || r.Pilot || r.RDS || r.Quality > 8 {
				t.Errorf("%s at %d: %+v", band, rate, r.Status)
			}
		}
	}
}

func transmit(t testing.TB, rate int, seconds, offset float64) (iq []byte, sent []string) {
	t.Helper()
	e := rds.NewEncoder(0xC204, "BBC R4", 9)
	e.SetText("The Shipping Forecast")
	m, err := modulator.New(modulator.Options{SampleRate: rate, Offset: offset, Level: -10, Group: func() rds.Group {
		g := e.Next(time.Unix(30, 0))
		sent = append(sent, g.String())
		return g
	}})
	if err != nil {
		t.Fatal(err)
	}
	iq = make([]byte, 2*int(seconds*float64(rate)))
	if _, err := m.Read(iq); err != nil {
		t.Fatal(err)
	}
	return iq, sent
}

func TestRDS(t *testing.T) {
	for _, c := range []struct{ sent, taken int }{{240_000, 240_000}, {250_000, 250_040}, {960_000, 959_904}} {
		iq, sent := transmit(t, c.sent, 1.2, 10e3)
		var got []string
		r := receive(t, fm.Options{SampleRate: c.taken, Group: func(g rds.Group) { got = append(got, g.String()) }}, iq)
		// The last group is cut short, and the first ones pass while the loops lock.
		if want := sent[3 : len(sent)-1]; len(got) < len(want) || !slices.Equal(got[len(got)-len(want):], want) || !r.RDS {
			t.Errorf("%+v:\n got %q\nsent %q", c, got, sent)
		}
	}
}

// These stations are where the two decimations fold onto the wanted one.
func TestStrongStationsFurtherOffDoNotAlias(t *testing.T) {
	for _, hz := range []float64{500e3, -1100e3} {
		iq := sample(2400e3, short, tones(0.08, 0, 1000, 0), tones(0.8, hz, 430, 2730))
		if r := receive(t, fm.Options{SampleRate: 2_400_000}, iq); dB(rms(r.left)/rms(r.right)) < 42 {
			t.Errorf("%.0f Hz: %+v", hz, r.Status)
		}
	}
}
