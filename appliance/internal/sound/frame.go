// Package sound frames, decodes, encodes and meters audio. PCM here is always
// stereo, 16-bit little-endian, and at 48 kHz unless a rate goes with it.
package sound

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Codec is the coding of a Frame.
type Codec int

// The codecs.
const (
	AAC Codec = iota + 1 // in ADTS; AAC-LC, or HE-AAC on an AAC-LC core
	MP2
	MP3
)

// Frame is one frame of compressed audio.
type Frame struct {
	Codec Codec
	// Data is the frame with its header. It is valid during the callback only.
	Data []byte
	// Header is how many bytes of Data are header.
	Header int
	// Rate and Samples are those of the core for HE-AAC.
	Rate, Samples, Channels int
	// first says that the frame does not directly follow another.
	first bool
}

// Format returns the format of a stream of such frames.
func (f Frame) Format() media.Format {
	if f.Codec == AAC {
		return media.ADTS
	}
	return media.MP3
}

// Duration returns how long the frame plays.
func (f Frame) Duration() time.Duration {
	return time.Duration(f.Samples) * time.Second / time.Duration(f.Rate)
}

const (
	adtsHeader = 7
	aacSamples = 1024
	// headerBytes is enough to read the length of any kind of frame.
	headerBytes = adtsHeader
)

// aacRate reads a sampling_frequency_index (ISO/IEC 14496-3, table 1.18).
func aacRate(index int) int {
	return [16]int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}[index]
}

// ParseHeader describes the ADTS or MPEG audio frame that b begins, leaving
// Data empty. The size is 0 if b does not begin with a header.
func ParseHeader(b []byte) (f Frame, size int) {
	if len(b) < headerBytes || b[0] != 0xff || b[1]&0xe0 != 0xe0 {
		return Frame{}, 0
	}
	if b[1]&0xf6 == 0xf0 {
		return parseADTS(b)
	}
	return parseMPEG(b)
}

// parseADTS follows ISO/IEC 14496-3, 1.A.2.2.
func parseADTS(b []byte) (Frame, int) {
	f := Frame{
		Codec:    AAC,
		Header:   adtsHeader + 2*int(^b[1]&1),
		Rate:     aacRate(int(b[2] >> 2 & 15)),
		Samples:  aacSamples * (1 + int(b[6]&3)),
		Channels: int(b[2]&1)<<2 | int(b[3]>>6),
	}
	size := int(b[3]&3)<<11 | int(b[4])<<3 | int(b[5]>>5)
	if f.Rate == 0 || size <= f.Header {
		return Frame{}, 0
	}
	return f, size
}

// parseMPEG follows ISO/IEC 11172-3, 2.4.2.3, and 13818-3 for the half rates.
func parseMPEG(b []byte) (Frame, int) {
	version, layer := b[1]>>3&3, b[1]>>1&3
	kbps := mpegBitRate(b)
	rate := [4]int{44100, 48000, 32000}[b[2]>>2&3]
	if version == 1 || kbps == 0 || rate == 0 || layer != 1 && layer != 2 {
		return Frame{}, 0
	}
	f := Frame{Codec: MP2, Header: 4 + 2*int(^b[1]&1), Rate: rate >> [4]int{2, 0, 1, 0}[version], Samples: 1152, Channels: 2}
	if b[3]>>6 == 3 {
		f.Channels = 1
	}
	if layer == 1 {
		f.Codec = MP3
		if version != 3 {
			f.Samples = 576
		}
	}
	return f, f.Samples*125*kbps/f.Rate + int(b[2]>>1&1)
}

func mpegBitRate(b []byte) (kbps int) {
	index := b[2] >> 4
	switch {
	case b[1]>>3&3 != 3:
		return [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}[index]
	case b[1]>>1&3 == 2:
		return [16]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}[index]
	default:
		return [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}[index]
	}
}
