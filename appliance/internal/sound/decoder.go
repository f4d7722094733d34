package sound

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/hajimehoshi/go-mp3"
	aacpcm "github.com/tphakala/go-aac/pcm"
)

// Decoder turns frames into mono samples at the frame's Rate. Of HE-AAC it
// gives the core, which lacks the top octave but has the level. The zero value
// is ready, and follows changes of codec.
type Decoder struct {
	codec          Codec
	rate, channels int

	aac     *aacpcm.FrameDecoder
	mp2     *mp2
	mp3     *mp3.Decoder
	mp3Feed bytes.Buffer
	pcm     []byte
	patched []byte
	mono    []int16
}

// Decode returns the frame's samples, which are valid until the next call.
func (d *Decoder) Decode(f Frame) (mono []int16, err error) {
	if f.Codec != d.codec || f.Rate != d.rate || f.Channels != d.channels {
		*d = Decoder{codec: f.Codec, rate: f.Rate, channels: f.Channels}
	}
	switch f.Codec {
	case MP2:
		if d.mp2 == nil {
			d.mp2 = newMP2()
		}
		d.mono, err = d.mp2.decode(d.mono[:0], f)
	case MP3:
		if err = d.decodeMP3(f); err != nil {
			d.mp3 = nil
		}
		d.mono = Downmix(d.mono[:0], d.pcm, 2)
	default:
		err = d.decodeAAC(f)
		d.mono = Downmix(d.mono[:0], d.pcm, max(f.Channels, 1))
	}
	if err != nil {
		return nil, err
	}
	return d.mono, nil
}

// Downmix appends the mean of the channels of 16-bit little-endian PCM.
func Downmix(dst []int16, pcm []byte, channels int) []int16 {
	for ; len(pcm) >= 2*channels; pcm = pcm[2*channels:] {
		sum := 0
		for ch := range channels {
			sum += int(int16(binary.LittleEndian.Uint16(pcm[2*ch:])))
		}
		dst = append(dst, int16(sum/channels))
	}
	return dst
}

func (d *Decoder) decodeMP3(f Frame) (err error) {
	defer func() { // go-mp3 indexes out of range on some damaged frames
		if r := recover(); r != nil {
			err = fmt.Errorf("a Layer III frame is damaged: %v", r)
		}
	}()
	d.mp3Feed.Reset()
	d.mp3Feed.Write(f.Data)
	if d.mp3 == nil {
		if d.mp3, err = mp3.NewDecoder(&d.mp3Feed); err != nil {
			return err
		}
	}
	if len(d.pcm) != 4*f.Samples {
		d.pcm = make([]byte, 4*f.Samples)
	}
	_, err = io.ReadFull(d.mp3, d.pcm)
	return err
}

func (d *Decoder) decodeAAC(f Frame) (err error) {
	if d.aac == nil {
		d.aac = aacpcm.NewADTSDecoder()
	}
	d.pcm, _, err = d.aac.DecodeFrame(d.pcm[:0], f.Data)
	if !errors.Is(err, aacpcm.ErrUnsupportedSBR) {
		return err
	}
	// The decoder refuses a frame with SBR data, which lies in a fill element
	// after the core. Relabelled as plain filling it is skipped. Its place is
	// known only by parsing the core, so each likely one is tried from the end:
	// a wrong guess leaves the real one to be refused again.
	const maxGuesses = 8
	guesses := 0
	for pos := 8 * len(f.Data); pos > 8*f.Header && guesses < maxGuesses; pos-- {
		label := sbrLabel(f.Data, pos)
		if label == 0 {
			continue
		}
		guesses++
		d.patched = append(d.patched[:0], f.Data...)
		for i := label; i < label+4; i++ {
			d.patched[i>>3] &^= 0x80 >> (i & 7)
		}
		if d.pcm, _, err = d.aac.DecodeFrame(d.pcm[:0], d.patched); err == nil {
			break
		}
	}
	return err
}

// sbrLabel returns the position of the extension_type if a fill element with
// SBR data could begin at bit pos (ISO/IEC 14496-3, tables 4.11 and 4.121).
func sbrLabel(frame []byte, pos int) int {
	const idData, idFill, idEnd, sbrData, sbrDataCRC = 4, 6, 7, 13, 14
	b := bits{frame, pos}
	if b.read(3) != idFill {
		return 0
	}
	count := b.read(4)
	if count == 15 {
		count += b.read(8) - 1
	}
	label := b.pos
	if kind := b.read(4); count == 0 || kind != sbrData && kind != sbrDataCRC {
		return 0
	}
	b.pos = label + 8*count
	if next := b.read(3); b.overrun() || next != idEnd && next != idFill && next != idData {
		return 0
	}
	return label
}
