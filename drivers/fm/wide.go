package fm

import (
	"math"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
)

const (
	// wideDeviation is full modulation, in hertz (ITU-R BS.450, clause 1.2).
	wideDeviation = 75e3
	// The first decimation leaves room for the neighbours on both sides.
	minChannelRate = 900_000
	// The second leaves room for the deviation and a tuning error.
	minMultiplexRate = 228_000
	// maxPull is the largest tuning error that is followed: 270 ppm at 108 MHz.
	maxPull = 30e3
	// A smaller tuning error than this does no harm.
	pullSlack = 1e3
)

// wide is the chain for broadcast FM:
//
//	mixer -> first filter -> channel -> discriminator -+-> stereo
//	                                                   '-> RDS
type wide struct {
	mixer         *dsp.Mixer
	mixFirst      bool
	first         *dsp.IQFilter // nil if the rate is low enough as it is
	channel       *channel
	discriminator *dsp.Discriminator
	stereo        *stereo
	subcarrier    *subcarrier
	meter         *modulationMeter // nil unless it is wanted

	nominal float64 // where the station should be, in hertz from the middle
	level   float64
	blocks  int
}

func newWide(o Options) (*wide, *output) {
	rate := float64(o.SampleRate)
	firstStep := max(1, o.SampleRate/minChannelRate)
	channelRate := rate / float64(firstStep)
	channelStep := max(1, int(channelRate/minMultiplexRate))
	multiplexRate := channelRate / float64(channelStep)
	audioStep := int(multiplexRate / AudioRate)
	block := audioBlock * audioStep

	w := &wide{
		channel:       newChannel(channelRate, channelStep, block),
		discriminator: dsp.NewDiscriminator(multiplexRate, wideDeviation, block),
		stereo:        newStereo(multiplexRate, audioStep, o),
		subcarrier:    newSubcarrier(multiplexRate, block, o.Group),
		nominal:       o.Offset,
	}
	if o.Measure {
		w.meter = newModulationMeter(multiplexRate, block)
	}
	// A mixer that has only the tuning error to take out can run at the lower rate.
	if w.mixFirst = o.Offset != 0; w.mixFirst {
		w.mixer = dsp.NewMixer(rate, block*channelStep*firstStep)
	} else {
		w.mixer = dsp.NewMixer(channelRate, block*channelStep)
	}
	w.mixer.Set(o.Offset)
	if firstStep > 1 {
		taps := dsp.LowPass(rate, neighbourEdge-65e3, channelRate-neighbourEdge, 57)
		w.first = dsp.NewIQFilter(taps, firstStep, block*channelStep*firstStep)
	}
	audioRate := multiplexRate / float64(audioStep)
	return w, newOutput(audioRate, newDeemphasis(audioRate, o.Deemphasis, headroom), o.Audio)
}

func (w *wide) input() dsp.IQ {
	if w.first != nil {
		return w.first.Block()
	}
	return w.channel.block()
}

func (w *wide) run(left, right []float32, status *Status) {
	w.blocks++
	if w.mixFirst {
		w.mixer.Run(w.input())
	}
	if w.first != nil {
		w.first.Run(w.channel.block())
	}
	if !w.mixFirst {
		w.mixer.Run(w.channel.block())
	}
	filtered := w.discriminator.Block()
	w.channel.run(filtered, status)
	w.level += smoothing(status.Settled, 0.5, 0.05) * (filtered.Power() - w.level)
	status.Level = dsp.Decibels(w.level)

	// Adding back what the mixer took keeps its steps out of the sound.
	multiplex := w.stereo.block()
	w.discriminator.Run(multiplex)
	f32.AddScalar(multiplex, multiplex, float32((w.mixer.Frequency()-w.nominal)/wideDeviation))
	offset := float64(f32.Mean(multiplex)) * wideDeviation

	w.subcarrier.run(multiplex)
	status.RDS = w.subcarrier.bits.sync.Synced()
	if w.meter != nil {
		w.meter.run(multiplex, w.stereo.pilot, status)
	}
	w.stereo.run(left, right, status)
	w.follow(offset, status)
}

// follow keeps the carrier in the middle of the channel filter.
func (w *wide) follow(offset float64, status *Status) {
	// The first blocks pass before a neighbour has been found.
	const first = 3
	if w.blocks < first {
		return
	}
	status.Offset += (offset - status.Offset) / float64(min(w.blocks-first+1, 50))
	target := w.nominal
	if status.Carrier {
		target += clamp(status.Offset, -maxPull, maxPull)
	}
	switch miss := target - w.mixer.Frequency(); {
	case math.Abs(miss) < pullSlack:
	case w.blocks < settleBlocks-first:
		w.mixer.Set(target)
	default:
		w.mixer.Set(w.mixer.Frequency() + math.Copysign(w.mixer.Step(), miss))
	}
}
