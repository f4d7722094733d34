package sound

import (
	"errors"

	aacpcm "github.com/tphakala/go-aac/pcm"
)

var (
	// ErrUnsupported reports that there is no sound in a format decoded here.
	ErrUnsupported = errors.New("unsupported audio format")
	// ErrCorrupt reports data that cannot be read as the format it seems to be.
	ErrCorrupt = errors.New("damaged audio")
)

// Decoder turns frames into PCM at the frame's Rate. Of HE-AAC it gives the
// core, which lacks the top octave but has the level. The zero value is ready,
// and follows changes of codec.
type Decoder struct {
	kind   frameKind
	decode func(dst []byte, f Frame) ([]byte, error)
	pcm    []byte
}

// frameKind is what a codec's state depends on.
type frameKind struct {
	codec          Codec
	rate, channels int
}

// Decode returns the frame's sound, which is valid until the next call.
func (d *Decoder) Decode(f Frame) (pcm []byte, err error) {
	kind := frameKind{f.Codec, f.Rate, f.Channels}
	if f.Codec != AAC {
		kind.channels = 0 // MPEG audio may change its mode with any frame
	}
	if kind != d.kind {
		switch d.kind = kind; f.Codec {
		case MP2:
			d.decode = newMP2().decode
		case MP3:
			d.decode = newMP3(f.Rate).decode
		default:
			d.decode = (&aacDecoder{aac: aacpcm.NewADTSDecoder()}).decode
		}
	}
	d.pcm, err = d.decode(d.pcm[:0], f)
	return d.pcm, err
}
