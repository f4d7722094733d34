package sound

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/aerialbox/aerial/protocols/mp4"
)

// maxMP4 bounds an MP4 file, which is read whole since its index may be last.
const maxMP4 = 64 << 20

// ReadMP4 returns the first AAC track of an unfragmented file (ISO/IEC
// 14496-12) as ADTS, and how many samples of encoder delay it begins with.
func ReadMP4(r io.Reader) (adts []byte, delay int, err error) {
	file, err := io.ReadAll(io.LimitReader(r, maxMP4+1))
	if err != nil {
		return nil, 0, fmt.Errorf("read MP4: %w", err)
	}
	if len(file) > maxMP4 {
		return nil, 0, fmt.Errorf("%w: an MP4 file over %d MiB; use ADTS or MP3", ErrUnsupported, maxMP4>>20)
	}
	for box := range mp4.Boxes(mp4.Find(file, "moov")) {
		track := box.Content
		tables := mp4.Find(track, "mdia", "minf", "stbl")
		_, setUp := mp4.DecoderConfig(mp4.Find(after(mp4.Find(tables, "stsd"), 8), "mp4a"))
		var config aacConfig
		if box.Name != "trak" || !config.read(&bits{data: setUp}) {
			continue
		}
		// The delay is in the track's own units, which HE-AAC makes twice the core's.
		if edits, head := mp4.Find(track, "edts", "elst"), mp4.Find(track, "mdia", "mdhd"); len(edits) >= 16 && len(head) >= 16 && edits[0]|head[0] == 0 {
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
	sizes, chunks, runs := after(mp4.Find(tables, "stsz"), 12), after(mp4.Find(tables, "stco"), 8), after(mp4.Find(tables, "stsc"), 8)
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

func after(b []byte, n int) []byte { return b[min(n, len(b)):] }
