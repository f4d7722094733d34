package internet

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const headerSize = 7

// frame is one ADTS or MPEG audio frame.
type frame struct {
	data     []byte
	format   media.Format
	duration time.Duration
}

// header is what the start of a frame says. size is 0 if no frame starts there.
type header struct {
	size, samples, rate int
	format              media.Format
}

func (h header) like(o header) bool { return h.size > 0 && h.format == o.format && h.rate == o.rate }

func readHeader(b []byte) header {
	switch {
	case b[0] != 0xff || b[1]&0xe0 != 0xe0:
		return header{}
	case b[1]&0x16 == 0x10:
		return adtsHeader(b)
	}
	return mpegHeader(b)
}

// adtsHeader follows ISO/IEC 14496-3, 1.A.3.2. For HE-AAC it gives the rate
// and the samples of the core, which make the same duration.
func adtsHeader(b []byte) header {
	rates := [16]int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}
	h := header{
		size:    int(b[3]&3)<<11 | int(b[4])<<3 | int(b[5]>>5),
		samples: 1024 * int(1+b[6]&3), rate: rates[b[2]>>2&15], format: media.ADTS,
	}
	if h.rate == 0 || h.size <= headerSize {
		return header{}
	}
	return h
}

// mpegHeader reads layers II and III (ISO/IEC 11172-3 and 13818-3, 2.4.2.3).
func mpegHeader(b []byte) header {
	const mpeg1, layer2, layer3 = 3, 2, 1
	version, layer := b[1]>>3&3, b[1]>>1&3
	h := header{samples: 1152, format: media.MP3}
	h.rate = [4]int{44100, 48000, 32000}[b[2]>>2&3] * [4]int{1, 0, 2, 4}[version] / 4
	kbits := [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
	switch {
	case layer != layer2 && layer != layer3:
		return header{}
	case version == mpeg1 && layer == layer2:
		kbits = [16]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}
	case version == mpeg1:
		kbits = [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	case layer == layer3:
		h.samples = 576
	}
	if h.rate == 0 || kbits[b[2]>>4] == 0 {
		return header{}
	}
	h.size = h.samples/8*kbits[b[2]>>4]*1000/h.rate + int(b[2]>>1&1)
	return h
}

// splitter cuts a byte stream into whole frames, and drops whatever else is in
// it. The zero splitter is ready for a stream that starts anywhere.
type splitter struct {
	rest []byte
	last header // of the frame just before rest, if there is one
	junk int    // bytes dropped since the last frame
}

// split returns the frames that data completes.
func (s *splitter) split(data []byte) []frame {
	b := append(s.rest[:len(s.rest):len(s.rest)], data...) // a copy, which the frames may keep
	var frames []frame
	for len(b) >= headerSize {
		h := readHeader(b)
		if h.size > 0 && !h.like(s.last) {
			// A sync word proves little until another follows where it should.
			if len(b) < h.size+headerSize {
				break
			}
			if !readHeader(b[h.size:]).like(h) {
				h.size = 0
			}
		}
		if h.size == 0 {
			b, s.last, s.junk = b[1:], header{}, s.junk+1
			continue
		}
		if len(b) < h.size {
			break
		}
		frames = append(frames, frame{b[:h.size], h.format, time.Duration(h.samples) * time.Second / time.Duration(h.rate)})
		b, s.last, s.junk = b[h.size:], h, 0
	}
	s.rest = b
	return frames
}
