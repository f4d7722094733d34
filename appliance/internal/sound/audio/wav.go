package audio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// Format tags of the "fmt " chunk (RFC 2361, appendix A).
const (
	wavePCM        = 0x0001
	waveFloat      = 0x0003
	waveExtensible = 0xfffe
)

const maxWAVChannels = 8

// wav reads integer or floating-point PCM from a RIFF file. Of more than two
// channels it keeps the front pair.
type wav struct {
	data           io.Reader
	tag            uint16
	rate, channels int
	sampleBytes    int
	raw, pcm       []byte
}

func newWAV(r io.Reader) (*wav, error) {
	var head [12]byte
	if _, err := io.ReadFull(r, head[:]); err != nil || string(head[8:]) != "WAVE" {
		return nil, fmt.Errorf("%w: a RIFF file that is not WAV", ErrUnsupported)
	}
	w := new(wav)
	for {
		if _, err := io.ReadFull(r, head[:8]); err != nil {
			return nil, fmt.Errorf("%w: the WAV file ends before its sound", ErrCorrupt)
		}
		size := int64(binary.LittleEndian.Uint32(head[4:]))
		chunk := io.LimitReader(r, size+size%2)
		switch string(head[:4]) {
		case "fmt ":
			if err := w.readFormat(chunk); err != nil {
				return nil, err
			}
		case "data":
			if w.raw == nil {
				return nil, fmt.Errorf("%w: the WAV file has no format chunk", ErrCorrupt)
			}
			w.data = io.LimitReader(r, size)
			if size == 0 || size == math.MaxUint32 { // written to a pipe, length unknown
				w.data = r
			}
			return w, nil
		}
		if _, err := io.Copy(io.Discard, chunk); err != nil {
			return nil, fmt.Errorf("read WAV: %w", err)
		}
	}
}

func (w *wav) readFormat(chunk io.Reader) error {
	var f [26]byte
	if n, _ := io.ReadFull(chunk, f[:]); n < 16 {
		return fmt.Errorf("%w: the WAV format chunk is cut short", ErrCorrupt)
	}
	le := binary.LittleEndian
	w.tag, w.channels, w.rate = le.Uint16(f[:]), int(le.Uint16(f[2:])), int(le.Uint32(f[4:]))
	w.sampleBytes = (int(le.Uint16(f[14:])) + 7) / 8
	if w.tag == waveExtensible {
		w.tag = le.Uint16(f[24:]) // the start of the sub-format GUID
	}
	integer := w.tag == wavePCM && w.sampleBytes >= 1 && w.sampleBytes <= 4
	float := w.tag == waveFloat && (w.sampleBytes == 4 || w.sampleBytes == 8)
	if !integer && !float {
		return fmt.Errorf("%w: WAV of type %#x with %d-bit samples; save it as 16-bit PCM", ErrUnsupported, w.tag, 8*w.sampleBytes)
	}
	if w.channels < 1 || w.channels > maxWAVChannels {
		return fmt.Errorf("%w: WAV with %d channels; save it as mono or stereo", ErrUnsupported, w.channels)
	}
	w.raw = make([]byte, 1024*w.channels*w.sampleBytes)
	return nil
}

func (w *wav) next() (block, error) {
	frameBytes, kept := w.channels*w.sampleBytes, min(w.channels, 2)
	n, err := io.ReadFull(w.data, w.raw)
	if n < frameBytes {
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = io.EOF
		}
		return block{}, err
	}
	w.pcm = w.pcm[:0]
	for raw := w.raw[:n]; len(raw) >= frameBytes; raw = raw[frameBytes:] {
		for c := range kept {
			w.pcm = appendSample(w.pcm, w.sample(raw[c*w.sampleBytes:][:w.sampleBytes]))
		}
	}
	return block{pcm: w.pcm, rate: w.rate, channels: kept}, nil
}

// sample gives one sample on the 16-bit scale.
func (w *wav) sample(b []byte) float32 {
	switch {
	case w.tag == waveFloat && len(b) == 8:
		return float32(math.Float64frombits(binary.LittleEndian.Uint64(b)) * 32768)
	case w.tag == waveFloat:
		return math.Float32frombits(binary.LittleEndian.Uint32(b)) * 32768
	case len(b) == 1: // 8-bit WAV alone is unsigned
		return float32(int(b[0])-128) * 256
	}
	var v uint32
	for _, x := range b {
		v = v>>8 | uint32(x)<<24
	}
	return float32(int32(v)) / 65536
}

// Tone returns a WAV file of a sine wave at half of full scale, faded in and
// out so that it does not click.
func Tone(hertz, seconds float64) []byte {
	frames := int(seconds * Rate)
	le := binary.LittleEndian
	b := le.AppendUint32([]byte("RIFF"), uint32(36+2*frames))
	b = append(b, "WAVEfmt "...)
	for _, field := range []uint32{16, 1<<16 | wavePCM, Rate, 2 * Rate, 16<<16 | 2} {
		b = le.AppendUint32(b, field)
	}
	b = le.AppendUint32(append(b, "data"...), uint32(2*frames))
	const fadeFrames = Rate / 200
	for i := range frames {
		fade := min(1, float64(min(i, frames-1-i))/fadeFrames)
		b = appendSample(b, float32(16384*fade*math.Sin(2*math.Pi*hertz*float64(i)/Rate)))
	}
	return b
}
