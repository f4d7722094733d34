package sound

import (
	"bytes"
	"fmt"
	"io"

	gomp3 "github.com/hajimehoshi/go-mp3"
)

type mp3 struct {
	feed  bytes.Buffer
	codec *gomp3.Decoder
}

func newMP3() *mp3 { return new(mp3) }

func (d *mp3) decode(dst []byte, f Frame) (pcm []byte, err error) {
	defer func() { // go-mp3 indexes out of range on some damaged frames
		if r := recover(); r != nil || err != nil {
			d.codec, pcm, err = nil, nil, fmt.Errorf("%w: %v", ErrCorrupt, r)
		}
	}()
	d.feed.Reset()
	d.feed.Write(f.Data)
	if d.codec == nil {
		if d.codec, err = gomp3.NewDecoder(&d.feed); err != nil {
			return nil, err
		}
	}
	dst = append(dst, make([]byte, 4*f.Samples)...)
	_, err = io.ReadFull(d.codec, dst)
	return dst, err
}

// sideInfoSize is the size of what follows a Layer III header.
func sideInfoSize(f Frame) int {
	if f.Rate < 32000 {
		return 1 + 8*f.Channels
	}
	return 2 + 15*f.Channels
}

// encoderDelay recognises the silent frame that holds a Xing or Info tag, and
// gives the number of samples that come before the sound's true start.
func encoderDelay(f Frame) (samples int, isTag bool) {
	const (
		delayField   = 120 + 21 // past a full Xing tag, inside the LAME extension
		decoderDelay = 529
	)
	tag := after(f.Data, 4+sideInfoSize(f))
	if f.Codec != MP3 || !bytes.HasPrefix(tag, []byte("Xing")) && !bytes.HasPrefix(tag, []byte("Info")) {
		return 0, false
	}
	if len(tag) < delayField+2 || tag[7]&0x0f != 0x0f {
		return 0, true
	}
	return (int(tag[delayField])<<4 | int(tag[delayField+1]>>4)) + decoderDelay, true
}
