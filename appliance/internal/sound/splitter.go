package sound

import (
	"bytes"

	"github.com/aerialbox/aerial/protocols/id3"
)

const (
	// maxTagRead is enough for a tag's text, which comes before its pictures.
	maxTagRead = 64 << 10
	// maxID3 leaves room for cover pictures, and bounds what a false tag hides.
	maxID3 = 16 << 20
	// loasMark is no MPEG or ADTS frame's.
	loasMark = 1
)

// Splitter cuts a byte stream into frames, however it is divided and after any
// damage. It reads MPEG audio, ADTS and LOAS, which it gives out as ADTS, and
// passes over ID3 tags. The zero value is ready.
type Splitter struct {
	// Tag, if set, is shown each ID3 tag, or the start of a long one.
	Tag func([]byte)

	buf    []byte
	locked int // the mark of the last frame, or 0 while searching
	tag    int // bytes of an ID3 tag still to pass over
	junk   int
	latm   latm
}

// Write adds bytes and calls emit for each frame that they complete.
func (s *Splitter) Write(p []byte, emit func(Frame)) {
	s.buf = append(s.buf, p...)
	s.split(false, emit)
}

// Flush ends the stream, and gives out the frames that were held in doubt.
func (s *Splitter) Flush(emit func(Frame)) {
	s.split(true, emit)
	s.Reset()
}

// Seam is called between two pieces of a stream, such as segments, before next
// is written. A frame may span them. But if next starts with frames of its own,
// a partial frame would only spoil the first of those: it is dropped, and Seam
// reports that.
func (s *Splitter) Seam(next []byte, emit func(Frame)) (lost bool) {
	if len(next) < headerBytes || len(s.buf) == 0 && s.tag == 0 {
		return false
	}
	if _, size, mark := header(next); size == 0 || size > len(next) || !follows(next[size:], mark) {
		return false
	}
	if len(s.buf) >= headerBytes {
		_, size, mark := header(s.buf)
		lost = mark == s.locked && size > len(s.buf)
	}
	s.Flush(emit)
	return lost
}

// Reset drops a partial frame, after bytes were lost.
func (s *Splitter) Reset() { s.buf, s.locked, s.tag = s.buf[:0], 0, 0 }

// Junk returns how many bytes were dropped since the last frame, tags apart.
func (s *Splitter) Junk() int { return s.junk }

func (s *Splitter) split(atEnd bool, emit func(Frame)) {
	b := s.buf
	for len(b) >= id3.HeaderSize {
		if size := id3.Size(b); s.tag == 0 && size > 0 && size <= maxID3 {
			if s.Tag != nil && len(b) < min(size, maxTagRead) && !atEnd {
				break
			}
			if s.tag = size; s.Tag != nil {
				s.Tag(b[:min(size, len(b))])
			}
		}
		if n := min(s.tag, len(b)); n > 0 {
			b, s.tag = b[n:], s.tag-n
			continue
		}
		f, size, mark := header(b)
		need := size
		if f.first = mark != s.locked; f.first {
			need += headerBytes // a sync word can occur by chance, so two in a row are needed
		}
		if len(b) < need && !atEnd {
			break
		}
		if size == 0 || len(b) < size || f.first && !follows(b[size:], mark) {
			b, s.locked, s.junk = b[1:], 0, s.junk+1
			continue
		}
		ok := true
		if f.Data = b[:size]; mark == loasMark {
			f, ok = s.latm.convert(b[loasHeader:size])
		}
		if b, s.locked, s.junk = b[size:], mark, s.junk+size; ok {
			s.junk = 0
			emit(f)
		}
	}
	s.buf = s.buf[:copy(s.buf, b)]
}

// header reads any kind of header. The mark is the bits that stay the same
// from frame to frame.
func header(b []byte) (f Frame, size, mark int) {
	if size = loasSize(b); size > 0 {
		return f, size, loasMark
	}
	if f, size = ParseHeader(b); size == 0 {
		return f, 0, 0
	}
	return f, size, int(b[1]&0xfe)<<8 | int(b[2]&0x0c)
}

// follows reports whether b is what would come after a true frame.
func follows(b []byte, mark int) bool {
	if len(b) < headerBytes {
		return len(b) == 0
	}
	_, _, next := header(b)
	return next == mark || bytes.HasPrefix(b, []byte("ID3"))
}
