package sound

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Decode recognises a WAV, MP2, MP3, AAC or .m4a file by its content, and gives
// it as media.PCM. It decodes the first sound before it returns, so a format
// that cannot be played is refused here.
func Decode(r io.Reader) (io.Reader, error) {
	s, err := openFile(bufio.NewReader(r))
	if err != nil {
		return nil, err
	}
	pcm := bufio.NewReader(NewReader(context.Background(), s))
	if _, err := pcm.Peek(1); errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%w: no WAV, MP2, MP3 or AAC sound found", ErrUnsupported)
	} else if err != nil {
		return nil, err
	}
	return pcm, nil
}

func openFile(r *bufio.Reader) (media.Stream, error) {
	var head [8]byte
	peeked, err := r.Peek(len(head))
	if copy(head[:], peeked); err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("read audio: %w", err)
	}
	switch string(head[:4]) {
	case "RIFF", "RF64":
		return newWAV(r)
	case "OggS", "fLaC", "FORM":
		return nil, fmt.Errorf("%w: Ogg, FLAC or AIFF; convert it to WAV, MP3 or AAC", ErrUnsupported)
	}
	frames := &file{data: r, raw: make([]byte, 2048)}
	if string(head[4:]) != "ftyp" {
		return Decoded(frames), nil
	}
	adts, delay, err := ReadMP4(r)
	frames.data = bytes.NewReader(adts)
	return &decoded{Stream: frames, skip: delay}, err
}

// file is a stream of frames that are all at hand.
type file struct {
	data io.Reader
	raw  []byte
}

func (*file) Format() media.Format { return media.MP3 }
func (*file) Close() error         { return nil }

func (f *file) Next(context.Context) (media.Chunk, error) {
	n, err := io.ReadFull(f.data, f.raw)
	if n > 0 && errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return media.Chunk{Data: f.raw[:n]}, err
}
