package audio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/hajimehoshi/go-mp3"
)

// Header fields of ISO/IEC 11172-3, 2.4.2.3, and 13818-3, 2.4.2.3.
const (
	mpeg25 = 0
	mpeg2  = 2
	mpeg1  = 3

	layer3 = 1
	layer2 = 2
)

func mpegVersion(h []byte) int { return int(h[1] >> 3 & 3) }
func mpegLayer(h []byte) int   { return int(h[1] >> 1 & 3) }

// mpegRate gives the sample rate, or 0 for a reserved value.
func mpegRate(h []byte) int {
	rate := [4]int{44100, 48000, 32000}[h[2]>>2&3]
	return [4]int{mpeg25: rate / 4, mpeg2: rate / 2, mpeg1: rate}[mpegVersion(h)]
}

// mpegFrameSamples gives how many samples of each channel a frame holds.
func mpegFrameSamples(h []byte) int {
	if mpegLayer(h) == layer3 && mpegVersion(h) != mpeg1 {
		return 576
	}
	return 1152
}

// mpegBitrate gives the bit rate of a Layer II or III frame, or 0.
func mpegBitrate(h []byte) int {
	var kbits [16]int
	switch layer := mpegLayer(h); {
	case layer != layer2 && layer != layer3:
	case mpegVersion(h) != mpeg1:
		kbits = [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
	case layer == layer2:
		kbits = [16]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}
	default:
		kbits = [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	}
	return 1000 * kbits[h[2]>>4]
}

// mpegLength gives the length of a Layer II or III frame, or 0.
func mpegLength(h []byte) int {
	bitrate, rate := mpegBitrate(h), mpegRate(h)
	if bitrate == 0 || rate == 0 {
		return 0
	}
	return mpegFrameSamples(h)/8*bitrate/rate + int(h[2]>>1&1)
}

// mp3Decoder gives the library one whole frame at a time, so that damage costs
// a frame and not the stream.
type mp3Decoder struct {
	feed  bytes.Buffer
	codec *mp3.Decoder
	pcm   [1152 * 4]byte
	skip  int // bytes of encoder delay still to drop
	held  int // bytes of main data that the library has for the next frame to borrow
	// reservoir is the end of the MPEG-2 main data so far; see padded.
	reservoir []byte
}

func (d *mp3Decoder) decode(frame []byte) (b block, err error) {
	if mpegLayer(frame) != layer3 {
		return b, fmt.Errorf("%w: MPEG Layer II (MP2); convert it to MP3", ErrUnsupported)
	}
	if mpegVersion(frame) == mpeg25 {
		return b, fmt.Errorf("%w: MP3 at %d Hz; save it at 16 kHz or more", ErrUnsupported, mpegRate(frame))
	}
	b = block{rate: mpegRate(frame), channels: 2}
	if delay, ok := encoderDelay(frame); ok {
		d.skip = 4 * delay
		return b, nil
	}
	if frame, err = d.padded(frame); err != nil {
		return b, err
	}
	defer func() {
		// The library indexes out of range on some damaged frames.
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
		if err != nil {
			d.codec, d.held, err = nil, 0, fmt.Errorf("%w: %w", ErrCorrupt, err)
		}
	}()
	d.feed.Reset()
	d.feed.Write(frame)
	d.silenceIfOrphaned(d.feed.Bytes())
	if d.codec == nil {
		if d.codec, err = mp3.NewDecoder(&d.feed); err != nil {
			return b, err
		}
	}
	pcm := d.pcm[:4*mpegFrameSamples(frame)]
	if _, err := io.ReadFull(d.codec, pcm); err != nil {
		return b, err
	}
	dropped := min(d.skip, len(pcm))
	b.pcm, d.skip = pcm[dropped:], d.skip-dropped
	return b, nil
}

// padded works round go-mp3 0.3.4, which reads some padded MPEG-2 frames one
// byte short and so garbles the frames that borrow from them. Only 22.05 kHz
// uses padding. Such a frame is moved into an unpadded one of the top bit rate,
// whose last bytes repeat what later frames may borrow.
func (d *mp3Decoder) padded(frame []byte) ([]byte, error) {
	const (
		reach   = 255 // of main_data_begin in MPEG-2
		topRate = 14 << 4
	)
	if mpegRate(frame) != 22050 {
		return frame, nil
	}
	d.reservoir = append(d.reservoir, after(frame, sideInfoStart(frame)+sideInfoLength(frame))...)
	d.reservoir = d.reservoir[max(0, len(d.reservoir)-reach):]
	if doubled := 144 * mpegBitrate(frame) / 22050; (doubled+int(frame[2]>>1&1))/2 == len(frame) {
		return frame, nil
	}
	header := []byte{frame[0], frame[1], topRate | frame[2]&0x0d, frame[3]}
	roomy := make([]byte, mpegLength(header))
	if len(frame)+reach > len(roomy) {
		return nil, fmt.Errorf("%w: MP3 at 22.05 kHz and %d kbit/s; save it at 44.1 kHz", ErrUnsupported, mpegBitrate(frame)/1000)
	}
	copy(roomy, frame)
	copy(roomy, header)
	copy(roomy[len(roomy)-len(d.reservoir):], d.reservoir)
	return roomy, nil
}

// silenceIfOrphaned empties a frame whose data begins in frames that were never
// seen, as on joining a live stream. The library would decode it as loud noise.
func (d *mp3Decoder) silenceIfOrphaned(frame []byte) {
	start, length := sideInfoStart(frame), sideInfoLength(frame)
	if len(frame) < start+length {
		return
	}
	side, shift := frame[start:start+length], 8 // main_data_begin has 8 bits, or 9 in MPEG-1
	if mpegVersion(frame) == mpeg1 {
		shift = 7
	}
	if int(binary.BigEndian.Uint16(side)>>shift) > d.held {
		clear(side)
		binary.BigEndian.PutUint16(side, uint16(d.held<<shift))
	}
	d.held = int(binary.BigEndian.Uint16(side)>>shift) + len(frame) - start - length
}

// sideInfoStart is the size of the header, with its checksum if it has one.
func sideInfoStart(h []byte) int { return 4 + 2*int(^h[1]&1) }

// sideInfoLength is the size of the side information that follows the header.
func sideInfoLength(h []byte) int {
	mono := h[3]>>6 == 3
	switch {
	case mpegVersion(h) == mpeg1 && !mono:
		return 32
	case mpegVersion(h) != mpeg1 && mono:
		return 9
	}
	return 17
}

// encoderDelay recognises the silent frame that holds a Xing or Info tag, and
// gives the number of samples that come before the sound's true start.
func encoderDelay(frame []byte) (samples int, isTag bool) {
	const (
		delayField   = 120 + 21 // past a full Xing tag, inside the LAME extension
		decoderDelay = 529
	)
	tag := frame[min(len(frame), 4+sideInfoLength(frame)):]
	if !bytes.HasPrefix(tag, []byte("Xing")) && !bytes.HasPrefix(tag, []byte("Info")) {
		return 0, false
	}
	if len(tag) < delayField+2 || tag[7]&0x0f != 0x0f {
		return 0, true
	}
	return (int(tag[delayField])<<4 | int(tag[delayField+1]>>4)) + decoderDelay, true
}
