package internet

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const (
	// maxOccasions is how many jobs and alarms are remembered. They are counted,
	// not dated, because the date may be wrong after a reboot.
	maxOccasions = 1000
	// Even with nothing failing, an occasion reopens a MediaSelector stream no
	// faster than this.
	reopenEvery = 20 * time.Second
	reopenBurst = 20
)

// occasion is one wish of a user: a press of Play, a job, one ringing of an alarm.
type occasion struct {
	*mediaselector.Request
	reopens *rate.Limiter
	serial  int
}

type ledgerEntry struct {
	Occasion string              `json:"occasion"`
	State    mediaselector.State `json:"state"`
}

// ledger keeps on disk what each occasion may still ask of MediaSelector, so
// that neither a restart nor a reboot amounts to a retry.
type ledger struct {
	client *mediaselector.Client
	file   store.File[[]ledgerEntry]

	mu      sync.Mutex
	entries []ledgerEntry // oldest first; an occasion with nothing to remember has none
	open    map[string]*occasion
	serial  int
}

func openLedger(path string, client *mediaselector.Client, log *slog.Logger) (*ledger, error) {
	l := &ledger{client: client, file: store.File[[]ledgerEntry]{Path: path, Version: 1}, open: map[string]*occasion{}}
	var err error
	if l.entries, err = l.file.Load(); errors.Is(err, store.ErrNewer) {
		return nil, err
	} else if err != nil {
		log.Error("starting a new record of MediaSelector requests", "error", err)
	}
	return l, nil
}

// occasion returns the same value for the same name. With no name it returns a
// new one, which ends with the program.
func (l *ledger) occasion(name string) *occasion {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.serial++
	if o := l.open[name]; o != nil {
		o.serial = l.serial
		return o
	}
	var state mediaselector.State
	if i := slices.IndexFunc(l.entries, func(e ledgerEntry) bool { return e.Occasion == name }); i >= 0 {
		state = l.entries[i].State
	}
	o := &occasion{reopens: rate.NewLimiter(rate.Every(reopenEvery), reopenBurst), serial: l.serial}
	o.Request = l.client.NewRequest(state, func(s mediaselector.State) error { return l.save(name, s) })
	if name != "" {
		if len(l.open) >= maxOccasions {
			delete(l.open, slices.MinFunc(slices.Collect(maps.Keys(l.open)), func(a, b string) int { return l.open[a].serial - l.open[b].serial }))
		}
		l.open[name] = o
	}
	return o
}

func (l *ledger) save(name string, s mediaselector.State) error {
	if name == "" {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = slices.DeleteFunc(l.entries, func(e ledgerEntry) bool { return e.Occasion == name })
	if len(s.Failed)+len(s.Refused)+s.Fruitless > 0 || s.Final != nil {
		l.entries = append(l.entries[max(0, len(l.entries)+1-maxOccasions):], ledgerEntry{name, s})
	}
	if err := l.file.Save(l.entries); err != nil {
		return fmt.Errorf("check the data folder: %w", err)
	}
	return nil
}
