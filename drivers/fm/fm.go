// Package fm demodulates broadcast radio from the unsigned 8-bit IQ samples of
// a software-defined radio: wideband FM with stereo and RDS, narrowband FM,
// and AM. docs/radio.md describes the signal path.
package fm

import (
	"fmt"
	"math"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
	"github.com/aerialbox/aerial/protocols/rds"
)

// Band is a kind of modulation.
type Band string

// The bands.
const (
	WFM Band = "wfm" // broadcast FM
	NFM Band = "nfm" // speech, with 5 kHz deviation
	AM  Band = "am"
)

// AudioRate is the sample rate of the sound, in hertz.
const AudioRate = 48000

// The limits of the IQ sample rate, in hertz.
const (
	minWideRate = 171_000
	maxRate     = 20_000_000
)

const (
	// audioBlock is the audio samples in a block: about 10 ms. Every stage's
	// block is a whole multiple or fraction of it.
	audioBlock = 480
	// settleBlocks is how long the sound stays muted while the loops lock.
	settleBlocks = 20
)

// Options configures a [Demodulator].
type Options struct {
	// SampleRate is in hertz: from 171,000 for WFM, else 48,000, to 20,000,000.
	SampleRate int
	// Band is WFM if empty.
	Band Band
	// Offset is how far the station is above the middle of the IQ, in hertz.
	Offset float64
	// Deemphasis for WFM is 50 µs if zero. The Americas and South Korea use 75.
	Deemphasis time.Duration
	// Mono turns stereo decoding off.
	Mono bool
	// Measure has the Modulation of WFM worked out.
	Measure bool

	// Audio, if set, gets about 10 ms of sound at a time, left and right in
	// turn. The slice is used again. Full deviation peaks at -3 dBFS.
	Audio func(samples []int16)
	// Group, if set, gets the RDS groups.
	Group func(rds.Group)
}

// Status describes the reception.
type Status struct {
	// Settled is false for the first 0.2 s, while the sound is muted.
	Settled bool
	// Level is the power in the channel, in dB relative to full scale.
	Level float64
	// SNR is the estimated ratio of a fully modulated mono tone to noise, in dB.
	SNR float64
	// Quality is SNR on a scale from 0 (noise alone) to 100.
	Quality int
	// Carrier is whether there is a station.
	Carrier bool
	// Offset is how far an FM carrier is above where it should be, in hertz.
	Offset float64
	// Pilot is whether the 19 kHz stereo pilot is there.
	Pilot bool
	// Blend runs from 0 for mono to 1 for full stereo.
	Blend float64
	// Neighbour is whether a station 200 kHz away is being suppressed.
	Neighbour bool
	// RDS is whether blocks are being received.
	RDS bool
	// Left and Right are RMS levels over about 0.3 s, in dBFS.
	Left, Right float64
	// Silence is how long both have been under -50 dBFS.
	Silence time.Duration
	// Modulation is zero without [Options.Measure].
	Modulation Modulation
}

// chain is the part of a demodulator that depends on the band.
type chain interface {
	// input is where the next block is to be written.
	input() dsp.IQ
	// run demodulates it, at the chain's own audio rate.
	run(left, right []float32, status *Status)
}

// Demodulator turns IQ into sound and RDS groups. It allocates nothing once
// made. It is not safe for concurrent use.
type Demodulator struct {
	chain  chain
	output *output
	filled int // samples in the chain's input
	odd    []byte
	status Status
}

// New returns a demodulator.
func New(o Options) (*Demodulator, error) {
	minRate, halfWidth := AudioRate, 10e3
	switch o.Band {
	case "", WFM:
		o.Band, minRate, halfWidth = WFM, minWideRate, 80e3
	case NFM, AM:
	default:
		return nil, fmt.Errorf("unknown band %q: use wfm, nfm or am", o.Band)
	}
	if o.Deemphasis == 0 {
		o.Deemphasis = 50 * time.Microsecond
	}
	switch reach := float64(o.SampleRate)/2 - halfWidth; {
	case o.SampleRate < minRate || o.SampleRate > maxRate:
		return nil, fmt.Errorf("a sample rate of %d Hz does not suit %s: use %d to %d", o.SampleRate, o.Band, minRate, maxRate)
	case math.IsNaN(o.Offset) || math.Abs(o.Offset) > reach:
		return nil, fmt.Errorf("the station is %.0f Hz from the middle, and this sample rate reaches %.0f Hz", o.Offset, reach)
	case o.Deemphasis < 25*time.Microsecond || o.Deemphasis > 100*time.Microsecond:
		return nil, fmt.Errorf("a de-emphasis of %v is not used in broadcasting: use 50µs or 75µs", o.Deemphasis)
	}
	d := &Demodulator{odd: make([]byte, 0, 2)}
	d.status.Level, d.status.Left, d.status.Right = dsp.Decibels(0), dsp.Decibels(0), dsp.Decibels(0)
	if o.Band == WFM {
		d.chain, d.output = newWide(o)
	} else {
		d.chain, d.output = newNarrow(o)
	}
	return d, nil
}

// Write takes IQ pairs, in pieces of any size, and calls the Audio and Group
// functions as it goes. It never fails.
func (d *Demodulator) Write(iq []byte) (int, error) {
	total := len(iq)
	if len(d.odd) == 1 && len(iq) > 0 {
		d.take(append(d.odd, iq[0]))
		d.odd, iq = d.odd[:0], iq[1:]
	}
	for len(iq) >= 2 {
		iq = d.take(iq)
	}
	d.odd = append(d.odd, iq...)
	return total, nil
}

// take uses as many pairs as fit into the block, and returns the rest.
func (d *Demodulator) take(iq []byte) []byte {
	block := d.chain.input()
	n := min(len(iq)/2, len(block.Re)-d.filled)
	part := block.Slice(d.filled, n)
	vec.Unpack(part.Re, part.Im, iq)
	if d.filled += n; d.filled == len(block.Re) {
		d.filled = 0
		d.chain.run(d.output.channels[0].block, d.output.channels[1].block, &d.status)
		d.output.run(&d.status)
	}
	return iq[2*n:]
}

// Status describes the reception as of the last block.
func (d *Demodulator) Status() Status { return d.status }

// rate grades the signal by its SNR. Noise alone reads as floor.
func (s *Status) rate(snr, floor float64) {
	const span, appears, vanishes = 40, 6, 4
	s.SNR, s.Quality = snr, int(100*clamp((snr-floor)/span, 0, 1))
	s.Carrier = snr > floor+appears || s.Carrier && snr > floor+vanishes
}

func clamp(v, low, high float64) float64 { return min(max(v, low), high) }

// smoothing is the weight of a new value in an average that follows quickly
// while the demodulator settles and slowly afterwards.
func smoothing(settled bool, quick, slow float64) float64 {
	if settled {
		return slow
	}
	return quick
}
