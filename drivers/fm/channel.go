package fm

import (
	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
)

// A stereo station at full deviation needs a channel of ±125 kHz to stay under
// 0.1% distortion, and a station 200 kHz away reaches well into that. No
// filter can part them. But an FM signal has a constant amplitude, so what
// makes the neighbour's amplitude waver is the wanted station's share of their
// common band. With r the neighbour's band and A its mean amplitude,
// r - A·r/|r| is half of that share, and adding r - 2A·r/|r| to the signal
// takes the neighbour out and leaves the share in.
//
// Multipath or a third station spoils this, and then it is better just to cut
// the band out. So each treatment is tried from time to time, and the one that
// leaves the wanted station's amplitude steadiest is kept.

// The edges of the bands, in hertz from the wanted carrier.
const (
	channelPass   = 112e3
	channelStop   = 144e3
	overlapPass   = 126e3 // the neighbour's band is whole from here,
	overlapStop   = 58e3  // and gone by here
	neighbourEdge = 365e3
)

// treatment is what is done about the neighbour on one side.
type treatment int

const (
	ignore treatment = iota
	cut
	cancel
	treatments
)

const (
	// trialEvery is the blocks between trials; the two sides take turns.
	trialEvery = 50
	// A treatment must shrink the ripple to this fraction to be worth having.
	// Cutting off mere noise does not.
	worthwhile = 0.72
	// With less than this power outside the channel, relative to that inside
	// it, there is no neighbour to try anything on.
	quietOutside = 0.03
)

type side struct {
	treatment treatment
	ripple    [treatments]float64 // averages over the trials
}

// channel selects the wanted station and decimates.
type channel struct {
	re, im dsp.Line
	taps   []float32 // nil if the IQ is no wider than the channel
	step   int
	blocks int

	// The rest is for neighbours, and nil if the IQ has no room for any.
	sides         [2]side // above and below
	bandTaps      []float32
	tone          dsp.IQ // at the middle of the upper neighbour's band
	shifted, band dsp.IQ
	clean, trial  dsp.IQ
	amplitude     []float32
}

func newChannel(rate float64, step, outputs int) *channel {
	c := &channel{step: step}
	block, history := outputs*step, 0
	if rate > 2*channelStop {
		c.taps = dsp.Pad(dsp.LowPass(rate, channelPass, channelStop, 53))
		history = len(c.taps)
	}
	if step > 1 {
		inner, outer := (overlapPass+overlapStop)/2, min(neighbourEdge, rate-channelStop)
		half, slope := (outer-inner)/2, (overlapPass-overlapStop)/2
		c.bandTaps = dsp.Pad(dsp.LowPass(rate, half-slope, half+slope, 45))
		c.band, c.clean, c.amplitude = dsp.NewIQ(block+history), dsp.NewIQ(block+history), make([]float32, block+history)
		history += len(c.bandTaps)
		c.tone, c.shifted = dsp.NewIQ(block+history), dsp.NewIQ(block+history)
		c.trial = dsp.NewIQ(outputs)
		c.tone.Tone((inner + half) / rate)
	}
	c.re, c.im = dsp.NewLine(history, block), dsp.NewLine(history, block)
	return c
}

func (c *channel) block() dsp.IQ { return dsp.IQ{Re: c.re.Block(), Im: c.im.Block()} }

func (c *channel) run(dst dsp.IQ, status *Status) {
	c.render(dst)
	c.blocks++
	period := trialEvery
	if c.blocks < settleBlocks {
		period = 1
	}
	if c.bandTaps != nil && c.blocks%period == 0 {
		c.try(&c.sides[c.blocks/period%2], dst)
	}
	status.Neighbour = c.treating()
	c.re.Advance()
	c.im.Advance()
}

func (c *channel) treating() bool {
	return c.sides[0].treatment != ignore || c.sides[1].treatment != ignore
}

// aligned is the part of a whole line that the band filter's output lines up with.
func (c *channel) aligned(line dsp.IQ) dsp.IQ {
	if c.bandTaps == nil {
		return line
	}
	return line.Slice(len(c.bandTaps)/2-1, len(c.band.Re))
}

// render filters the block with the present treatments. It keeps no state, so
// a block can be rendered again with others.
func (c *channel) render(dst dsp.IQ) {
	src := c.aligned(dsp.IQ{Re: c.re.All, Im: c.im.All})
	if c.taps == nil {
		copy(dst.Re, src.Re)
		copy(dst.Im, src.Im)
		return
	}
	for i, s := range c.sides {
		if s.treatment == ignore {
			continue
		}
		c.extract(i == 0)
		if s.treatment == cut {
			f32.Sub(c.clean.Re, src.Re, c.band.Re)
			f32.Sub(c.clean.Im, src.Im, c.band.Im)
		} else {
			gain := magnitude(c.amplitude, c.band)
			mean := f32.Mean(gain)
			f32.AddScalar(gain, gain, 1e-9)
			f32.Reciprocal(gain, gain)
			f32.Affine(gain, gain, -2*mean, 1)
			f32.FMA(c.clean.Re, gain, c.band.Re, src.Re)
			f32.FMA(c.clean.Im, gain, c.band.Im, src.Im)
		}
		src = c.clean
	}
	vec.FIR(dst.Re, src.Re, c.taps, c.step)
	vec.FIR(dst.Im, src.Im, c.taps, c.step)
}

// extract puts a neighbour's band into c.band, at its own frequency.
func (c *channel) extract(above bool) {
	there, back := dsp.IQ.MulConj, dsp.IQ.Mul
	if !above {
		there, back = back, there
	}
	there(c.shifted, dsp.IQ{Re: c.re.All, Im: c.im.All}, c.tone)
	vec.FIR(c.band.Re, c.shifted.Re, c.bandTaps, 1)
	vec.FIR(c.band.Im, c.shifted.Im, c.bandTaps, 1)
	back(c.band, c.band, c.aligned(c.tone))
}

// try picks the treatment for one side. now is the block as now treated.
func (c *channel) try(s *side, now dsp.IQ) {
	if !c.treating() && c.block().Power() < (1+quietOutside)*now.Power() {
		return
	}
	was := s.treatment
	s.ripple[was] += (c.ripple(now) - s.ripple[was]) / 2
	for t := range treatments {
		if s.treatment = t; t != was {
			c.render(c.trial)
			s.ripple[t] += (c.ripple(c.trial) - s.ripple[t]) / 2
		}
	}
	s.treatment = cancel
	if s.ripple[cut] < s.ripple[cancel] {
		s.treatment = cut
	}
	if s.ripple[s.treatment] >= worthwhile*s.ripple[ignore] {
		s.treatment = ignore
	}
}

// ripple is the variance of a signal's amplitude, relative to its square.
func (c *channel) ripple(s dsp.IQ) float64 {
	amplitude := magnitude(c.amplitude, s)
	mean := float64(f32.Mean(amplitude))
	return float64(f32.Variance(amplitude)) / (mean*mean + 1e-20)
}

// magnitude puts |s| at the start of dst and returns that part.
func magnitude(dst []float32, s dsp.IQ) []float32 {
	dst = dst[:len(s.Re)]
	f32.AbsSqComplex(dst, s.Re, s.Im)
	f32.Sqrt(dst, dst)
	return dst
}
