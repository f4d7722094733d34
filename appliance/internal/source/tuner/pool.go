package tuner

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Options configures a Pool. Tests may leave any field out.
type Options struct {
	Clock      *clock.Clock
	Programmes *programme.Table
	Log        *slog.Logger
}

// Pool holds the receivers and the list of stations.
type Pool struct {
	clock      *clock.Clock
	programmes *programme.Table
	log        *slog.Logger

	mu        sync.Mutex
	receivers []*Receiver
	providers []*Provider
	scanned   map[string][]Station // by the owner that found them
	changed   chan struct{}
}

// NewPool returns a pool with no receivers.
func NewPool(o Options) *Pool {
	p := &Pool{
		clock: o.Clock, programmes: o.Programmes, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		scanned: make(map[string][]Station), changed: make(chan struct{}),
	}
	if p.clock == nil {
		p.clock = clock.New(clock.Options{})
	}
	if p.programmes == nil {
		p.programmes = programme.New(programme.Options{Clock: p.clock})
	}
	return p
}

// Changed returns a channel that is closed when the receivers or the stations
// next change. Take it before reading them. A Provider's own changes do not count.
func (p *Pool) Changed() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.changed
}

func (p *Pool) touch() {
	close(p.changed)
	p.changed = make(chan struct{})
}

// Add puts a device in the pool, idle. The caller must Remove it. A name that
// another has gets a number, since the clock and the programme table tell
// sources apart by name: SAT>IP addresses differ only in their hidden query.
func (p *Pool) Add(d Device) *Receiver {
	r := &Receiver{pool: p, device: d, info: d.Info(), idle: Idle}
	p.mu.Lock()
	defer p.mu.Unlock()
	for name, n := r.info.Name, 2; slices.ContainsFunc(p.receivers, func(q *Receiver) bool { return q.info.Name == r.info.Name }); n++ {
		r.info.Name = fmt.Sprintf("%s (%d)", name, n)
	}
	p.receivers = append(p.receivers, r)
	p.touch()
	return r
}

// AddProvider offers a provider's stations until remove is called.
func (p *Pool) AddProvider(provider Provider) (remove func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.providers = append(p.providers, &provider)
	p.touch()
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.providers = slices.DeleteFunc(slices.Clone(p.providers), func(q *Provider) bool { return q == &provider })
		p.touch()
	}
}

// SetStations replaces the stations that an owner, such as a scan, knows of.
func (p *Pool) SetStations(owner string, stations []Station) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.scanned[owner] = slices.Clone(stations)
	p.touch()
}

// Receivers counts the devices.
func (p *Pool) Receivers() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.receivers)
}

// Stations lists, each once, those being received, those found by scans, and
// those of the providers.
func (p *Pool) Stations() []Station {
	p.mu.Lock()
	var all []Station
	for _, r := range p.receivers {
		if r.reception != nil {
			all = append(all, r.reception.stations...)
		}
	}
	for _, r := range p.receivers {
		all = append(all, r.homeStations...)
	}
	for _, owner := range slices.Sorted(maps.Keys(p.scanned)) {
		all = append(all, p.scanned[owner]...)
	}
	providers := p.providers
	p.mu.Unlock()
	for _, provider := range providers {
		all = append(all, (*provider).Stations()...)
	}
	seen := make(map[string]bool, len(all))
	stations := make([]Station, 0, len(all))
	for _, s := range all {
		if s = s.withID(); !seen[s.ID] {
			seen[s.ID] = true
			stations = append(stations, s)
		}
	}
	return stations
}
