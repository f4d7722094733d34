package mpegts

import (
	"fmt"
	"iter"
)

// Descriptors is a loop of descriptors as sent (2.6).
type Descriptors []byte

// All yields each descriptor's tag and content, up to the first that overruns
// the loop.
func (d Descriptors) All() iter.Seq2[uint8, []byte] {
	return func(yield func(uint8, []byte) bool) {
		for d := d; len(d) >= 2 && len(d) >= 2+int(d[1]); d = d[2+int(d[1]):] {
			if !yield(d[0], d[2:2+int(d[1])]) {
				return
			}
		}
	}
}

// Find returns the content of the first descriptor with a tag.
func (d Descriptors) Find(tag uint8) ([]byte, bool) {
	for t, content := range d.All() {
		if t == tag {
			return content, true
		}
	}
	return nil, false
}

// Add appends a descriptor. Content beyond 255 bytes is left out.
func (d Descriptors) Add(tag uint8, content ...byte) Descriptors {
	content = content[:min(len(content), 255)]
	return append(append(d, tag, byte(len(content))), content...)
}

// CutLoop splits b after a loop that begins with its own 12-bit length.
func CutLoop(b []byte) (loop Descriptors, rest []byte, err error) {
	if len(b) < 2 {
		return nil, nil, fmt.Errorf("%w: it ends before a loop's length", ErrMalformed)
	}
	end := 2 + (int(b[0]&0x0F)<<8 | int(b[1]))
	if end > len(b) {
		return nil, nil, fmt.Errorf("%w: a loop of %d bytes where %d remain", ErrMalformed, end-2, len(b)-2)
	}
	return b[2:end], b[end:], nil
}

// AppendLoop appends a loop with its length, which follows the four bits of flags.
func AppendLoop(dst []byte, flags uint8, loop Descriptors) []byte {
	return append(append(dst, flags<<4|byte(len(loop)>>8), byte(len(loop))), loop...)
}
