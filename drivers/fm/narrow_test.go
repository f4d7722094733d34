package fm_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm"
)

func amTone(amplitude, carrier, hz, depth float64) station {
	return func(t float64) complex128 {
		return cmplx.Rect(amplitude*(1+depth*math.Sin(2*math.Pi*hz*t)), 2*math.Pi*carrier*t)
	}
}

func TestAM(t *testing.T) {
	for _, c := range []struct {
		rate  int
		level float64
	}{{48_000, 0.25}, {240_000, 0.25}, {250_000, 0.05}, {1_024_000, 0.25}} {
		// The next channel is 9 kHz up, and the tuning is 300 Hz out.
		iq := sample(float64(c.rate), short, amTone(c.level, 5300, 1000, 0.8), amTone(0.3, 14300, 1700, 0.8))
		r := receive(t, fm.Options{SampleRate: c.rate, Band: fm.AM, Offset: 5000}, iq)
		tone := amplitude(r.left, 1000)
		if math.Abs(dB(tone/(0.8*math.Sqrt2/2))) > 0.3 || distortion(r.left, 1000) > 1 || amplitude(r.left, 1700) > tone/300 || !r.Carrier || r.Quality < 80 {
			t.Errorf("%+v: tone %.3f, distortion %.2f%%, %+v", c, tone, distortion(r.left, 1000), r.Status)
		}
	}
}

func TestNFM(t *testing.T) {
	for _, rate := range []int{48_000, 240_000, 1_024_000} {
		iq := sample(float64(rate), short, monoTone(0.2, -11500, 1000, 3000), monoTone(0.6, 13000, 1700, 3000))
		r := receive(t, fm.Options{SampleRate: rate, Band: fm.NFM, Offset: -12000}, iq)
		tone := amplitude(r.left, 1000)
		if math.Abs(dB(tone/(0.6*math.Sqrt2/4))) > 0.3 || distortion(r.left, 1000) > 0.5 || amplitude(r.left, 1700) > tone/300 ||
			!r.Carrier || math.Abs(r.Offset-500) > 80 {
			t.Errorf("%d: tone %.3f, distortion %.2f%%, %+v", rate, tone, distortion(r.left, 1000), r.Status)
		}
	}
}
