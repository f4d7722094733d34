// Package mp4 takes AAC and MP3 out of fragmented MP4 (ISO/IEC 14496-12), as
// HLS carries it. It trusts no count or size: what it returns is bounded by
// what it is given, and a fragment that is cut short gives its whole frames.
package mp4

import (
	"encoding/binary"
	"iter"
)

// Box is one box (4.2).
type Box struct {
	Name    string
	Content []byte
	// Start and End are its offsets in what was read, header included.
	Start, End int
}

// Boxes yields the boxes in b. The last may be cut short.
func Boxes(b []byte) iter.Seq[Box] {
	return func(yield func(Box) bool) {
		for at := 0; len(b)-at >= 8; {
			rest := b[at:]
			size, header := uint64(binary.BigEndian.Uint32(rest)), uint64(8)
			if size == 1 && len(rest) >= 16 {
				size, header = binary.BigEndian.Uint64(rest[8:]), 16
			}
			if size == 0 || size > uint64(len(rest)) {
				size = uint64(len(rest))
			}
			if size < header || !yield(Box{Name: string(rest[4:8]), Content: rest[header:size], Start: at, End: at + int(size)}) {
				return
			}
			at += int(size)
		}
	}
}

// Find follows a path of box names down from b. It gives nil if one is missing.
func Find(b []byte, path ...string) []byte {
	if len(path) == 0 {
		return b
	}
	for box := range Boxes(b) {
		if box.Name == path[0] {
			return Find(box.Content, path[1:]...)
		}
	}
	return nil
}

// Begins reports whether b starts as an MP4 file or a segment of one does.
func Begins(b []byte) bool {
	if len(b) < 8 {
		return false
	}
	switch string(b[4:8]) {
	case "ftyp", "styp", "moov", "moof", "sidx", "emsg", "prft", "free", "skip", "uuid":
		return true
	}
	return false
}

func after(b []byte, n int) []byte { return b[min(n, len(b)):] }

// fields reads a box's numbers in turn. Past the end they are zero.
type fields []byte

func (f *fields) next() uint32 {
	var word [4]byte
	*f = (*f)[copy(word[:], *f):]
	return binary.BigEndian.Uint32(word[:])
}

// optional reads a field that is there only if flag is among flags.
func (f *fields) optional(flags, flag, otherwise uint32) uint32 {
	if flags&flag == 0 {
		return otherwise
	}
	return f.next()
}
