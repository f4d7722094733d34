package radio

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

const (
	memoryVersion = 1
	// maxStations bounds a site's list; the FM band has room for 440.
	maxStations = 500
	saveEvery   = 5 * time.Second
)

// site is what is known of the stations in one place.
type site struct {
	Survey
	Scanned time.Time `json:"scanned,omitzero"`
	// Chosen is the frequency that the user picked to rest on, or 0.
	Chosen int64 `json:"chosen_hz,omitempty"`
	// Passing is set for an IQ file, whose survey is not saved.
	Passing bool `json:"-"`
}

// memory keeps the sites, and saves them away from the receivers' read loops.
type memory struct {
	file    store.File[map[string]site]
	log     *slog.Logger
	changed chan struct{}

	mu    sync.Mutex
	sites map[string]site // a site's slices are replaced, never changed
}

func openMemory(dataDir string, log *slog.Logger) *memory {
	file := store.File[map[string]site]{Path: filepath.Join(dataDir, "radio.json"), Version: memoryVersion}
	m := &memory{file: file, log: log, changed: make(chan struct{}, 1)}
	var err error
	if m.sites, err = m.file.Load(); err != nil {
		log.Warn("starting without the list of FM stations", "error", err)
	}
	if m.sites == nil {
		m.sites = make(map[string]site)
	}
	return m
}

func (m *memory) site(name string) site {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sites[name]
}

// station returns what is known of a frequency; if nothing, the zero Station.
func (m *memory) station(name string, frequency int64) Station {
	for _, s := range m.site(name).Stations {
		if s.Frequency == frequency {
			return s
		}
	}
	return Station{}
}

func (m *memory) update(name string, change func(*site)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.sites[name]
	s.Stations = slices.Clone(s.Stations)
	change(&s)
	m.sites[name] = s
	supervise.Nudge(m.changed)
}

// surveyed replaces a site's stations, keeping what longer listening has taught.
// A scan that finds nothing, as with the aerial unplugged, forgets nothing.
func (m *memory) surveyed(name string, survey Survey, passing bool) {
	m.update(name, func(s *site) {
		found := slices.Clone(survey.Stations)
		for i, station := range found {
			for _, old := range s.Stations {
				if old.Frequency == station.Frequency && old.Steady && cmp.Or(station.PI, old.PI) == old.PI {
					found[i].Name, found[i].Steady, found[i].PI, found[i].Clock = old.Name, true, old.PI, old.Clock
				}
			}
		}
		if s.Spectrum, s.Scanned, s.Passing = survey.Spectrum, time.Now().UTC(), passing; len(found) > 0 {
			s.Stations = found
		}
	})
}

// learn notes a station's settled name and, if known, what its clock is worth.
func (m *memory) learn(name string, learnt Station) {
	old := m.station(name, learnt.Frequency)
	if old.PI == learnt.PI {
		learnt.Clock = cmp.Or(learnt.Clock, old.Clock)
		if old.Steady && old.Name == learnt.Name && old.Clock == learnt.Clock {
			return
		}
	}
	m.update(name, func(s *site) {
		i, listed := slices.BinarySearchFunc(s.Stations, learnt.Frequency, func(s Station, f int64) int { return cmp.Compare(s.Frequency, f) })
		if listed {
			// The scan's measurements stay, so that the ranking does not waver.
			s.Stations[i].Name, s.Stations[i].Steady, s.Stations[i].PI, s.Stations[i].Clock = learnt.Name, true, learnt.PI, learnt.Clock
		} else if len(s.Stations) < maxStations {
			s.Stations = slices.Insert(s.Stations, i, learnt)
		}
	})
}

// keep saves changes until ctx ends, and then those that are left.
func (m *memory) keep(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-m.changed:
			m.save()
			supervise.Sleep(ctx, saveEvery, nil) // the loop's condition sees its end
		case <-ctx.Done():
		}
	}
	select {
	case <-m.changed:
		m.save()
	default:
	}
}

func (m *memory) save() {
	m.mu.Lock()
	sites := maps.Clone(m.sites)
	m.mu.Unlock()
	maps.DeleteFunc(sites, func(_ string, s site) bool { return s.Passing })
	if err := m.file.Save(sites); err != nil {
		m.log.Error("could not keep the list of FM stations", "error", err)
	}
}
