package rtlsdr

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
)

func TestAnyTuningLandsWithinFourHertz(t *testing.T) {
	for _, model := range []rtlsdrtest.Model{rtlsdrtest.R820T, rtlsdrtest.R828D, rtlsdrtest.BlogV4, rtlsdrtest.BlogV4Lite} {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(5, 6))
			port := newFake(model)
			b, old := newBoard(port, Info{}), Options{}.withDefaults()
			b.blogV4, b.blogV4Lite = model == rtlsdrtest.BlogV4, model == rtlsdrtest.BlogV4Lite
			if err := b.setUp(old); err != nil {
				t.Fatal(err)
			}
			for range 500 {
				o := Options{
					Frequency:  int64(150e3 * math.Pow(maxFrequency/150e3, random.Float64())),
					SampleRate: []int{225_001 + random.IntN(75_000), 900_001 + random.IntN(2_300_000)}[random.IntN(2)],
					PPM:        random.Float64()*400 - 200,
				}
				port.PPM = o.PPM
				if err := b.apply(old, o); err != nil {
					t.Fatalf("%s, %+v: %v", model, o, err)
				}
				old = o
				got := port.State()
				if math.Abs(got.Frequency-float64(o.Frequency)) > 4 || math.Abs(got.SampleRate/float64(o.SampleRate)-1) > 2e-7 || got.Mirrored || !got.Locked {
					t.Fatalf("%s, %+v: got %+v", model, o, got)
				}
			}
		})
	}
}

func TestInputs(t *testing.T) {
	for _, c := range []struct {
		model     rtlsdrtest.Model
		direct    DirectSampling
		frequency int64
		want      rtlsdrtest.Input
	}{
		{rtlsdrtest.R820T, DirectAuto, 198_000, rtlsdrtest.DirectQ},
		{rtlsdrtest.R820T, DirectAuto, 24_100_000, rtlsdrtest.DirectQ}, // this tuner does not lock there
		{rtlsdrtest.R820T, DirectAuto, 27e6, rtlsdrtest.Air},
		{rtlsdrtest.R820T, DirectI, 27e6, rtlsdrtest.DirectI},
		{rtlsdrtest.R828D, DirectAuto, 345e6, rtlsdrtest.Cable1},
		{rtlsdrtest.R828D, DirectAuto, 346e6, rtlsdrtest.Air},
		{rtlsdrtest.BlogV4, DirectAuto, 198_000, rtlsdrtest.Cable2},
		{rtlsdrtest.BlogV4, DirectOff, 28_799_999, rtlsdrtest.Cable2},
		{rtlsdrtest.BlogV4, DirectAuto, 28_800_000, rtlsdrtest.Cable1},
		{rtlsdrtest.BlogV4, DirectAuto, 250e6, rtlsdrtest.Air},
		{rtlsdrtest.BlogV4Lite, DirectAuto, 198_000, rtlsdrtest.Cable1},
		{rtlsdrtest.BlogV4Lite, DirectOff, 28_799_999, rtlsdrtest.Cable1},
		{rtlsdrtest.BlogV4Lite, DirectAuto, 28_800_000, rtlsdrtest.Air},
	} {
		synctest.Test(t, func(t *testing.T) {
			port := newFake(c.model)
			port.mustOpen(t, Options{Frequency: c.frequency, DirectSampling: c.direct})
			if got := port.State(); got.Input != c.want || math.Abs(got.Frequency-float64(c.frequency)) > 4 {
				t.Errorf("%+v: got %+v", c, got)
			}
		})
	}
}

func TestRefusedSettingsKeepTheOldOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := newFake(rtlsdrtest.R820T)
		d := port.mustOpen(t, Options{Frequency: 94_200_000, DirectSampling: DirectOff})
		before := port.Registers()
		for want, err := range map[string]error{
			"up to 1766 MHz":      d.Tune(2e9),
			"use direct sampling": d.Tune(1e6),
			"does not lock":       d.Tune(24_100_000),
			"not 500000":          d.SetSampleRate(500_000),
			"NaN ppm":             d.SetPPM(math.NaN()),
			"outside 0 to 50":     d.SetGain(Gain{Manual: true, DB: 496}),
		} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		if port.Registers() != before || d.Stats().Frequency != 94_200_000 {
			t.Errorf("the dongle is now at %+v", port.State())
		}
		expectFrequency(t, d, 94_200)
	})
}

func TestGainTakesTheNearestStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := newFake(rtlsdrtest.R820T)
		d := port.mustOpen(t, Options{})
		for _, c := range []struct {
			ask, step  float64
			lna, mixer byte // registers 5 and 7, as rtl_sdr leaves them
		}{{0, 0, 0x10, 0x60}, {20, 19.7, 0x16, 0x65}, {48, 48, 0x1E, 0x6D}, {50, 49.6, 0x1F, 0x6E}} {
			err := d.SetGain(Gain{Manual: true, DB: c.ask})
			if r := port.Registers().Tuner; err != nil || d.Stats().Gain.DB != c.step || r[5] != c.lna || r[7] != c.mixer {
				t.Errorf("%+v: got %+v, registers %x, %v", c, d.Stats().Gain, r, err)
			}
		}
	})
}

func TestCloseLeavesNoPower(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := newFake(rtlsdrtest.R820T)
		d := port.mustOpen(t, Options{BiasTee: true})
		if !port.State().BiasTee {
			t.Error("the bias tee is off")
		}
		if err := d.Close(); err != nil || port.State().BiasTee || port.State().Streaming || !port.closed {
			t.Errorf("after Close: %+v, %v", port.State(), err)
		}
	})
}

func TestOtherTunersAreRefusedByName(t *testing.T) {
	for model, want := range map[rtlsdrtest.Model]string{
		rtlsdrtest.E4000: "Elonics E4000", rtlsdrtest.FC0012: "FC0012", rtlsdrtest.FC0013: "FC0013", rtlsdrtest.FC2580: "FC2580",
		rtlsdrtest.OtherTuner: "no known tuner",
	} {
		synctest.Test(t, func(t *testing.T) {
			port := newFake(model)
			if _, err := port.open(t, Options{}); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), want) || !port.closed {
				t.Errorf("%s: got %v, closed %v", model, err, port.closed)
			}
		})
	}
}
