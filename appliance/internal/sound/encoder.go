package sound

import (
	"fmt"

	aac "github.com/tphakala/go-aac"
	aacpcm "github.com/tphakala/go-aac/pcm"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Encoder makes AAC-LC in ADTS.
type Encoder struct {
	core      *aacpcm.FrameEncoder
	channels  int
	mono, out []byte
}

// NewEncoder returns an encoder of one or two channels.
func NewEncoder(channels, bitsPerSecond int) (*Encoder, error) {
	core, err := aacpcm.NewFrameEncoder(aacpcm.Config{SampleRate: media.SampleRate, BitDepth: 16, Channels: channels, Bitrate: bitsPerSecond})
	if err != nil {
		return nil, fmt.Errorf("starting the AAC encoder: %w", err)
	}
	return &Encoder{core: core, channels: channels}, nil
}

// Encode takes PCM and returns the whole frames that are ready, which are
// valid until the next call.
func (e *Encoder) Encode(pcm []byte) ([]byte, error) {
	if e.out = e.out[:0]; e.channels == 1 {
		e.mono = Downmix(e.mono[:0], pcm)
		pcm = e.mono
	}
	err := e.core.EncodeInterleaved(pcm, e.emit)
	return e.out, err
}

// Flush ends the stream and returns its last frames.
func (e *Encoder) Flush() ([]byte, error) {
	e.out = e.out[:0]
	err := e.core.Flush(e.emit)
	return e.out, err
}

func (e *Encoder) emit(unit []byte, _ int) error {
	out, err := aac.AppendADTSHeader(e.out, media.SampleRate, e.channels, len(unit))
	if err != nil {
		return err
	}
	e.out = append(out, unit...)
	return nil
}
