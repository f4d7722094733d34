package fm

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/protocols/rds"
)

const (
	biphaseBlock = audioBlock / 4
	// timingMemory is how much of the timing estimate outlasts a block.
	timingMemory = 0.96
	// averaging is the weight of a symbol in the averages of power.
	averaging = 1.0 / 128
	// maxCarrierDrift is 20 Hz, in radians a symbol: the standard allows 6 Hz,
	// and a dongle's crystal adds as much again.
	maxCarrierDrift = 2 * math.Pi * 20 / rds.BitRate
)

// biphase recovers RDS symbols, with their certainty, from the baseband.
type biphase struct {
	matched  *dsp.IQFilter
	filtered dsp.IQ
	group    func(rds.Group)
	sync     rds.Synchronizer

	// The filtered signal's power peaks twice a bit: in the middle of each
	// symbol, and half as high on average between two.
	clock    float64 // half bits since the last peak
	tick     float64 // half bits a sample
	peaks    complex128
	previous complex128
	half     int
	power    [2]float64 // at the odd and the even peaks
	chosen   int

	phase, drift        float64 // of the carrier
	inPhase, quadrature float64 // mean squares
	magnitude           float64
}

func newBiphase(rate float64, group func(rds.Group)) *biphase {
	perBit := rate / rds.BitRate
	taps := make([]float32, 2*int(dsp.BiphaseSpan*perBit)+1)
	for i := range taps {
		taps[i] = float32(dsp.Biphase(float64(i-len(taps)/2)/perBit) / perBit)
	}
	return &biphase{matched: dsp.NewIQFilter(taps, 1, biphaseBlock), filtered: dsp.NewIQ(biphaseBlock), group: group, tick: 2 / perBit}
}

// run takes the block that was written to the matched filter.
func (b *biphase) run() {
	b.matched.Run(b.filtered)
	b.peaks *= timingMemory
	reference, turn := cmplx.Rect(1, -2*math.Pi*b.clock), cmplx.Rect(1, -2*math.Pi*b.tick)
	for i, re := range b.filtered.Re {
		z := complex(float64(re), float64(b.filtered.Im[i]))
		reference *= turn
		b.peaks += reference * complex(real(z)*real(z)+imag(z)*imag(z), 0)
		if b.clock += b.tick; b.clock >= 1 {
			b.clock--
			b.peak(z + (b.previous-z)*complex(min(b.clock/b.tick, 1), 0))
		}
		b.previous = z
	}
	miss := cmplx.Phase(b.peaks)
	b.clock += miss / (2 * math.Pi)
	b.peaks *= cmplx.Rect(1, -miss)
}

func (b *biphase) peak(z complex128) {
	const hysteresis = 1.1
	b.half ^= 1
	b.power[b.half] += averaging * (real(z)*real(z) + imag(z)*imag(z) - b.power[b.half])
	if b.half != b.chosen {
		return
	}
	if b.power[b.half^1] > hysteresis*b.power[b.half] {
		b.chosen ^= 1
	}
	if g, ok := b.sync.Symbol(b.symbol(z)); ok && b.group != nil {
		b.group(g)
	}
}

// symbol follows the carrier with a Costas loop, and returns the symbol's
// log-likelihood ratio.
func (b *biphase) symbol(z complex128) float32 {
	z *= cmplx.Rect(1, -b.phase)
	x, y := real(z), imag(z)
	b.inPhase += averaging * (x*x - b.inPhase)
	b.quadrature += averaging * (y*y - b.quadrature)
	b.magnitude += averaging * (math.Abs(x) - b.magnitude)

	// The loop is wide to find the carrier, then narrow to ride out noise.
	phaseGain, driftGain := 0.15, 0.005
	if b.sync.Synced() {
		phaseGain, driftGain = 0.06, 0.0008
	}
	miss := clamp(x*y/(b.inPhase+b.quadrature+1e-20), -1, 1)
	b.drift = clamp(b.drift+driftGain*miss, -maxCarrierDrift, maxCarrierDrift)
	b.phase = math.Mod(b.phase+b.drift+phaseGain*miss, 2*math.Pi)

	// A real signal has no quadrature part to show the noise.
	noise := max(b.quadrature, b.inPhase-b.magnitude*b.magnitude) + 1e-20
	amplitude := math.Sqrt(max(b.inPhase-noise, noise/100))
	return float32(clamp(2*amplitude*x/noise, -30, 30))
}

// DecodeBaseband returns the groups in a recording of the RDS subcarrier that
// has already been mixed down to zero. rate is from 8,000 to 250,000 Hz.
func DecodeBaseband(samples []int16, rate int) ([]rds.Group, error) {
	if rate < 8000 || rate > 250_000 {
		return nil, fmt.Errorf("a sample rate of %d Hz does not suit RDS baseband: use 8000 to 250000", rate)
	}
	var groups []rds.Group
	b := newBiphase(float64(rate), func(g rds.Group) { groups = append(groups, g) })
	for ; len(samples) >= biphaseBlock; samples = samples[biphaseBlock:] {
		block := b.matched.Block().Re
		for i := range block {
			block[i] = float32(samples[i]) / math.MaxInt16
		}
		b.run()
	}
	return groups, nil
}
