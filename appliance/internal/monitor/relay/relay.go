// Package relay hands one live stream to any number of HTTP listeners. A slow
// listener loses its own data and holds up nobody.
package relay

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const (
	// backlogBytes of the recent past let a player start at once.
	backlogBytes = 32 << 10
	// queueBytes is how far a listener may fall behind. Listeners share the bytes.
	queueBytes = 4 << 20
)

// Channel is one live stream. Its zero value is ready.
type Channel struct {
	mu        sync.Mutex
	mediaType string
	backlog   [][]byte
	size      int
	listeners map[*media.Queue]struct{}
	closed    bool
}

// Publish sends whole frames or packets to every listener. It copies them.
func (c *Channel) Publish(mediaType string, data []byte) {
	if len(data) == 0 {
		return
	}
	data = bytes.Clone(data)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mediaType = mediaType
	c.backlog, c.size = append(c.backlog, data), c.size+len(data)
	for c.size-len(c.backlog[0]) >= backlogBytes {
		c.size -= len(c.backlog[0])
		c.backlog[0] = nil
		c.backlog = c.backlog[1:]
	}
	for q := range c.listeners {
		q.Push(media.Chunk{Data: data})
	}
}

// Close ends every listener, once it has had what was published.
func (c *Channel) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for q := range c.listeners {
		q.End(io.EOF)
	}
}

// MediaType returns that of the stream, or "" before it has begun.
func (c *Channel) MediaType() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.mediaType
}

// Listeners counts the listeners.
func (c *Channel) Listeners() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.listeners)
}

// Listen returns the stream, which ends in io.EOF: from a little while ago with
// backlog, else from now. Call leave when done with it.
func (c *Channel) Listen(backlog bool) (q *media.Queue, leave func()) {
	q = media.NewQueue(queueBytes)
	c.mu.Lock()
	defer c.mu.Unlock()
	if backlog {
		for _, data := range c.backlog {
			q.Push(media.Chunk{Data: data})
		}
	}
	if c.closed {
		q.End(io.EOF)
	}
	if c.listeners == nil {
		c.listeners = map[*media.Queue]struct{}{}
	}
	c.listeners[q] = struct{}{}
	return q, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.listeners, q)
	}
}

// ServeHTTP sends the stream to one listener until either ends.
func (c *Channel) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	q, leave := c.Listen(true)
	defer leave()
	// The wait for data is not limited: the publisher knows how long a break may
	// last, and closes the channel.
	web.Stream(w, r, c.MediaType(), func(context.Context) ([]byte, error) {
		chunk, err := q.Next(r.Context())
		return chunk.Data, err
	})
}

// Closed reports whether Close has been called.
func (c *Channel) Closed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closed
}
