package internet

import (
	"context"
	"errors"
	"io"

	"github.com/aerialbox/aerial/appliance/internal/sound/audio"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Sound is a station decoded for the speaker: 48 kHz stereo, 16-bit little-endian.
type Sound struct {
	stream *Stream
	pcm    io.Reader
}

// Listen opens a station, by ID or name, on the best stream that the box can
// decode. ctx bounds the listening too. occasion is as in station.Request.
func (r *Radio) Listen(ctx context.Context, name, occasion string) (*Sound, error) {
	station, chosen, err := r.library.find(name)
	if err != nil {
		return nil, err
	}
	stream, err := r.open(ctx, station, station.ranked(chosen, true), occasion, true)
	if err != nil {
		return nil, err
	}
	return newSound(ctx, stream)
}

func newSound(ctx context.Context, stream *Stream) (*Sound, error) {
	pcm, err := audio.DecodeStream(NewReader(ctx, stream))
	if err != nil {
		return nil, errors.Join(err, stream.Close())
	}
	return &Sound{stream: stream, pcm: pcm}, nil
}

// Read implements io.Reader.
func (s *Sound) Read(p []byte) (int, error) {
	n, err := s.pcm.Read(p)
	if errors.Is(err, audio.ErrHEAAC) {
		err = finalError{errHEAAC}
	}
	return n, err
}

// Close ends the download.
func (s *Sound) Close() error { return s.stream.Close() }

type streamReader struct {
	ctx    context.Context
	stream media.Stream
	rest   []byte
}

// NewReader reads a stream's bytes until ctx ends. Closing it closes the stream.
func NewReader(ctx context.Context, stream media.Stream) io.ReadCloser {
	return &streamReader{ctx: ctx, stream: stream}
}

func (r *streamReader) Read(p []byte) (int, error) {
	for len(r.rest) == 0 {
		c, err := r.stream.Next(r.ctx)
		if err != nil {
			return 0, err
		}
		r.rest = c.Data
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

func (r *streamReader) Close() error { return r.stream.Close() }
