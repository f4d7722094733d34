package fm

import (
	"math"
	"time"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
)

const (
	// headroom is the gain for full deviation: many stations go beyond it.
	headroom = math.Sqrt2 / 2
	// silenceBelow is -50 dBFS, as a power.
	silenceBelow = 1e-5
	// dcCorner, in hertz, is for the filter that removes a tuning error.
	dcCorner = 6
)

// output is the end of every chain: it removes DC, de-emphasises, brings the
// rate to 48 kHz, and measures the sound.
type output struct {
	channels [2]audioChannel
	emphasis deemphasis
	leak     float32
	audio    func([]int16)
	mixed    []float32
	samples  []int16
	blocks   int
	period   time.Duration
}

type audioChannel struct {
	block     []float32
	resampler *dsp.Resampler // nil if the chain runs at 48 kHz
	dc, x, y  float32
	power     float64
}

// deemphasis is the filter y[n] = b0·x[n] + b1·x[n-1] + pole·y[n-1].
type deemphasis struct{ b0, b1, pole float32 }

// newDeemphasis imitates an RC filter. A pole alone would be 1.4 dB high at
// 15 kHz, so a zero is placed to make the gain exact at 12 kHz as well as at DC.
func newDeemphasis(rate float64, tau time.Duration, gain float64) deemphasis {
	const match = 12e3
	pole := math.Exp(-1 / (rate * tau.Seconds()))
	cos, w := math.Cos(2*math.Pi*match/rate), 2*math.Pi*match*tau.Seconds()
	// The zero's squared gain, 1 - 2k(1-k)(1-cos), must make up this much.
	want := (1 - 2*pole*cos + pole*pole) / ((1 - pole) * (1 - pole) * (1 + w*w))
	k := (1 - math.Sqrt(1-2*(1-want)/(1-cos))) / 2
	gain *= 1 - pole
	return deemphasis{float32(gain * (1 - k)), float32(gain * k), float32(pole)}
}

func newOutput(rate float64, emphasis deemphasis, audio func([]int16)) *output {
	o := &output{
		emphasis: emphasis,
		leak:     float32(2 * math.Pi * dcCorner / rate),
		audio:    audio,
		mixed:    make([]float32, 2*audioBlock),
		samples:  make([]int16, 2*audioBlock),
		period:   time.Duration(audioBlock / rate * float64(time.Second)),
	}
	for i := range o.channels {
		o.channels[i].block = make([]float32, audioBlock)
		if rate != AudioRate {
			o.channels[i].resampler = dsp.NewResampler(rate, AudioRate, audioBlock)
		}
	}
	return o
}

func (o *output) run(status *Status) {
	left, right := o.filter(&o.channels[0]), o.filter(&o.channels[1])
	mixed, samples := o.mixed[:2*len(left)], o.samples[:2*len(left)]
	if o.blocks++; o.blocks > settleBlocks {
		status.Settled = true
		weight := 1 / float64(min(o.blocks-settleBlocks, 30))
		leftPower, rightPower := o.channels[0].measure(left, weight), o.channels[1].measure(right, weight)
		status.Left, status.Right = dsp.Decibels(o.channels[0].power), dsp.Decibels(o.channels[1].power)
		if status.Silence += o.period; max(leftPower, rightPower) >= silenceBelow {
			status.Silence = 0
		}
		f32.Interleave2(mixed, left, right)
		f32.Float32ToInt16Scale(samples, mixed, math.MaxInt16)
	}
	if o.audio != nil {
		o.audio(samples)
	}
}

func (o *output) filter(c *audioChannel) []float32 {
	// Keeps the state out of the denormal range, where arithmetic is slow.
	const tiny = 1e-15
	dc, last, y, e, leak := c.dc, c.x, c.y, o.emphasis, o.leak
	for i, x := range c.block {
		x -= dc
		dc += leak*x + tiny
		y = e.b0*x + e.b1*last + e.pole*y
		c.block[i], last = y, x
	}
	c.dc, c.x, c.y = dc, last, y
	if c.resampler != nil {
		return c.resampler.Run(c.block)
	}
	return c.block
}

// measure adds a block to the average and returns the block's own power.
func (c *audioChannel) measure(block []float32, weight float64) float64 {
	power := float64(f32.SumOfSquares(block)) / float64(len(block))
	c.power += weight * (power - c.power)
	return power
}
