package demo

import (
	"fmt"
	"math"

	aac "github.com/tphakala/go-aac"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	sampleRate      = 48000
	soundFrameTicks = aac.FrameSize * mpegts.TimestampRate / sampleRate
	framesPerNote   = 16
)

// tune is a loop of chimes in AAC-LC. Each frame is encoded when first needed
// and then kept. The loop joins cleanly because every note dies away.
type tune struct {
	notes   []int // semitones above concert A
	silent  bool
	encoder *aac.Encoder
	fed     int
	encoded [][]byte
}

func newTunes() [2]tune {
	return [2]tune{{notes: []int{3, 7, 10, 15, 12, 10, 7, 5}}, {notes: []int{-7, -4, 0, 5, 8, 5, 0, -4}}}
}

// length is that of the loop, in frames.
func (t *tune) length() int64 { return int64(len(t.notes) * framesPerNote) }

// frames returns the ADTS frames from one number up to another.
func (t *tune) frames(from, to int64) ([]byte, error) {
	var out []byte
	loop := t.length()
	for n := from; n < to; n++ {
		for int64(len(t.encoded)) <= n%loop {
			if err := t.encode(); err != nil {
				return nil, fmt.Errorf("encoding the demo's sound: %w", err)
			}
		}
		out = append(out, t.encoded[n%loop]...)
	}
	if int64(len(t.encoded)) == loop {
		t.encoder = nil
	}
	return out, nil
}

func (t *tune) encode() (err error) {
	if t.encoder == nil {
		config := aac.EncoderConfig{SampleRate: sampleRate, Channels: 1, Bitrate: 48000, Coder: aac.CoderFast, Cutoff: 6000, DisablePNS: true, DisableTNS: true}
		if t.encoder, err = aac.NewEncoder(config); err != nil {
			return err
		}
	}
	pitch := 2 * math.Pi * 440 * math.Exp2(float64(t.notes[t.fed/framesPerNote%len(t.notes)])/12) / sampleRate
	samples := make([]float32, aac.FrameSize)
	for i := range samples {
		n := float64(t.fed%framesPerNote*aac.FrameSize + i)
		fade := max(0, 1-n/((framesPerNote-1)*aac.FrameSize))
		samples[i] = float32(0.4 * min(1, n/400) * fade * (math.Sin(pitch*n) + 0.3*fade*math.Sin(2*pitch*n)))
	}
	if t.fed++; t.silent {
		clear(samples)
	}
	unit, err := t.encoder.EncodeFrame(nil, [][]float32{samples})
	if err != nil || len(unit) == 0 {
		return err
	}
	frame, err := aac.AppendADTSHeader(nil, sampleRate, 1, len(unit))
	t.encoded = append(t.encoded, append(frame, unit...))
	return err
}
