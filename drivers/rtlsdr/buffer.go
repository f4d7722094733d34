package rtlsdr

import (
	"context"
	"sync"
)

// buffer carries samples from the goroutine that serves USB to the reader, and
// never makes the former wait.
type buffer struct {
	ready chan struct{} // holds a token when there may be something to read

	mu          sync.Mutex
	ring        []byte
	start, size int
	gap         error // reported once, before the samples that follow it
	end         error // reported for ever
}

func newBuffer() *buffer { return &buffer{ready: make(chan struct{}, 1)} }

// change runs f under the lock and wakes the reader.
func (b *buffer) change(f func()) {
	b.mu.Lock()
	f()
	b.mu.Unlock()
	select {
	case b.ready <- struct{}{}:
	default:
	}
}

// write adds samples. If they do not fit, it discards all the older ones,
// because a live reader wants the present, and returns how many bytes that was.
func (b *buffer) write(p []byte) (dropped int) {
	b.change(func() {
		if b.size+len(p) > len(b.ring) {
			dropped, b.size, b.gap = b.size, 0, ErrOverflow
		}
		n := copy(b.ring[(b.start+b.size)%len(b.ring):], p)
		copy(b.ring, p[n:])
		b.size += len(p)
	})
	return dropped
}

// clear discards the samples and sets the capacity in bytes.
func (b *buffer) clear(capacity int) {
	b.change(func() {
		if len(b.ring) != capacity {
			b.ring = make([]byte, capacity)
		}
		b.start, b.size, b.gap = 0, 0, nil
	})
}

// interrupt discards the samples and tells the reader why.
func (b *buffer) interrupt(why error) { b.change(func() { b.size, b.gap = 0, why }) }

func (b *buffer) finish(why error) { b.change(func() { b.end = why }) }

func (b *buffer) read(ctx context.Context, p []byte) (int, error) {
	for ctx.Err() == nil {
		if n, err := b.take(p); n > 0 || err != nil {
			return n, err
		}
		select {
		case <-b.ready:
		case <-ctx.Done():
		}
	}
	return 0, ctx.Err()
}

func (b *buffer) take(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.end != nil {
		return 0, b.end
	}
	if gap := b.gap; gap != nil {
		b.gap = nil
		return 0, gap
	}
	p = p[:min(len(p), b.size)]
	n := copy(p, b.ring[b.start:])
	copy(p[n:], b.ring)
	b.start, b.size = (b.start+len(p))%len(b.ring), b.size-len(p)
	return len(p), nil
}
