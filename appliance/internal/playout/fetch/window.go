package fetch

import (
	"context"
	"errors"
	"sync"
	"time"
)

// The limits of one Window.
const (
	// Parallel is how many fetches run at once.
	Parallel = 3
	// Ahead is how many events are looked at beyond the next to fire.
	Ahead = 1024
	// Budget is how many bytes may be waiting before no more fetches start.
	Budget = 16 << 20

	tries      = 3
	retryPause = 2 * time.Second
	// renewAfter is how old a failure must be for Renew to doubt it.
	renewAfter = 5 * time.Second
)

// Item is the data at one URL. Data and Err are set when Done is closed.
type Item struct {
	Done <-chan struct{}
	Data []byte
	Err  error

	cancel context.CancelFunc
	users  int
	held   int
	ended  time.Time
}

// Ready reports whether the fetch has ended, well or badly.
func (it *Item) Ready() bool {
	if it == nil {
		return false
	}
	select {
	case <-it.Done:
		return true
	default:
		return false
	}
}

// Window slides along one output's events, fetching the data of those to come
// and forgetting that of those gone by. Events in it with the same URL share
// one fetch. Each output has its own, so that none can starve another.
type Window struct {
	ctx  context.Context
	get  func(ctx context.Context, address string) ([]byte, error)
	urls []string

	mu           sync.Mutex
	items        map[string]*Item
	head, next   int // urls[head:next] have items
	due, end     int
	renewed      int // urls[renewed:near] are yet to be looked at by renew
	near         int
	active, held int
}

// NewWindow returns a Window over urls, one for each event, empty for an event
// that needs no fetch. It fetches nothing until Move, and nothing after ctx ends.
func NewWindow(ctx context.Context, urls []string, get func(ctx context.Context, address string) ([]byte, error)) *Window {
	return &Window{ctx: ctx, get: get, urls: urls, items: make(map[string]*Item)}
}

// Move says that the events before head are over, that those before due are
// waiting to fire, and that those before end are near enough to fetch. head
// never goes back.
func (w *Window) Move(head, due, end int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for ; w.head < min(head, w.next); w.head++ {
		address := w.urls[w.head]
		it := w.items[address]
		if it == nil {
			continue
		}
		if it.users--; it.users == 0 {
			it.cancel()
			w.held -= it.held
			delete(w.items, address)
		}
	}
	w.head = max(w.head, head)
	w.next = max(w.next, w.head)
	w.due, w.end = due, min(end, w.head+Ahead, len(w.urls))
	w.fill()
}

// Renew says that the events before near are about to fire. Each whose data
// was out of reach, or not there yet, some time ago gets another chance.
func (w *Window) Renew(near int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.near = near
	w.renew()
}

func (w *Window) renew() {
	for w.renewed = max(w.renewed, w.head); w.renewed < min(w.near, w.next) && w.ctx.Err() == nil; w.renewed++ {
		address := w.urls[w.renewed]
		switch it := w.items[address]; {
		case it == nil:
		case !it.Ready():
			return
		case errors.Is(it.Err, ErrTemporary) || errors.Is(it.Err, ErrNotFound):
			if time.Since(it.ended) < renewAfter || !w.hasRoom(w.renewed) {
				return
			}
			it.cancel()
			w.held -= it.held
			w.items[address] = w.start(w.renewed)
			w.items[address].users = it.users
		}
	}
}

// hasRoom reports whether an event's fetch may start. The very next event may
// pass the budget, or it could wait for ever.
func (w *Window) hasRoom(event int) bool {
	return w.active < Parallel && (w.held < Budget || event == w.head)
}

// Item returns the data of event i, or nil if its fetch has not begun.
func (w *Window) Item(i int) *Item {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.items[w.urls[i]]
}

// Busy reports whether a fetch is under way.
func (w *Window) Busy() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.active > 0
}

func (w *Window) fill() {
	w.renew()
	for ; w.next < w.end && w.ctx.Err() == nil; w.next++ {
		address := w.urls[w.next]
		if address == "" {
			continue
		}
		if w.items[address] == nil {
			if !w.hasRoom(w.next) {
				return
			}
			w.items[address] = w.start(w.next)
		}
		w.items[address].users++
	}
}

func (w *Window) start(event int) *Item {
	ctx, cancel := context.WithCancel(w.ctx)
	done := make(chan struct{})
	it := &Item{Done: done, cancel: cancel}
	w.active++
	go func() {
		data, err := w.persist(ctx, event)
		w.mu.Lock()
		defer w.mu.Unlock()
		it.Data, it.Err, it.ended = data, err, time.Now()
		if it.users > 0 {
			it.held = cap(data)
			w.held += it.held
		}
		w.active--
		close(done)
		w.fill()
	}()
	return it
}

// persist tries again after a passing failure, unless the event is due already.
func (w *Window) persist(ctx context.Context, event int) ([]byte, error) {
	for try := 1; ; try++ {
		data, err := w.get(ctx, w.urls[event])
		w.mu.Lock()
		due := event < w.due
		w.mu.Unlock()
		if !errors.Is(err, ErrTemporary) || try == tries || due {
			return data, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(retryPause):
		}
	}
}
