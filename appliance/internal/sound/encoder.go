package sound

import (
	"encoding/binary"
	"fmt"

	aac "github.com/tphakala/go-aac"
	aacpcm "github.com/tphakala/go-aac/pcm"
)

// EncoderRate is the sample rate that an Encoder takes and gives.
const EncoderRate = 48000

// Encoder makes AAC-LC in ADTS.
type Encoder struct {
	core     *aacpcm.FrameEncoder
	channels int
	pcm, out []byte
}

// NewEncoder returns an encoder of one or two channels.
func NewEncoder(channels, bitsPerSecond int) (*Encoder, error) {
	core, err := aacpcm.NewFrameEncoder(aacpcm.Config{SampleRate: EncoderRate, BitDepth: 16, Channels: channels, Bitrate: bitsPerSecond})
	if err != nil {
		return nil, fmt.Errorf("starting the AAC encoder: %w", err)
	}
	return &Encoder{core: core, channels: channels}, nil
}

// Encode takes interleaved samples and returns the whole frames that are
// ready, which are valid until the next call.
func (e *Encoder) Encode(samples []int16) ([]byte, error) {
	e.pcm, e.out = e.pcm[:0], e.out[:0]
	for _, s := range samples {
		e.pcm = binary.LittleEndian.AppendUint16(e.pcm, uint16(s))
	}
	err := e.core.EncodeInterleaved(e.pcm, e.emit)
	return e.out, err
}

// Flush ends the stream and returns its last frames.
func (e *Encoder) Flush() ([]byte, error) {
	e.out = e.out[:0]
	err := e.core.Flush(e.emit)
	return e.out, err
}

func (e *Encoder) emit(unit []byte, _ int) error {
	out, err := aac.AppendADTSHeader(e.out, EncoderRate, e.channels, len(unit))
	if err != nil {
		return err
	}
	e.out = append(out, unit...)
	return nil
}
