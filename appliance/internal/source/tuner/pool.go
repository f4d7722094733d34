package tuner

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Options configures a Pool. Tests may leave any field out.
type Options struct {
	Clock      *clock.Clock
	Programmes *programme.Table
	Log        *slog.Logger
	// DataDir keeps the ids of stations across restarts.
	DataDir string
}

// Pool holds the receivers.
type Pool struct {
	// Catalogue has the pool's stations, and takes those of other providers.
	Catalogue *station.Catalogue

	clock      *clock.Clock
	programmes *programme.Table
	log        *slog.Logger
	dataDir    string

	mu        sync.Mutex
	receivers []*Receiver
	scanned   map[string][]station.Station // by the owner that found them
	ledger    ledger
}

// NewPool returns a pool with no receivers.
func NewPool(o Options) *Pool {
	p := &Pool{
		clock: o.Clock, programmes: o.Programmes, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		scanned: make(map[string][]station.Station), dataDir: o.DataDir,
	}
	if o.DataDir != "" {
		p.ledger.file = store.File[[]claim]{Path: filepath.Join(o.DataDir, "feeds.json"), Version: 1}
	}
	if err := p.ledger.load(); err != nil {
		p.log.Warn("stations whose ids clash may have swapped them", "error", err)
	}
	if p.clock == nil {
		p.clock = clock.New(clock.Options{})
	}
	if p.programmes == nil {
		p.programmes = programme.New(programme.Options{Clock: p.clock})
	}
	p.Catalogue = station.NewCatalogue(p, p.programmes)
	return p
}

func (p *Pool) touch() { p.Catalogue.Touch() }

// Add puts a device in the pool, idle. The caller must Remove it. A name that
// another has gets a number, since the clock and the programme table tell
// sources apart by name: SAT>IP addresses differ only in their hidden query.
func (p *Pool) Add(d Device) *Receiver {
	r := &Receiver{pool: p, device: d, info: d.Info(), idle: station.Idle}
	p.mu.Lock()
	defer p.mu.Unlock()
	for name, n := r.info.Name, 2; slices.ContainsFunc(p.receivers, func(q *Receiver) bool { return q.info.Name == r.info.Name }); n++ {
		r.info.Name = fmt.Sprintf("%s (%d)", name, n)
	}
	p.receivers = append(p.receivers, r)
	p.touch()
	return r
}

// FreeID returns an id for a new device: prefix and the first number from n on
// that none has. One that is running keeps its own when the sources are reordered.
func (p *Pool) FreeID(prefix string, n int) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for slices.ContainsFunc(p.receivers, func(r *Receiver) bool { return r.info.ID == prefix+strconv.Itoa(n) }) {
		n++
	}
	return prefix + strconv.Itoa(n)
}

// SetStations replaces the stations that an owner, such as a scan, knows of.
func (p *Pool) SetStations(owner string, stations []station.Station) {
	p.mu.Lock()
	defer p.mu.Unlock()
	stations = slices.Clone(stations)
	p.scanned[owner] = stations
	for i := range stations {
		if s := &stations[i]; s.Tuning.Band.DVB() {
			s.Key, s.Heir, _ = p.identify(tuningFeed(s.Tuning), nil, s.Key.Plain(), s.Name)
		}
	}
	p.touch()
}

// Stations implements station.Provider: those being received, then those found by scans.
func (p *Pool) Stations() []station.Station {
	p.mu.Lock()
	defer p.mu.Unlock()
	var all []station.Station
	for _, r := range p.receivers {
		if r.reception != nil {
			all = append(all, r.reception.stations...)
		}
	}
	// Another feed of a scrambled station may have been through a viewing card.
	for i, s := range all {
		if !s.Scrambled {
			continue
		}
		if j := slices.IndexFunc(all, func(o station.Station) bool { return o.ID == s.ID && !o.Scrambled }); j >= 0 {
			all[i] = all[j]
		}
	}
	for _, r := range p.receivers {
		all = append(all, r.homeStations...)
	}
	for _, owner := range slices.Sorted(maps.Keys(p.scanned)) {
		all = append(all, p.scanned[owner]...)
	}
	return all
}
