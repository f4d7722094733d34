package iqinput

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
)

const (
	riffHeaderSize  = 12
	chunkHeaderSize = 8
	// maxWAVHeader bounds what comes before the samples, and maxWAVTail after.
	maxWAVHeader = 1 << 20
	maxWAVTail   = 1 << 20

	// Values of wFormatTag. With the last, the real one begins the SubFormat GUID.
	wavePCM        = 0x0001
	waveFloat      = 0x0003
	waveExtensible = 0xFFFE
)

var errShortWAV = errors.New("the WAV header is cut short or damaged: record it again")

// isWAV knows RIFF, and its 64-bit forms RF64 (EBU Tech 3306) and BW64.
func isWAV(in *bufio.Reader) bool {
	b, _ := in.Peek(riffHeaderSize) // a failure comes again at the next read
	return len(b) == riffHeaderSize && slices.Contains([]string{"RIFF", "RF64", "BW64"}, string(b[:4])) && string(b[8:]) == "WAVE"
}

// readWAV reads up to the first sample.
func (r *Recording) readWAV(in *bufio.Reader) error {
	if !isWAV(in) {
		return errors.New("it has no RIFF or RF64 header, so it is not WAV: if it holds bare samples, give it an extension such as .cs16")
	}
	_, _ = in.Discard(riffHeaderSize) // they were peeked
	r.Format, r.offset = Format{}, riffHeaderSize
	var longSize int64
	for {
		var header [chunkHeaderSize]byte
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return errShortWAV
		}
		id, size := string(header[:4]), int64(binary.LittleEndian.Uint32(header[4:]))
		if r.offset += chunkHeaderSize; id == "data" && r.Format.valid() {
			r.size = cmp.Or(longSize, size)
			return nil
		}
		if r.offset += size; id == "data" || r.offset > maxWAVHeader {
			return errShortWAV
		}
		body := make([]byte, size)
		if _, err := io.ReadFull(in, body); err != nil {
			return errShortWAV
		}
		// Some writers leave out the byte that pads a chunk to an even size.
		if next, _ := in.Peek(1); size%2 == 1 && bytes.Equal(next, []byte{0}) {
			_, _ = in.Discard(1)
			r.offset++
		}
		switch {
		case id == "fmt ":
			if err := r.readWAVFormat(body); err != nil {
				return err
			}
		case id == "ds64" && size >= 16: // the size of the file, then of the data
			longSize = int64(binary.LittleEndian.Uint64(body[8:]) & math.MaxInt64)
		case id == "auxi":
			r.Frequency = auxiFrequency(body)
		}
	}
}

func (r *Recording) readWAVFormat(body []byte) error {
	var f struct {
		Tag, Channels    uint16
		Rate, ByteRate   uint32
		BlockAlign, Bits uint16
	}
	if _, err := binary.Decode(body, binary.LittleEndian, &f); err != nil {
		return errShortWAV
	}
	const subFormatAt = 24
	if f.Tag == waveExtensible && len(body) >= subFormatAt+2 {
		f.Tag = binary.LittleEndian.Uint16(body[subFormatAt:])
	}
	format := Format{kind: signed, size: (int(f.Bits) + 7) / 8}
	switch {
	case f.Tag == waveFloat:
		format.kind = float
	case format.size == 1:
		format.kind = unsigned
	case format.size == 3 && f.BlockAlign == 8: // 24 bits kept in 32
		format.size = 4
	}
	switch {
	case f.Channels != 2:
		return fmt.Errorf("IQ has two channels and this WAV has %d: record the baseband, not the sound", f.Channels)
	case f.Tag != wavePCM && f.Tag != waveFloat, !format.valid():
		return fmt.Errorf("WAV of type %#x with %d-bit samples cannot be read: save it as PCM or float", f.Tag, f.Bits)
	}
	r.Format, r.SampleRate = format, wholeRate(float64(f.Rate))
	return nil
}

var auxiXML = regexp.MustCompile(`RadioCenterFreq="(\d+)"`)

// auxiFrequency reads SpectraVue's chunk, in which the frequency follows two
// SYSTEMTIMEs, or SDR Console's, which is XML and may be UTF-16.
func auxiFrequency(body []byte) int64 {
	const frequencyAt = 32
	text := bytes.ReplaceAll(body, []byte{0}, nil)
	if m := auxiXML.FindSubmatch(text); m != nil {
		return scaled(string(m[1]))
	}
	if len(body) < frequencyAt+4 || bytes.Contains(text, []byte("<?xml")) {
		return 0
	}
	return int64(binary.LittleEndian.Uint32(body[frequencyAt:]))
}

// readWAVTail reads the chunks after the samples. The size of the samples is
// believed only if such a chunk follows: a recorder that was cut off leaves it
// zero or stale, one that streams leaves it huge, and past 4 GiB it wraps.
func (r *Recording) readWAVTail(file io.ReaderAt, fileSize int64) {
	stated, rest := r.size, fileSize-r.offset
	if r.size = toEnd; stated >= rest {
		return
	}
	end := r.offset + stated + stated%2
	for at := end; at < end+maxWAVTail; {
		var header [chunkHeaderSize]byte
		if _, err := file.ReadAt(header[:], at); err != nil {
			return
		}
		id, size := header[:4], int64(binary.LittleEndian.Uint32(header[4:]))
		if at += chunkHeaderSize; at+size > fileSize || slices.ContainsFunc(id, func(c byte) bool { return c < ' ' || c > '~' }) {
			return
		}
		// Samples may look like a chunk by chance, but not like chunks up to the end.
		if at+size+1 >= fileSize {
			r.size = stated
		}
		if string(id) == "auxi" && size <= maxWAVTail {
			body := make([]byte, size)
			n, _ := file.ReadAt(body, at) // what is missing gives no frequency
			r.Frequency = cmp.Or(r.Frequency, auxiFrequency(body[:n]))
		}
		at += size + size%2
	}
}
