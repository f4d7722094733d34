package preview

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/sound"
)

const aacFrame = 1024

// adtsSurvey is what an index must know beforehand.
type adtsSurvey struct {
	frames, bytes  int64
	rate, channels int
	config         [2]byte // the AudioSpecificConfig
}

// walkADTS visits frames that follow each other from the start of the file,
// and returns where they end.
func walkADTS(file io.ReaderAt, visit func(header []byte, f sound.Frame, offset int64, size int) bool) (offset int64, atEnd bool) {
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, math.MaxInt64), 64<<10)
	for {
		header, err := r.Peek(7)
		f, size := sound.ParseHeader(header)
		if size == 0 || f.Codec != sound.AAC || !visit(header, f, offset, size) {
			return offset, len(header) == 0 && errors.Is(err, io.EOF)
		}
		if _, err := r.Discard(size); err != nil {
			return offset, false
		}
		offset += int64(size)
	}
}

// surveyADTS reports whether the file is frames of one kind and nothing else,
// and is within the reach of an index with 32-bit offsets and times.
func surveyADTS(file io.ReaderAt) (s adtsSurvey, clean bool) {
	size, atEnd := walkADTS(file, func(h []byte, f sound.Frame, _ int64, _ int) bool {
		if s.frames == 0 {
			object, rateIndex := h[2]>>6+1, h[2]>>2&15
			s.rate, s.channels = f.Rate, f.Channels
			s.config = [2]byte{object<<3 | rateIndex>>1, rateIndex<<7 | byte(f.Channels)<<3}
		}
		s.frames++
		return f.Rate == s.rate && f.Samples == aacFrame
	})
	s.bytes = size
	return s, atEnd && s.frames > 0 && s.channels > 0 && s.rate <= math.MaxUint16 &&
		s.frames*aacFrame <= math.MaxUint32 && s.bytes+8*s.frames < math.MaxUint32-4096
}

func words(values ...int64) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, uint32(v))
	}
	return b
}

// openBox begins a box (ISO/IEC 14496-12, 4.2) that has more bytes to follow.
func openBox(kind string, more int64, content ...[]byte) []byte {
	body := slices.Concat(content...)
	return slices.Concat(words(8+int64(len(body))+more), []byte(kind), body)
}

func box(kind string, content ...[]byte) []byte { return openBox(kind, 0, content...) }

// writeIndex writes the front of an MP4 file whose media data is the ADTS file
// as it stands: each frame is a chunk that begins after its ADTS header. The
// two tables that grow with the sound are streamed.
func writeIndex(path string, adts io.ReaderAt, s adtsSurvey) error {
	rate, length, table := int64(s.rate), s.frames*aacFrame, 4*s.frames
	unity := words(1<<16, 0, 0, 0, 1<<16, 0, 0, 0, 1<<30)
	// ISO/IEC 14496-1, 7.2.6: ES, decoder config (0x40 is AAC), its specific info, SL config.
	esds := box("esds", words(0), []byte{3, 25, 0, 1, 0, 4, 17, 0x40, 0x15, 0, 0, 0}, words(0, 0), []byte{5, 2, s.config[0], s.config[1], 6, 1, 2})
	offsets := openBox("stco", table, words(0, s.frames))
	more := 2*table + int64(len(offsets))
	front := slices.Concat(
		box("ftyp", []byte("M4A "), words(0), []byte("M4A mp42isom")),
		openBox("moov", more,
			box("mvhd", words(0, 0, 0, rate, length, 1<<16, 1<<24, 0, 0), unity, words(0, 0, 0, 0, 0, 0, 2)),
			openBox("trak", more,
				box("tkhd", words(3, 0, 0, 1, 0, length, 0, 0, 0, 1<<24), unity, words(0, 0)),
				openBox("mdia", more,
					box("mdhd", words(0, 0, 0, rate, length, 0x55c4<<16)),
					box("hdlr", words(0, 0), []byte("soun"), words(0, 0, 0), []byte{0}),
					openBox("minf", more,
						box("smhd", words(0, 0)),
						box("dinf", box("dref", words(0, 1), box("url ", words(1)))),
						openBox("stbl", more,
							box("stsd", words(0, 1), box("mp4a", words(0, 1, 0, 0, int64(s.channels)<<16|16, 0, rate<<16), esds)),
							box("stts", words(0, 1, s.frames, aacFrame)),
							box("stsc", words(0, 1, 1, 1, 1)),
							openBox("stsz", table, words(0, 0, s.frames))))))))
	data := openBox("mdat", s.bytes)
	base := int64(len(front)) + more + int64(len(data))

	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	put := func(b []byte) bool {
		_, err := w.Write(b)
		return err == nil // Flush reports it
	}
	put(front)
	walkADTS(adts, func(_ []byte, f sound.Frame, _ int64, size int) bool { return put(words(int64(size - f.Header))) })
	put(offsets)
	walkADTS(adts, func(_ []byte, f sound.Frame, offset int64, _ int) bool {
		return put(words(base + offset + int64(f.Header)))
	})
	put(data)
	return errors.Join(w.Flush(), file.Sync(), file.Close())
}
