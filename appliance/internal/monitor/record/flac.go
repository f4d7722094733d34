package record

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"

	"github.com/mewkiz/flac"
	"github.com/mewkiz/flac/frame"
	"github.com/mewkiz/flac/meta"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	flacBlock = 4096
	// flacHeader is "fLaC" and STREAMINFO, whose 36-bit count of samples ends
	// the 8 bytes at flacCountAt (RFC 9639, 8.2).
	flacHeader  = 42
	flacCountAt = 18
)

// flacEncoder makes a FLAC stream, or carries one on. Until Seal its header
// gives the length as unknown, so that any part of it plays.
type flacEncoder struct {
	enc      *flac.Encoder
	out      bytes.Buffer
	header   []byte // still to be given out
	channels int
	pending  []byte // interleaved, 16-bit
	samples  int64  // encoded so far, per channel
}

func newFLACEncoder(channels int, resuming bool, samples int64) (*flacEncoder, error) {
	e := &flacEncoder{channels: channels}
	var err error
	e.enc, err = flac.NewEncoder(&e.out, &meta.StreamInfo{BlockSizeMin: flacBlock, BlockSizeMax: flacBlock,
		SampleRate: media.SampleRate, NChannels: uint8(channels), BitsPerSample: 16})
	if err != nil {
		return nil, fmt.Errorf("starting the FLAC encoder: %w", err)
	}
	if !resuming {
		e.header = bytes.Clone(e.out.Bytes())
		return e, nil
	}
	// The library numbers frames itself, so it is wound on with tiny ones.
	for range (samples + flacBlock - 1) / flacBlock {
		e.out.Reset()
		if err := e.writeFrame(make([]byte, 16*2*channels)); err != nil {
			return nil, err
		}
	}
	e.samples = samples
	return e, nil
}

// encode takes PCM and returns the frames that are ready, valid until the next call.
func (e *flacEncoder) encode(pcm []byte, last bool) ([]byte, error) {
	if e.out.Reset(); e.channels == 1 {
		e.pending = sound.Downmix(e.pending, pcm)
	} else {
		e.pending = append(e.pending, pcm...)
	}
	rest, width := e.pending, 2*e.channels
	for len(rest) >= flacBlock*width || last && len(rest) >= 16*width {
		e.out.Write(e.header)
		e.header = nil
		n := min(len(rest), flacBlock*width)
		if err := e.writeFrame(rest[:n]); err != nil {
			return nil, err
		}
		rest, e.samples = rest[n:], e.samples+int64(n/width)
	}
	e.pending = e.pending[:copy(e.pending, rest)]
	return e.out.Bytes(), nil
}

func (e *flacEncoder) writeFrame(interleaved []byte) error {
	n := len(interleaved) / 2 / e.channels
	f := &frame.Frame{Header: frame.Header{HasFixedBlockSize: true, BlockSize: uint16(n), SampleRate: media.SampleRate,
		Channels: frame.Channels(e.channels - 1), BitsPerSample: 16}}
	for ch := range e.channels {
		// The library chooses a predictor for a subframe marked verbatim.
		sub := &frame.Subframe{SubHeader: frame.SubHeader{Pred: frame.PredVerbatim}, NSamples: n, Samples: make([]int32, n)}
		for i := range sub.Samples {
			sub.Samples[i] = int32(sound.Sample(interleaved, i*e.channels+ch))
		}
		f.Subframes = append(f.Subframes, sub)
	}
	if err := e.enc.WriteFrame(f); err != nil {
		return fmt.Errorf("encoding FLAC: %w", err)
	}
	return nil
}

// wholeFLAC measures the sound frames at the front of r.
func wholeFLAC(r *bufio.Reader, atStart bool) (size, samples int64) {
	defer func() { _ = recover() }() // the library panics on some damage; the frames before it stand
	counted := &io.LimitedReader{R: r, N: 1 << 62}
	if atStart {
		var header [flacHeader]byte
		if _, err := io.ReadFull(counted, header[:]); err != nil || string(header[:4]) != "fLaC" {
			return 0, 0
		}
	}
	for {
		f, err := frame.Parse(counted)
		if err != nil {
			return size, samples
		}
		size, samples = 1<<62-counted.N, samples+int64(f.BlockSize)
	}
}

// setFLACLength writes the count of samples into the header.
func setFLACLength(file *os.File, samples int64) error {
	var field [8]byte
	if _, err := file.ReadAt(field[:], flacCountAt); err != nil {
		return err
	}
	binary.BigEndian.PutUint64(field[:], binary.BigEndian.Uint64(field[:])>>36<<36|uint64(samples))
	_, err := file.WriteAt(field[:], flacCountAt)
	return err
}
