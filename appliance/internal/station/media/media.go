// Package media carries a station's sound and pictures from a receiver to its
// consumers, so that a slow consumer loses only its own data.
package media

import (
	"context"
	"sync"
	"time"
)

// Format says what a stream's bytes are.
type Format string

// The formats of a Stream.
const (
	// TransportStream is whole 188-byte packets.
	TransportStream Format = "ts"
	// PCM is 48 kHz stereo, 16-bit little-endian, in whole frames.
	PCM Format = "pcm"
	// ADTS is AAC in ADTS frames, as broadcast.
	ADTS Format = "aac"
	// MP3 is MPEG audio frames, as broadcast.
	MP3 Format = "mp3"
)

// SampleRate and FrameSize describe PCM.
const (
	SampleRate = 48000
	FrameSize  = 4
)

// Chunk is a piece of a stream.
type Chunk struct {
	// Data may be shared with other consumers: read it, never change it.
	Data []byte
	// At is when the last byte arrived, with a monotonic reading.
	At time.Time
	// Gap says that data is missing before this chunk.
	Gap bool
}

// Stream is one consumer's view of a station.
type Stream interface {
	Format() Format
	// Next waits for the next chunk. An error other than the context's is final.
	Next(ctx context.Context) (Chunk, error)
	Close() error
}

// Queue is a bounded buffer between one producer, which never waits, and one
// consumer.
type Queue struct {
	limit int
	ready chan struct{}

	mu     sync.Mutex
	chunks []Chunk
	size   int
	gap    bool
	err    error
}

// NewQueue returns a queue that holds up to limit bytes.
func NewQueue(limit int) *Queue {
	return &Queue{limit: limit, ready: make(chan struct{}, 1)}
}

// Push adds a chunk and takes over its Data. When the queue is full it drops
// the chunk, marks the next one as following a gap, and returns false.
func (q *Queue) Push(c Chunk) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err != nil || q.size+len(c.Data) > q.limit {
		q.gap = true
		return false
	}
	c.Gap, q.gap = c.Gap || q.gap, false
	q.chunks = append(q.chunks, c)
	q.size += len(c.Data)
	q.wake()
	return true
}

// End makes Next return err once the queue is empty. The first call counts.
func (q *Queue) End(err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err == nil {
		q.err = err
	}
	q.wake()
}

func (q *Queue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// Next waits for the oldest chunk.
func (q *Queue) Next(ctx context.Context) (Chunk, error) {
	for {
		if err := ctx.Err(); err != nil {
			return Chunk{}, err
		}
		if c, ok, err := q.pop(); ok || err != nil {
			return c, err
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
		}
	}
}

func (q *Queue) pop() (Chunk, bool, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.chunks) == 0 {
		return Chunk{}, false, q.err
	}
	c := q.chunks[0]
	q.chunks[0] = Chunk{}
	q.chunks = q.chunks[1:]
	q.size -= len(c.Data)
	return c, true, nil
}
