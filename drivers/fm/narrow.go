package fm

import (
	"math"
	"time"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
)

const (
	narrowDeviation = 5e3 // hertz
	// Two-way radio is pre-emphasised at 6 dB an octave across the speech band.
	narrowEmphasis = 750 * time.Microsecond
	// narrowNoiseSNR is what the SNR estimate reads with no station.
	narrowNoiseSNR = 4
)

// narrow is the chain for narrowband FM and for AM:
//
//	mixer -> first filter -> channel filter -> detector -> audio filter
type narrow struct {
	mixer          *dsp.Mixer
	first, channel *dsp.IQFilter
	discriminator  *dsp.Discriminator // nil for AM
	audio          *dsp.Filter
	filtered       dsp.IQ
	scratch        []float32
	turned         dsp.IQ

	level, carrier, noise float64
}

func newNarrow(o Options) (*narrow, *output) {
	step := o.SampleRate / AudioRate
	inputRate := float64(o.SampleRate)
	rate := inputRate / float64(step)
	n := &narrow{
		mixer:    dsp.NewMixer(inputRate, audioBlock*step),
		filtered: dsp.NewIQ(audioBlock),
		turned:   dsp.NewIQ(audioBlock),
		scratch:  make([]float32, audioBlock),
	}
	n.mixer.Set(o.Offset)

	// AM channels are 9 or 10 kHz apart; NFM's are 25 kHz, or 12.5 with half the deviation.
	pass, stop, audioPass := 4.5e3, 6e3, 4.5e3
	emphasis := deemphasis{b0: headroom}
	if o.Band == NFM {
		pass, stop, audioPass = 8e3, 10.5e3, 3.4e3
		n.discriminator = dsp.NewDiscriminator(rate, narrowDeviation, audioBlock)
		n.filtered = n.discriminator.Block()
		gainAt1kHz := 1 / math.Hypot(1, 2*math.Pi*1e3*narrowEmphasis.Seconds())
		emphasis = newDeemphasis(rate, narrowEmphasis, headroom/gainAt1kHz/2)
	}
	n.first = dsp.NewIQFilter(dsp.LowPass(inputRate, pass, min(rate-stop, inputRate/2), 70), step, audioBlock*step)
	n.channel = dsp.NewIQFilter(dsp.LowPass(rate, pass, stop, 70), 1, audioBlock)
	n.audio = dsp.NewFilter(dsp.LowPass(rate, audioPass, audioPass+1.5e3, 60), 1, audioBlock)
	return n, newOutput(rate, emphasis, o.Audio)
}

func (n *narrow) input() dsp.IQ { return n.first.Block() }

func (n *narrow) run(left, right []float32, status *Status) {
	n.mixer.Run(n.input())
	n.first.Run(n.channel.Block())
	n.channel.Run(n.filtered)
	weight := smoothing(status.Settled, 0.4, 0.04)
	n.level += weight * (n.filtered.Power() - n.level)
	status.Level = dsp.Decibels(n.level)

	sound := n.audio.Block()
	amplitude := magnitude(n.scratch, n.filtered)
	n.carrier += weight * (float64(f32.Mean(amplitude)) - n.carrier)
	var noise float64
	if n.discriminator != nil {
		// FM leaves the amplitude alone, so half of the noise shows there.
		noise = 2 * float64(f32.Variance(amplitude))
		n.discriminator.Run(sound)
		status.Offset += weight * (float64(f32.Mean(sound))*narrowDeviation - status.Offset)
	} else {
		// Dividing by the carrier is the gain control.
		f32.Affine(sound, amplitude, float32(1/(n.carrier+1e-9)), -1)
		noise = 2 * n.quadratureNoise()
	}
	n.noise += weight * (noise - n.noise)
	status.rate(min(dsp.Decibels(n.carrier*n.carrier/(n.noise+1e-20)), 90), narrowNoiseSNR)

	n.audio.Run(left)
	copy(right, left)
}

// quadratureNoise is the power at right angles to an AM carrier, where the
// programme is not. It compares samples far enough apart for their noise to be
// unrelated; a tuning error turns all such pairs alike, and so drops out.
func (n *narrow) quadratureNoise() float64 {
	const lag, count = 8, audioBlock - 8
	pairs := n.turned.Slice(0, count)
	pairs.MulConj(n.filtered.Slice(lag, count), n.filtered.Slice(0, count))
	sin, cos := math.Sincos(math.Atan2(float64(f32.Sum(pairs.Im)), float64(f32.Sum(pairs.Re))))
	f32.Scale(pairs.Im, pairs.Im, float32(cos))
	f32.AddScaled(pairs.Im, float32(-sin), pairs.Re)
	return float64(f32.SumOfSquares(pairs.Im)) / count / (2*n.filtered.Power() + 1e-20)
}
