package dsp

import "github.com/tphakala/simd/f32"

// The resampler interpolates between the two nearest of a bank of filters.
const (
	resampleTaps   = 32
	resamplePhases = 128
)

// Resampler lowers a rate by a fraction. The signal must hold nothing above
// 0.4 of either rate.
type Resampler struct {
	line Line
	bank [resamplePhases + 1][resampleTaps]float32
	step float64
	at   float64 // of the next output, in input samples from the start of line
}

// NewResampler returns a resampler for blocks of a size.
func NewResampler(from, to float64, block int) *Resampler {
	r := &Resampler{line: NewLine(resampleTaps, block), step: from / to}
	for phase := range r.bank {
		for i := range resampleTaps {
			t := float64(i-resampleTaps/2+1) - float64(phase)/resamplePhases
			r.bank[phase][i] = float32(Sinc(t) * kaiser(t/(resampleTaps/2), 90))
		}
	}
	return r
}

// Run resamples a block in place and returns the part of it that is output.
func (r *Resampler) Run(block []float32) []float32 {
	copy(r.line.Block(), block)
	n := 0
	for ; int(r.at) < len(block); n++ {
		window := r.line.All[int(r.at):][:resampleTaps]
		position := (r.at - float64(int(r.at))) * resamplePhases
		phase := int(position)
		a, b := f32.DotProduct(window, r.bank[phase][:]), f32.DotProduct(window, r.bank[phase+1][:])
		block[n] = a + (b-a)*float32(position-float64(phase))
		r.at += r.step
	}
	r.at -= float64(len(block))
	r.line.Advance()
	return block[:n]
}
