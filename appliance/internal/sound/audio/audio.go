// Package audio decodes WAV, MP3 and AAC-LC into the one format that the
// speaker plays: 48 kHz stereo, 16-bit little-endian.
//
// Decoders stream: they read no further ahead than a frame or two, skip
// damaged frames, and follow a change of sample rate or channel count.
package audio

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Rate is the sample rate of everything that this package produces.
const Rate = 48000

// Sample rates outside this range are refused.
const (
	minRate = 4000
	maxRate = 192000
)

var (
	// ErrUnsupported reports sound in a format that is not decoded here.
	ErrUnsupported = errors.New("unsupported audio format")
	// ErrHEAAC reports HE-AAC (AAC+). It wraps ErrUnsupported.
	ErrHEAAC = fmt.Errorf("%w: HE-AAC (AAC+); choose an AAC-LC or MP3 version", ErrUnsupported)
	// ErrCorrupt reports data that cannot be read as the format it seems to be.
	ErrCorrupt = errors.New("damaged audio")
)

// block is a run of decoded sound, valid until the next is asked for.
type block struct {
	pcm      []byte // 16-bit little-endian, interleaved
	rate     int
	channels int // 1 or 2
}

// source gives blocks, then io.EOF.
type source interface {
	next() (block, error)
}

// Decode recognises WAV, MP3, AAC-LC in ADTS, or AAC-LC in MP4 (.m4a) by its
// content. It decodes the first frame before it returns, so a format that
// cannot be played is refused here.
func Decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(r, frameBuffer)
	head, err := in.Peek(12)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("read audio: %w", err)
	}
	var src source
	switch {
	case bytes.HasPrefix(head, []byte("RIFF")), bytes.HasPrefix(head, []byte("RF64")):
		src, err = newWAV(in)
	case len(head) >= 8 && string(head[4:8]) == "ftyp":
		src, err = newMP4(in)
	case bytes.HasPrefix(head, []byte("OggS")), bytes.HasPrefix(head, []byte("fLaC")), bytes.HasPrefix(head, []byte("FORM")):
		err = fmt.Errorf("%w: Ogg, FLAC or AIFF; convert it to WAV, MP3 or AAC-LC", ErrUnsupported)
	default:
		src, err = newFramed(in), nil
	}
	if err != nil {
		return nil, err
	}
	return newReader(src)
}

// DecodeStream decodes MP3 or ADTS frames, which may begin in mid-frame and
// have ID3 tags between them. It is Decode for a live stream.
func DecodeStream(r io.Reader) (io.Reader, error) {
	return newReader(newFramed(bufio.NewReaderSize(r, frameBuffer)))
}

// reader turns a source's blocks into 48 kHz stereo.
type reader struct {
	src       source
	rate      int
	resampler *Resampler
	stereo    []byte
	out       bytes.Buffer
	err       error
}

func newReader(src source) (io.Reader, error) {
	r := &reader{src: src}
	r.advance()
	if errors.Is(r.err, io.EOF) {
		return nil, fmt.Errorf("%w: no WAV, MP3 or AAC-LC sound found", ErrUnsupported)
	}
	if r.err != nil {
		return nil, r.err
	}
	return r, nil
}

func (r *reader) Read(p []byte) (int, error) {
	for r.out.Len() == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.advance()
	}
	return r.out.Read(p)
}

// advance converts one more block, or sets r.err.
func (r *reader) advance() {
	b, err := r.src.next()
	if r.resampler != nil && (err != nil || b.rate != r.rate) {
		r.out.Write(r.resampler.Flush(r.out.AvailableBuffer()))
		r.resampler = nil
	}
	if err == nil && r.resampler == nil {
		r.rate = b.rate
		r.resampler, err = NewResampler(b.rate, Rate)
	}
	if r.err = err; err != nil {
		return
	}
	if b.channels == 1 {
		r.stereo = r.stereo[:0]
		for i := 0; i+1 < len(b.pcm); i += 2 {
			r.stereo = append(r.stereo, b.pcm[i], b.pcm[i+1], b.pcm[i], b.pcm[i+1])
		}
		b.pcm = r.stereo
	}
	r.out.Write(r.resampler.Process(r.out.AvailableBuffer(), b.pcm))
}

// appendSample appends x, on the 16-bit scale, rounded and clipped.
func appendSample(dst []byte, x float32) []byte {
	var s int16
	switch {
	case x >= 32767:
		s = 32767
	case x <= -32768:
		s = -32768
	case x > 0:
		s = int16(x + 0.5)
	case x < 0: // NaN fits no case and stays silent
		s = int16(x - 0.5)
	}
	return binary.LittleEndian.AppendUint16(dst, uint16(s))
}
