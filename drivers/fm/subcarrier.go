package fm

import (
	"math"
	"math/cmplx"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
	"github.com/aerialbox/aerial/protocols/rds"
)

// The RDS subcarrier and the half-width of its band, in hertz (EN 50067, clauses 1.1 and 1.7).
const (
	rdsFrequency = 57e3
	rdsWidth     = 2.4e3
)

// subcarrier brings RDS down from the multiplex. It does not lean on the
// pilot, which mono stations lack and some encoders are not locked to.
type subcarrier struct {
	line           dsp.Line
	tapsRe, tapsIm []float32
	step           int
	tone           dsp.IQ // what decimation leaves of 57 kHz, over one block
	phase, turn    complex128
	baseband       dsp.IQ
	bits           *biphase
}

func newSubcarrier(rate float64, block int, group func(rds.Group)) *subcarrier {
	step := block / biphaseBlock
	// A filter for 57 kHz needs no mixer at the multiplex's rate.
	taps := dsp.Pad(dsp.LowPass(rate, rdsWidth, rate/float64(step)-rdsWidth, 60))
	s := &subcarrier{
		line:     dsp.NewLine(len(taps), block),
		step:     step,
		tone:     dsp.NewIQ(biphaseBlock),
		phase:    1,
		turn:     cmplx.Rect(1, -2*math.Pi*rdsFrequency*float64(block)/rate),
		baseband: dsp.NewIQ(biphaseBlock),
		bits:     newBiphase(rate/float64(step), group),
	}
	s.tone.Tone(rdsFrequency * float64(step) / rate)
	for i, tap := range taps {
		sin, cos := math.Sincos(-2 * math.Pi * rdsFrequency * float64(i) / rate)
		s.tapsRe, s.tapsIm = append(s.tapsRe, tap*float32(cos)), append(s.tapsIm, tap*float32(sin))
	}
	return s
}

func (s *subcarrier) run(multiplex []float32) {
	copy(s.line.Block(), multiplex)
	vec.FIR(s.baseband.Re, s.line.All, s.tapsRe, s.step)
	vec.FIR(s.baseband.Im, s.line.All, s.tapsIm, s.step)
	s.line.Advance()

	s.baseband.MulConj(s.baseband, s.tone)
	dst, re, im := s.bits.matched.Block(), float32(real(s.phase)), float32(imag(s.phase))
	for i, x := range s.baseband.Re {
		y := s.baseband.Im[i]
		dst.Re[i], dst.Im[i] = x*re-y*im, x*im+y*re
	}
	s.phase *= s.turn
	s.phase /= complex(cmplx.Abs(s.phase), 0)
	s.bits.run()
}
