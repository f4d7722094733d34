package audio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"

	aacpcm "github.com/tphakala/go-aac/pcm"
)

// maxMP4 bounds an MP4 file, which is read whole since its index may be last.
const maxMP4 = 64 << 20

// mp4 plays the first AAC track of an unfragmented file (ISO/IEC 14496-12).
// It walks the sample tables in place, so no count in the file sizes anything.
type mp4 struct {
	aacDecoder
	file       []byte
	sizes      []byte // stsz entries left
	chunks     []byte // stco entries left
	runs       []byte // stsc entries, from the current one
	chunk      uint32 // number of the current chunk, from 1
	leftInside uint32 // samples left in it
	offset     uint64
	skip       int // frames of encoder delay still to drop
}

func newMP4(r io.Reader) (*mp4, error) {
	file, err := io.ReadAll(io.LimitReader(r, maxMP4+1))
	if err != nil {
		return nil, fmt.Errorf("read MP4: %w", err)
	}
	if len(file) > maxMP4 {
		return nil, fmt.Errorf("%w: an MP4 file over %d MiB; use ADTS or MP3", ErrUnsupported, maxMP4>>20)
	}
	for name, track := range boxes(find(file, "moov")) {
		tables := find(track, "mdia", "minf", "stbl")
		config := audioSpecificConfig(find(after(find(tables, "stsd"), 8), "mp4a"))
		if name != "trak" || config == nil {
			continue
		}
		m := &mp4{
			file:   file,
			sizes:  after(find(tables, "stsz"), 12),
			chunks: after(find(tables, "stco"), 8),
			runs:   after(find(tables, "stsc"), 8),
		}
		if edits := find(track, "edts", "elst"); len(edits) >= 16 && edits[0] == 0 {
			m.skip = max(0, int(int32(binary.BigEndian.Uint32(edits[12:]))))
		}
		if m.codec, err = aacpcm.NewRawDecoder(config); err != nil {
			return nil, aacError(err)
		}
		if len(m.sizes) > 0 && len(m.chunks) > 0 && len(m.runs) >= 12 {
			return m, nil
		}
	}
	return nil, fmt.Errorf("%w: an MP4 file with no plain AAC track; save it as .m4a (AAC-LC) or MP3", ErrUnsupported)
}

func (m *mp4) next() (block, error) {
	be := binary.BigEndian
	for len(m.sizes) >= 4 {
		for m.leftInside == 0 {
			if len(m.chunks) < 4 {
				return block{}, io.EOF
			}
			m.chunk++
			if len(m.runs) >= 24 && be.Uint32(m.runs[12:]) == m.chunk {
				m.runs = m.runs[12:]
			}
			m.offset, m.chunks, m.leftInside = uint64(be.Uint32(m.chunks)), m.chunks[4:], be.Uint32(m.runs[4:])
		}
		start := m.offset
		m.offset, m.sizes = start+uint64(be.Uint32(m.sizes)), m.sizes[4:]
		m.leftInside--
		if m.offset > uint64(len(m.file)) {
			return block{}, fmt.Errorf("%w: the MP4 file is cut short", ErrCorrupt)
		}
		b, err := m.decode(m.file[start:m.offset])
		if errors.Is(err, ErrCorrupt) {
			continue
		}
		if err == nil {
			dropped := min(m.skip, len(b.pcm)/2/b.channels)
			b.pcm, m.skip = b.pcm[dropped*2*b.channels:], m.skip-dropped
		}
		return b, err
	}
	return block{}, io.EOF
}

// boxes yields the name and content of each box in b.
func boxes(b []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for len(b) >= 8 {
			size, header := uint64(binary.BigEndian.Uint32(b)), uint64(8)
			if size == 1 && len(b) >= 16 {
				size, header = binary.BigEndian.Uint64(b[8:]), 16
			}
			if size < header || size > uint64(len(b)) || !yield(string(b[4:8]), b[header:size]) {
				return
			}
			b = b[size:]
		}
	}
}

// find follows a path of box names down from b; it gives nil if one is missing.
func find(b []byte, path ...string) []byte {
	if len(path) == 0 {
		return b
	}
	for name, content := range boxes(b) {
		if name == path[0] {
			return find(content, path[1:]...)
		}
	}
	return nil
}

func after(b []byte, n int) []byte { return b[min(n, len(b)):] }

// audioSpecificConfig digs the decoder's set-up out of an mp4a sample entry:
// ES descriptor, decoder configuration, specific info (ISO/IEC 14496-1, 7.2.6).
func audioSpecificConfig(entry []byte) []byte {
	b := after(find(after(entry, 28), "esds"), 4)
	for _, descriptor := range []struct{ tag, fields int }{{3, 3}, {4, 13}, {5, 0}} {
		if len(b) < 2 || int(b[0]) != descriptor.tag {
			return nil
		}
		length, i := 0, 1
		for more := true; more && i < min(len(b), 5); i++ {
			length, more = length<<7|int(b[i]&0x7f), b[i]&0x80 != 0
		}
		b = after(b[i:min(len(b), i+length)], descriptor.fields)
	}
	return b
}
