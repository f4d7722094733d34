package fm_test

import (
	"math"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm"
)

func TestModulationIsMeasuredAtEveryRate(t *testing.T) {
	for _, c := range []struct{ rate, carrier, hz, deviation float64 }{
		{2400e3, 0, 1000, 75e3}, {960e3, 9e3, 31.3, 75e3}, {1024e3, -5e3, 15000, 90e3}, {250e3, 0, 400, 19e3}, {1800e3, 0, 53000, 30e3}, {960e3, 0, 1000, 110e3},
	} {
		m := receive(t, fm.Options{SampleRate: int(c.rate), Measure: true}, sample(c.rate, 2, monoTone(0.9, c.carrier, c.hz, c.deviation))).Modulation
		if !m.Clean || math.Abs(m.Deviation-c.deviation) > 1e3 || math.Abs(m.Power-20*math.Log10(c.deviation/19e3)) > 0.1 || m.Pilot > 500 {
			t.Errorf("%+v: %+v", c, m)
		}
	}
}

// A reading that claims to be clean must be within its margin, however noisy the signal.
func TestNoiseIsNotTakenForDeviation(t *testing.T) {
	// The pilot's crests are a 38th of the tone's period from the tone's.
	const rate = 960e3
	peak := 67500*math.Cos(2*math.Pi/38) + 6750
	measure := func(power float64) reception {
		return receive(t, fm.Options{SampleRate: rate, Measure: true}, sample(rate, 1.5, tones(0.7, 0, 1000, 1000), noise(power)))
	}
	best := measure(0).Modulation
	if !best.Clean || math.Abs(best.Pilot-6750) > 50 || math.Abs(best.Deviation-peak) > 300 {
		t.Errorf("without noise: %+v", best)
	}
	for _, power := range []float64{1e-4, 1e-2, 0.08, 0.5} {
		r := measure(power)
		if m := r.Modulation; m.Clean != (power < 0.5) || m.Clean && math.Abs(m.Deviation-peak) > m.Margin {
			t.Errorf("at an SNR of %.0f dB: %+v", r.SNR, r.Modulation)
		}
	}
}

func BenchmarkMeasuring(b *testing.B) {
	iq := sample(960e3, 1, tones(0.7, 0, 1000, 0))
	for _, measure := range []bool{false, true} {
		b.Run(map[bool]string{false: "off", true: "on"}[measure], func(b *testing.B) {
			d, _ := fm.New(fm.Options{SampleRate: 960e3, Measure: measure})
			for b.Loop() {
				_, _ = d.Write(iq)
			}
		})
	}
}
