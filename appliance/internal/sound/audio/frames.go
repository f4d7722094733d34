package audio

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

const (
	// frameBuffer holds the longest ADTS frame and the header after it.
	frameBuffer = 16 << 10
	headerBytes = 10 // enough to tell the length of a frame or an ID3 tag
	// maxJunk is how much unreadable data in a row ends a stream.
	maxJunk = 256 << 10
)

// framed finds MPEG audio and ADTS frames in a byte stream and decodes them.
type framed struct {
	in     *bufio.Reader
	locked uint32 // the signature of the last frame, if this one follows it directly
	junk   int    // bytes passed over since the last good frame
	mp3    mp3Decoder
	aac    adtsDecoder
}

func newFramed(in *bufio.Reader) *framed { return &framed{in: in} }

func (f *framed) next() (block, error) {
	for {
		frame, err := f.frame()
		if err != nil {
			return block{}, err
		}
		var b block
		if isADTS(frame) {
			b, err = f.aac.decode(frame)
		} else {
			b, err = f.mp3.decode(frame)
		}
		if !errors.Is(err, ErrCorrupt) {
			f.junk = 0
			return b, err
		}
		f.junk += len(frame)
	}
}

// frame returns the next frame, valid until the next call. A sync word proves
// little, so the first frame after junk must be followed by another like it.
func (f *framed) frame() ([]byte, error) {
	for f.junk <= maxJunk {
		head, err := f.in.Peek(headerBytes)
		if err != nil {
			return nil, err
		}
		if n := id3Length(head); n > 0 {
			if _, err := f.in.Discard(n); err != nil {
				return nil, err
			}
			continue
		}
		if n, signature := frameHeader(head); n > 0 && (signature == f.locked || f.confirmed(n, signature)) {
			frame, err := f.in.Peek(n)
			if err != nil {
				return nil, err
			}
			f.locked = signature
			_, err = f.in.Discard(n)
			return frame, err
		}
		f.locked = 0
		f.junk++
		_, _ = f.in.Discard(1) // cannot fail after Peek
	}
	return nil, fmt.Errorf("%w: no MP3 or AAC-LC frame in %d KiB of data", ErrUnsupported, maxJunk>>10)
}

func (f *framed) confirmed(length int, signature uint32) bool {
	b, err := f.in.Peek(length + headerBytes)
	if err != nil {
		return errors.Is(err, io.EOF) && len(b) == length
	}
	_, following := frameHeader(b[length:])
	return following == signature || id3Length(b[length:]) > 0
}

// frameHeader gives the length of the frame that starts at h, and the header
// bits that stay the same along a stream; or zeros if no frame starts there.
func frameHeader(h []byte) (length int, signature uint32) {
	switch {
	case isADTS(h):
		length, signature = adtsLength(h), uint32(h[1])<<16|uint32(h[2]&0xfd)<<8|uint32(h[3]&0xc0)
	case h[0] == 0xff && h[1]&0xe0 == 0xe0:
		length, signature = mpegLength(h), uint32(h[1]&0xfe)<<16|uint32(h[2]&0x0c)<<8
	}
	if length == 0 {
		return 0, 0
	}
	return length, signature
}

// id3Length gives the size of the tag at h, or 0 (ID3v2.4, section 3.1).
func id3Length(h []byte) int {
	if string(h[:3]) != "ID3" || h[3] < 2 || h[3] > 4 || (h[6]|h[7]|h[8]|h[9])&0x80 != 0 {
		return 0
	}
	return 10 + (int(h[6])<<21 | int(h[7])<<14 | int(h[8])<<7 | int(h[9]))
}
