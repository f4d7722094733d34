package sound

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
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
	file
	tag            uint16
	rate, channels int
	sampleBytes    int
	pcm            []byte
	out            converter
}

func newWAV(r io.Reader) (*wav, error) {
	var head [12]byte
	if _, err := io.ReadFull(r, head[:]); err != nil || string(head[8:]) != "WAVE" {
		return nil, fmt.Errorf("%w: a RIFF file that is not WAV", ErrUnsupported)
	}
	w := &wav{file: file{data: r}}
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
			if size != 0 && size != math.MaxUint32 { // else written to a pipe, length unknown
				w.data = io.LimitReader(r, size)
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

func (*wav) Format() media.Format { return media.PCM }

func (w *wav) Next(ctx context.Context) (media.Chunk, error) {
	c, err := w.file.Next(ctx)
	if err != nil {
		if w.out.flush(); len(w.out.out) == 0 {
			return c, err
		}
		return media.Chunk{Data: w.out.take()}, nil
	}
	w.pcm = w.pcm[:0]
	size, right := w.sampleBytes, min(w.channels-1, 1)*w.sampleBytes
	for raw := c.Data; len(raw) >= w.channels*size; raw = raw[w.channels*size:] {
		w.pcm = appendSample(appendSample(w.pcm, w.sample(raw[:size])), w.sample(raw[right:][:size]))
	}
	err = w.out.add(w.pcm, w.rate)
	return media.Chunk{Data: w.out.take()}, err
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

// WAVHeader begins a WAV file of media.PCM that has no end.
func WAVHeader() []byte { return wavHeader(math.MaxUint32, math.MaxUint32) }

func wavHeader(riffSize, dataSize uint32) []byte {
	le := binary.LittleEndian
	b := append(le.AppendUint32([]byte("RIFF"), riffSize), "WAVEfmt "...)
	for _, field := range []uint32{16, 2<<16 | wavePCM, media.SampleRate, media.SampleRate * media.FrameSize, 16<<16 | media.FrameSize} {
		b = le.AppendUint32(b, field)
	}
	return le.AppendUint32(append(b, "data"...), dataSize)
}

// Tone returns a WAV file of a sine wave at half of full scale, faded in and
// out so that it does not click.
func Tone(hertz, seconds float64) []byte {
	const fadeFrames = media.SampleRate / 200
	frames := int(seconds * media.SampleRate)
	b := wavHeader(uint32(36+frames*media.FrameSize), uint32(frames*media.FrameSize))
	for i := range frames {
		fade := min(1, float64(min(i, frames-1-i))/fadeFrames)
		x := float32(16384 * fade * math.Sin(2*math.Pi*hertz*float64(i)/media.SampleRate))
		b = appendSample(appendSample(b, x), x)
	}
	return b
}
