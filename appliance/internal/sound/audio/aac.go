package audio

import (
	"errors"
	"fmt"

	aacpcm "github.com/tphakala/go-aac/pcm"
)

// isADTS looks for the sync word and layer 0 (ISO/IEC 14496-3, 1.A.3.2).
func isADTS(h []byte) bool { return h[0] == 0xff && h[1]&0xf6 == 0xf0 }

// adtsLength gives aac_frame_length, or 0 if the header is impossible.
func adtsLength(h []byte) int {
	length := int(h[3]&3)<<11 | int(h[4])<<3 | int(h[5]>>5)
	if rateIndex := h[2] >> 2 & 0xf; rateIndex > 12 || length <= 7 {
		return 0
	}
	return length
}

// adtsDecoder decodes ADTS frames, starting afresh when their format changes.
type adtsDecoder struct {
	aacDecoder
	signature uint32
}

func (d *adtsDecoder) decode(frame []byte) (block, error) {
	if _, signature := frameHeader(frame); signature != d.signature {
		d.signature, d.aacDecoder = signature, aacDecoder{codec: aacpcm.NewADTSDecoder(), good: d.good}
	}
	return d.aacDecoder.decode(frame)
}

// maxRefusals is how many frames in a row may look like another profile before
// that is believed of a stream that has been playing: damage can look so too.
const maxRefusals = 16

type aacDecoder struct {
	codec    *aacpcm.FrameDecoder
	pcm      []byte
	good     bool
	refusals int
}

func (d *aacDecoder) decode(unit []byte) (block, error) {
	var err error
	if d.pcm, _, err = d.codec.DecodeFrame(d.pcm[:0], unit); err == nil {
		d.good, d.refusals = true, 0
		return block{pcm: d.pcm, rate: d.codec.SampleRate(), channels: d.codec.Channels()}, nil
	}
	if errors.Is(err, aacpcm.ErrUnsupported) {
		d.refusals++
	}
	if d.good && d.refusals < maxRefusals {
		return block{}, fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	return block{}, aacError(err)
}

func aacError(err error) error {
	switch {
	case errors.Is(err, aacpcm.ErrUnsupportedSBR):
		return ErrHEAAC
	case errors.Is(err, aacpcm.ErrUnsupported):
		return fmt.Errorf("%w: AAC other than mono or stereo AAC-LC (%w)", ErrUnsupported, err)
	}
	return fmt.Errorf("%w: %w", ErrCorrupt, err)
}
