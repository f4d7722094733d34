package notify

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

const (
	// maxWaiting is how many changes wait for one channel. The oldest give way.
	maxWaiting = 500
	// A change is stored at once, so that a power cut neither loses nor repeats it.
	// A storm of them is stored once in saveSpacing, to spare the card.
	saveBurst   = 10
	saveSpacing = 5 * time.Second
)

// stored is one file, so that an alert and the duty to send it cannot be parted.
type stored struct {
	Alerts []alert.Alert `json:"alerts"`
	// Waiting has an entry for each channel that is set up.
	Waiting map[alert.Kind][]alert.Alert `json:"waiting"`
}

// Ledger keeps the Book on the card, with the changes that each channel has yet
// to send. It outlives the runs of a Notifier.
type Ledger struct {
	Book *alert.Book

	log   *slog.Logger
	file  store.File[stored]
	dirty chan struct{}

	mu      sync.Mutex
	state   stored
	dropped map[alert.Kind]int
	saveErr error
}

// Open loads what was stored. A box whose file cannot be read starts without it.
func Open(path string, log *slog.Logger) *Ledger {
	l := &Ledger{log: log, file: store.File[stored]{Path: path, Version: 1}, dirty: make(chan struct{}, 1), dropped: map[alert.Kind]int{}}
	if state, err := l.file.Load(); err != nil {
		log.Error("starting without the stored alerts", "error", err)
	} else {
		l.state = state
	}
	if l.state.Waiting == nil {
		l.state.Waiting = map[alert.Kind][]alert.Alert{}
	}
	l.Book = alert.NewBook(l.state.Alerts)
	return l
}

// catchUp queues whatever has changed in the Book for every channel.
func (l *Ledger) catchUp() {
	l.mu.Lock()
	defer l.mu.Unlock()
	known := map[string]alert.State{}
	for _, a := range l.state.Alerts {
		known[a.ID] = a.State
	}
	l.state.Alerts = l.Book.List()
	for _, a := range slices.Backward(l.state.Alerts) {
		if known[a.ID] == "" { // even if it has been cleared since
			raised := a
			raised.State, raised.Until = alert.Raised, time.Time{}
			l.enter(raised)
		}
		if a.State == alert.Cleared && known[a.ID] != alert.Cleared {
			l.enter(a)
		}
	}
}

func (l *Ledger) enter(a alert.Alert) {
	if a.State == alert.Raised {
		l.log.Warn("an alert was raised", "kind", a.Kind, "station", a.Station, "text", a.Text)
	} else {
		l.log.Info("an alert was cleared", "kind", a.Kind, "station", a.Station)
	}
	for channel, queue := range l.state.Waiting {
		if len(queue) >= maxWaiting {
			queue = queue[1:]
			l.dropped[channel]++
		}
		l.state.Waiting[channel] = append(queue, a)
	}
	supervise.Nudge(l.dirty)
}

// setUp says whether a channel is set up. A new one is told the present alerts.
func (l *Ledger) setUp(channel alert.Kind, on bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, was := l.state.Waiting[channel]; was == on {
		return
	}
	delete(l.state.Waiting, channel)
	if on {
		l.state.Waiting[channel] = present(l.state.Alerts)
	}
	supervise.Nudge(l.dirty)
}

// present picks the raised alerts of a Book's list, oldest first.
func present(list []alert.Alert) []alert.Alert {
	raised := []alert.Alert{}
	for _, a := range slices.Backward(list) {
		if a.State == alert.Raised {
			raised = append(raised, a)
		}
	}
	return raised
}

// waiting returns a channel's queue, and how many changes it has lost since the start.
func (l *Ledger) waiting(channel alert.Kind) (queue []alert.Alert, dropped int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.state.Waiting[channel]), l.dropped[channel]
}

// sent takes a change off a channel's queue. Any before it count as dropped.
func (l *Ledger) sent(channel alert.Kind, a alert.Alert) {
	l.mu.Lock()
	defer l.mu.Unlock()
	queue := l.state.Waiting[channel]
	if i := slices.IndexFunc(queue, func(q alert.Alert) bool { return q.ID == a.ID && q.State == a.State }); i >= 0 {
		l.state.Waiting[channel] = queue[i+1:]
		l.dropped[channel] += i
		supervise.Nudge(l.dirty)
	}
}

// keep stores each change until ctx ends.
func (l *Ledger) keep(ctx context.Context) {
	for limit := rate.NewLimiter(rate.Every(saveSpacing), saveBurst); supervise.Sleep(ctx, limit.Reserve().Delay(), nil); {
		select {
		case <-l.dirty:
			l.save()
		case <-ctx.Done():
		}
	}
}

// Flush stores what has not been stored. Call it once nothing changes the Book.
func (l *Ledger) Flush() {
	l.catchUp()
	select {
	case <-l.dirty:
		l.save()
	default:
	}
}

func (l *Ledger) save() {
	l.mu.Lock()
	// A queue is only ever cut at its front or added to, so a view of it stays true.
	state := stored{l.state.Alerts, maps.Clone(l.state.Waiting)}
	l.mu.Unlock()
	err := l.file.Save(state)
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		if l.saveErr == nil {
			l.log.Error("cannot store the alerts; they are still sent", "error", err)
		}
		supervise.Nudge(l.dirty)
	}
	l.saveErr = err
}

// writable says why the card cannot be written. Opening a file for writing finds
// a file system that has turned read-only, and wears nothing.
func (l *Ledger) writable() error {
	f, err := os.OpenFile(l.file.Path, os.O_WRONLY, 0)
	if err == nil {
		err = f.Close()
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
		supervise.Nudge(l.dirty) // making it will tell
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return errors.Join(err, l.saveErr)
}
