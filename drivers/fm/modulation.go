package fm

import (
	"math"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
)

// Modulation describes the multiplex of a broadcast FM station.
type Modulation struct {
	// Deviation is the peak of about the last second, and Pilot the pilot's share, in hertz.
	Deviation, Pilot float64
	// Power is that of about the last minute, in dB above a sine of 19 kHz
	// deviation (ITU-R BS.412, clause 2.5.1).
	Power float64
	// Margin is how much of Deviation may be noise, in hertz.
	Margin float64
	// Clean is whether, for the whole of that second, there has been no neighbour
	// and little enough noise for Margin to hold.
	Clean bool
}

const (
	// measuredWidth takes in RDS. Above it are only noise, and what the channel
	// filter makes of the sidebands that it cuts off.
	measuredWidth = 72e3
	phases        = 3
	secondBlocks  = AudioRate / audioBlock
	cleanSNR      = 50
	// noisePeak is what noise adds to the deviation at an SNR of 70 dB, as measured.
	noisePeak      = 2400
	referencePower = 19e3 * 19e3 / 2 / (wideDeviation * wideDeviation)
)

// modulationMeter measures the multiplex at several times its rate, since a peak may
// fall between two samples.
type modulationMeter struct {
	line              dsp.Line
	taps              [phases][]float32
	out               []float32
	pilotScale        float64
	blocks            int
	cleanFor          int
	carrier           float64
	highs, lows, snrs [secondBlocks]float32
	secondPowers      [60]float64 // sums over each second's blocks
}

func newModulationMeter(rate float64, block int) *modulationMeter {
	n := int(rate / 8e3)
	n += -n & (vec.TapAlign - 1)
	m := &modulationMeter{line: dsp.NewLine(n-1, block), out: make([]float32, block), pilotScale: wideDeviation / dsp.Sinc(pilotFrequency/rate)}
	for i := range m.taps {
		m.taps[i] = dsp.Undroop(rate, measuredWidth, float64(i)/phases, n)
	}
	return m
}

func (m *modulationMeter) run(multiplex []float32, pilot float64, status *Status) {
	copy(m.line.Block(), multiplex)
	defer m.line.Advance()
	if !status.Settled {
		return
	}
	at, second := m.blocks%secondBlocks, m.blocks/secondBlocks%len(m.secondPowers)
	m.highs[at], m.lows[at] = -math.MaxFloat32, math.MaxFloat32
	for _, taps := range m.taps {
		vec.FIR(m.out, m.line.All, taps, 1)
		m.highs[at], m.lows[at] = max(m.highs[at], f32.Max(m.out)), min(m.lows[at], f32.Min(m.out))
	}
	m.snrs[at] = float32(status.SNR)
	m.blocks++

	// Over ten seconds, even the lowest note does not pass for a tuning error.
	mean := float64(f32.Mean(m.out))
	m.carrier += (mean - m.carrier) / float64(min(m.blocks, 10*secondBlocks))
	if at == 0 {
		m.secondPowers[second] = 0
	}
	m.secondPowers[second] += float64(f32.Variance(m.out)) + (mean-m.carrier)*(mean-m.carrier)
	var power float64
	for _, p := range m.secondPowers {
		power += p
	}
	power /= float64(min(m.blocks, (len(m.secondPowers)-1)*secondBlocks+at+1))

	if m.cleanFor++; status.SNR < cleanSNR || status.Neighbour {
		m.cleanFor = 0
	}
	filled := min(m.blocks, secondBlocks)
	status.Modulation = Modulation{
		Deviation: wideDeviation * max(float64(f32.Max(m.highs[:filled]))-m.carrier, m.carrier-float64(f32.Min(m.lows[:filled]))),
		Margin:    noisePeak * math.Pow(10, (70-float64(f32.Min(m.snrs[:filled])))/20),
		Pilot:     max(pilot, 0) * m.pilotScale, Power: dsp.Decibels(power / referencePower), Clean: m.cleanFor >= secondBlocks,
	}
}
