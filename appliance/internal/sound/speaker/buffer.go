package speaker

import (
	"context"
	"io"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	// cushion outlasts the bursts in which sound arrives: ISO/IEC 13818-1,
	// 2.7.4, allows 0.7 s between timestamps.
	cushion = 700 * time.Millisecond
	// maxBuffered is 30 s. Sound that comes while that much waits is dropped.
	maxBuffered = 30 * Rate * FrameBytes
)

// Buffer turns a real-time stream of any format into what Play reads. It
// decodes in a goroutine of its own, so the source never waits for the sound
// card, and holds the sound back at first and after a break, so the speaker
// does not run dry. The stream's error comes out of Read after its sound.
// Close closes the stream.
func Buffer(ctx context.Context, s media.Stream) io.ReadCloser {
	ctx, cancel := context.WithCancel(ctx)
	b := &buffer{Stream: sound.Decoded(s), queue: media.NewQueue(maxBuffered), cancel: cancel, ended: make(chan struct{})}
	go func() {
		defer close(b.ended)
		for {
			c, err := b.Stream.Next(ctx)
			if err != nil {
				b.queue.End(err)
				return
			}
			b.queue.Push(c)
		}
	}()
	return sound.NewReader(ctx, b)
}

type buffer struct {
	media.Stream
	queue  *media.Queue
	cancel context.CancelFunc
	ended  chan struct{}
	begun  bool
}

func (b *buffer) Next(ctx context.Context) (media.Chunk, error) {
	asked := time.Now()
	c, err := b.queue.Next(ctx)
	// After a wait as long as its read-ahead, the speaker has run dry.
	if err == nil && (!b.begun || time.Since(asked) >= readAhead*period) {
		b.begun = true
		select {
		case <-time.After(cushion):
		case <-b.ended:
		}
	}
	return c, err
}

func (b *buffer) Close() error {
	b.cancel()
	<-b.ended
	return b.Stream.Close()
}
