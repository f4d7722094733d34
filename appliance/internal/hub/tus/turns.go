package tus

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"time"
)

// silence is how long a body may send nothing.
const silence = time.Minute

// turns lets one request at a time work on an upload. A new request interrupts
// the old: its client has given up on that one, perhaps across a dead link.
type turns struct {
	mu    sync.Mutex
	byJob map[int64]*turn
}

// turn reads the body of the request whose turn it is.
type turn struct {
	control *http.ResponseController
	body    io.Reader
	done    chan struct{}

	mu          sync.Mutex
	interrupted bool
}

func (t *turns) take(w http.ResponseWriter, r *http.Request, job int64) (done func(), err error) {
	mine := &turn{control: http.NewResponseController(w), body: r.Body, done: make(chan struct{})}
	for {
		t.mu.Lock()
		other := t.byJob[job]
		if other == nil {
			break
		}
		other.interrupt()
		t.mu.Unlock()
		select {
		case <-other.done:
		case <-r.Context().Done():
			return nil, r.Context().Err()
		}
	}
	defer t.mu.Unlock()
	if t.byJob == nil {
		t.byJob = map[int64]*turn{}
	}
	t.byJob[job] = mine
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.byJob, job)
		close(mine.done)
	}, nil
}

func (t *turns) body(job int64) io.Reader {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byJob[job]
}

func (t *turn) interrupt() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.interrupted = true
	_ = t.control.SetReadDeadline(time.Now()) // without deadlines, the next Read ends it
}

func (t *turn) Read(p []byte) (int, error) {
	t.mu.Lock()
	interrupted := t.interrupted
	if !interrupted {
		_ = t.control.SetReadDeadline(time.Now().Add(silence)) // as above
	}
	t.mu.Unlock()
	if interrupted {
		return 0, errors.New("a later request took over")
	}
	return t.body.Read(p)
}
