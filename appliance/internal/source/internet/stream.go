package internet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	chunkTime = 100 * time.Millisecond
	// The download may run this many chunks ahead: two minutes of HLS.
	aheadChunks = 1200
	// Chunks are handed out a thousandth faster than real time, so that the
	// sender's clock cannot leave the box ever further behind.
	paceSlack = 1000
)

var errClosed = errors.New("the stream is closed")

// finalError is station.ErrFinal with the words of its cause.
type finalError struct{ error }

func (e finalError) Unwrap() []error { return []error{e.error, station.ErrFinal} }

func markFinal(err error) error {
	if lasting(err) || errors.Is(err, io.EOF) {
		return finalError{err}
	}
	return err
}

type chunk struct {
	media.Chunk
	duration time.Duration
}

// Stream is an open station: a media.Stream of whole frames, as they were sent.
type Stream struct {
	format  media.Format
	speaker bool // the sound device sets the pace, and the decoder takes any format
	title   atomic.Pointer[string]
	life    context.Context
	cancel  context.CancelCauseFunc
	chunks  chan chunk
	err     error // set before chunks is closed
	done    chan struct{}

	due time.Time // when the next chunk may be handed out
}

func newStream(ctx context.Context, speaker bool) *Stream {
	s := &Stream{speaker: speaker, chunks: make(chan chunk, aheadChunks), done: make(chan struct{})}
	s.life, s.cancel = context.WithCancelCause(ctx)
	return s
}

// download runs until the stream ends or is closed.
func (s *Stream) download(f feed, frames []frame) {
	defer close(s.done)
	defer close(s.chunks)
	var err error
	for gap := false; err == nil; {
		if err = s.push(frames, gap); err == nil {
			frames, gap, err = f.next(s.life)
		}
	}
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("the stream has ended: %w", err)
	}
	s.err = markFinal(err)
}

func (s *Stream) push(frames []frame, gap bool) error {
	for len(frames) > 0 {
		if frames[0].format != s.format && !s.speaker {
			return fmt.Errorf("the station changed from %s to %s", s.format, frames[0].format)
		}
		c := chunk{Chunk: media.Chunk{Gap: gap}}
		for format := frames[0].format; len(frames) > 0 && frames[0].format == format && c.duration < chunkTime; frames = frames[1:] {
			c.Data, c.duration = append(c.Data, frames[0].data...), c.duration+frames[0].duration
		}
		select {
		case s.chunks <- c:
			gap = false
		case <-s.life.Done():
			return context.Cause(s.life)
		}
	}
	return nil
}

// Format is media.ADTS or media.MP3.
func (s *Stream) Format() media.Format { return s.format }

// Title is what the station last said that it is playing, if anything.
func (s *Stream) Title() string {
	if title := s.title.Load(); title != nil {
		return *title
	}
	return ""
}

// Next hands out sound in real time, as a tuner would, although it arrives in
// segments: a recording of ten minutes then holds ten minutes. After a delay
// it catches up at once.
func (s *Stream) Next(ctx context.Context) (media.Chunk, error) {
	if !s.speaker {
		supervise.Sleep(ctx, time.Until(s.due), nil)
	}
	if err := ctx.Err(); err != nil {
		return media.Chunk{}, err
	}
	if s.life.Err() != nil {
		return media.Chunk{}, context.Cause(s.life)
	}
	select {
	case <-ctx.Done():
		return media.Chunk{}, ctx.Err()
	case c, ok := <-s.chunks:
		if !ok {
			return media.Chunk{}, s.err
		}
		if c.At = time.Now(); s.due.IsZero() || c.Gap {
			s.due = c.At
		}
		s.due = s.due.Add(c.duration - c.duration/paceSlack)
		return c.Chunk, nil
	}
}

// Close ends the download and waits for it.
func (s *Stream) Close() error {
	s.cancel(errClosed)
	<-s.done
	return nil
}
