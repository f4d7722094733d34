// Package watch meters the stations that the settings name, keeps the meters'
// history, and enters their faults in the box's book of alerts.
//
// Each watch has a feed, which holds the station open and meters it. About once
// a second the watch makes an observation of that, its judge turns observations
// into faults, and the Watcher turns the faults of all watches into alerts.
package watch

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Options configures a Watcher. Every field is needed.
type Options struct {
	// Dir is the Watcher's own, with a folder for each watch.
	Dir        string
	Catalogue  *station.Catalogue
	Programmes *programme.Table
	Alerts     *alert.Book
	// Store is where the page adds and removes watches.
	Store *settings.Store
	// Now is the wall clock, and whether it can be trusted.
	Now func() (time.Time, bool)
	Log *slog.Logger
}

// Watcher keeps the watches.
type Watcher struct {
	Options
	running supervise.Set[string]

	// mu also guards what each watch has for others to read.
	mu      sync.Mutex
	watches []*watch // in the order of the settings
	zone    *time.Location
	ledger  ledger
}

// New returns a Watcher that has no watches.
func New(o Options) *Watcher { return &Watcher{Options: o, ledger: ledger{book: o.Alerts}} }

// Apply starts, changes and removes watches to match the settings. Those that
// stay are not interrupted. Apply and Stop are for one goroutine.
func (w *Watcher) Apply(ctx context.Context, s settings.Settings) {
	before := w.list()
	var watches []*watch
	var keys []string
	for _, config := range s.Watches {
		next := find(before, config.Key())
		if next == nil {
			next = w.newWatch(config)
		}
		watches, keys = append(watches, next), append(keys, config.Key())
	}
	w.mu.Lock()
	w.watches, w.zone = watches, s.Location()
	for i, config := range s.Watches {
		watches[i].config = config
	}
	w.publish()
	w.mu.Unlock()

	w.running.Keep(keys, func(key string) func() { return supervise.Go(ctx, find(watches, key).run) })
	if err := prune(w.Dir, keys); err != nil {
		w.Log.Warn("cannot delete the history of a station that is no longer watched", "error", err)
	}
}

// Stop ends the watches and saves their history. Their alerts stay, for the next start.
func (w *Watcher) Stop() {
	w.running.Keep(nil, nil)
	stations := w.Alerts.Stations()
	for i := range stations {
		if s := &stations[i]; s.Health == alert.Good {
			s.Health, s.Reason = alert.Unwatched, "Watching has stopped."
		}
	}
	w.Alerts.SetStations(stations)
}

func (w *Watcher) list() []*watch {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.watches
}

func find(watches []*watch, key string) *watch {
	if i := slices.IndexFunc(watches, func(v *watch) bool { return v.key == key }); i >= 0 {
		return watches[i]
	}
	return nil
}

// publish brings the book up to date. The caller holds the lock.
func (w *Watcher) publish() {
	reports := make([]report, len(w.watches))
	for i, v := range w.watches {
		reports[i] = v.report
	}
	now, _ := w.Now()
	w.ledger.enter(reports, time.Now(), now)
}
