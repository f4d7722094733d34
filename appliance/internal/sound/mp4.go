package sound

import (
	"encoding/binary"
	"fmt"
	"io"
	"iter"
)

// maxMP4 bounds an MP4 file, which is read whole since its index may be last.
const maxMP4 = 64 << 20

// readMP4 returns the first AAC track of an unfragmented file (ISO/IEC
// 14496-12) as ADTS, and how many samples of encoder delay it begins with.
func readMP4(r io.Reader) (adts []byte, delay int, err error) {
	file, err := io.ReadAll(io.LimitReader(r, maxMP4+1))
	if err != nil {
		return nil, 0, fmt.Errorf("read MP4: %w", err)
	}
	if len(file) > maxMP4 {
		return nil, 0, fmt.Errorf("%w: an MP4 file over %d MiB; use ADTS or MP3", ErrUnsupported, maxMP4>>20)
	}
	for name, track := range boxes(find(file, "moov")) {
		tables := find(track, "mdia", "minf", "stbl")
		var config aacConfig
		if name != "trak" || !config.read(&bits{data: audioSpecificConfig(find(after(find(tables, "stsd"), 8), "mp4a"))}) {
			continue
		}
		// The delay is in the track's own units, which HE-AAC makes twice the core's.
		if edits, head := find(track, "edts", "elst"), find(track, "mdia", "mdhd"); len(edits) >= 16 && len(head) >= 16 && edits[0]|head[0] == 0 {
			ticks, scale := int32(binary.BigEndian.Uint32(edits[12:])), binary.BigEndian.Uint32(head[12:])
			delay = int(int64(max(ticks, 0)) * int64(aacRate(config.rateIndex)) / int64(max(scale, 1)))
		}
		if adts = config.copyUnits(file, tables); adts != nil {
			return adts, delay, nil
		}
	}
	return nil, 0, fmt.Errorf("%w: an MP4 file with no plain AAC track; save it as .m4a (AAC-LC) or MP3", ErrUnsupported)
}

// copyUnits follows the sample tables for as far as they make sense. Units
// that overlap cannot make the result much larger than the file.
func (c *aacConfig) copyUnits(file, tables []byte) (adts []byte) {
	be := binary.BigEndian
	sizes, chunks, runs := after(find(tables, "stsz"), 12), after(find(tables, "stco"), 8), after(find(tables, "stsc"), 8)
	for chunk := uint32(1); len(chunks) >= 4 && len(runs) >= 12; chunk, chunks = chunk+1, chunks[4:] {
		if len(runs) >= 24 && be.Uint32(runs[12:]) == chunk {
			runs = runs[12:]
		}
		rest := file[min(be.Uint32(chunks), uint32(len(file))):]
		for range min(be.Uint32(runs[4:]), uint32(len(sizes)/4)) {
			size := be.Uint32(sizes)
			if size > uint32(min(len(rest), maxAACUnit)) || len(adts) > 2*len(file) {
				return adts
			}
			adts = append(c.appendHeader(adts, int(size)), rest[:size]...)
			rest, sizes = rest[size:], sizes[4:]
		}
	}
	return adts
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
