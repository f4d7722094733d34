package dsp

import (
	"math"
	"math/cmplx"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
)

// Tone fills s with a complex tone of so many cycles a sample.
func (s IQ) Tone(cycles float64) {
	z, turn := complex(1, 0), cmplx.Rect(1, 2*math.Pi*cycles)
	for i := range s.Re {
		s.Re[i], s.Im[i] = float32(real(z)), float32(imag(z))
		z *= turn
	}
}

// Power is the mean square magnitude.
func (s IQ) Power() float64 {
	return float64(f32.SumOfSquares(s.Re)+f32.SumOfSquares(s.Im)) / float64(len(s.Re))
}

// Mul sets s to a times b. s may be a.
func (s IQ) Mul(a, b IQ) { f32.MulComplex(s.Re, s.Im, a.Re, a.Im, b.Re, b.Im) }

// MulConj sets s to a times the conjugate of b. s may be a.
func (s IQ) MulConj(a, b IQ) { f32.MulConjComplex(s.Re, s.Im, a.Re, a.Im, b.Re, b.Im) }

// Mixer moves a frequency to zero. It takes the nearest one that fits a whole
// number of cycles into a block, so that one table serves every block.
type Mixer struct {
	table  IQ
	step   float64
	cycles int
}

// NewMixer returns a mixer that is set to zero.
func NewMixer(rate float64, block int) *Mixer {
	return &Mixer{table: NewIQ(block), step: rate / float64(block)}
}

// Step is the distance in hertz between the frequencies that can be set.
func (m *Mixer) Step() float64 { return m.step }

// Frequency is the one that is moved to zero.
func (m *Mixer) Frequency() float64 { return float64(m.cycles) * m.step }

// Set changes the frequency, with no jump in phase.
func (m *Mixer) Set(hz float64) {
	if cycles := int(math.Round(hz / m.step)); cycles != m.cycles {
		m.cycles = cycles
		m.table.Tone(float64(cycles) / float64(len(m.table.Re)))
	}
}

// Run mixes a block in place.
func (m *Mixer) Run(s IQ) {
	if m.cycles != 0 {
		s.MulConj(s, m.table)
	}
}

// Discriminator turns a complex signal into its frequency.
type Discriminator struct {
	re, im  Line
	product IQ
	scratch []float32
	scale   float32
}

// NewDiscriminator returns one that gives 1 for a frequency of deviation.
func NewDiscriminator(rate, deviation float64, block int) *Discriminator {
	return &Discriminator{NewLine(1, block), NewLine(1, block), NewIQ(block), make([]float32, block), float32(rate / (2 * math.Pi * deviation))}
}

// Block is where the next block is to be written.
func (d *Discriminator) Block() IQ { return IQ{d.re.Block(), d.im.Block()} }

// Run demodulates the block into dst.
func (d *Discriminator) Run(dst []float32) {
	d.product.MulConj(d.Block(), IQ{d.re.All, d.im.All}.Slice(0, len(dst)))
	vec.Angle(dst, d.product.Re, d.product.Im, d.scratch, d.scale)
	d.re.Advance()
	d.im.Advance()
}
