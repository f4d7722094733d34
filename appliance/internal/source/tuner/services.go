package tuner

import (
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// key returns the key under which a service of this feed is known; zero while that is undecided.
func (s *Sink) key(sent programme.Key) programme.Key {
	if key, differs := (*s.keys.Load())[sent]; differs {
		return key
	}
	return sent
}

// Announce passes on what is in a service's now or next slot.
func (s *Sink) Announce(a programme.Announcement) {
	if sent := a.Key; !a.Other {
		if a.Key = s.key(sent); a.Key != sent && a.Key == (programme.Key{}) {
			return
		}
	}
	s.receiver.pool.programmes.Announce(s.source, a)
}

// Services gives the whole list of services heard of. Those not marked Other
// become stations. An analogue station without RDS is listed by giving it a
// name and a zero Key; it stays out of the programme table.
func (s *Sink) Services(list []programme.Service) {
	p := s.receiver.pool
	if s.tuning.Band.DVB() {
		list = s.identify(list)
	}
	p.programmes.SetServices(s.source, slices.DeleteFunc(slices.Clone(list), func(v programme.Service) bool { return v.Key == programme.Key{} }))
	var stations []station.Station
	for _, v := range list {
		if !v.Other && v.Kind != programme.Data {
			stations = append(stations, station.Station{Name: v.Name, Kind: v.Kind, Tuning: s.tuning, Key: v.Key, Heir: v.Heir, Scrambled: v.Scrambled}.WithID())
		}
	}
	s.endScrambled(stations)
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.home.Load() {
		s.receiver.homeStations = stations
	}
	if !slices.Equal(stations, s.stations) {
		s.stations = stations
		p.touch()
	}
}

// endScrambled tells the consumers of a service that is no longer clear. At
// first there is only the flag to go by, which many clear services have.
func (s *Sink) endScrambled(stations []station.Station) {
	if _, heard := s.fingerprint.read(); heard < station.LookTime {
		return
	}
	for _, t := range s.consumers() {
		if i := slices.IndexFunc(stations, func(v station.Station) bool { return v.Scrambled && v.Key.Plain() == t.key.Plain() }); i >= 0 {
			t.queue.End(fmt.Errorf("%s: %w", stations[i].Name, station.ErrScrambled))
		}
	}
}

// identify gives the feed's own services their keys, and leaves out those that have none yet.
func (s *Sink) identify(sent []programme.Service) []programme.Service {
	p := s.receiver.pool
	list, keys := make([]programme.Service, 0, len(sent)), make(map[programme.Key]programme.Key)
	var left []programme.Key
	p.mu.Lock()
	defer p.mu.Unlock()
	s.carried, s.undecided = make(map[programme.Key]bool), false
	for _, v := range sent {
		s.carried[v.Key] = s.carried[v.Key] || !v.Other
	}
	s.revision = p.ledger.revision
	for _, v := range sent {
		plain, decided := v.Key, true
		if !v.Other {
			if v.Key, v.Heir, decided = p.identify(s.feed, s, plain, v.Name); v.Key != plain {
				keys[plain] = v.Key
			}
			if old := s.key(plain); old != v.Key {
				left = append(left, old)
			}
		}
		if s.undecided = s.undecided || !decided; decided {
			list = append(list, v)
		}
	}
	s.keys.Store(&keys)
	if len(left) > 0 {
		p.programmes.Disown(s.source, left)
		p.ledger.revision++
	}
	return list
}

// Tick is called about once a second by a receiver of multiplexes, away from
// its read loop, with its broadcast time if it has one. It reports whether keys
// may have changed, so that the services and programmes must be given again.
func (s *Sink) Tick(at, utc time.Time) (again bool) {
	p := s.receiver.pool
	p.programmes.Age(s.source, programme.Moment{At: at, UTC: utc, Recorded: s.receiver.info.Origin == clock.Replay})
	p.saveLedger()
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(s.carried) > 0 && (s.undecided || s.revision != p.ledger.revision)
}

// Schedules returns where the schedules go, and the source to put them under.
func (s *Sink) Schedules() (*programme.Schedules, string) {
	return s.receiver.pool.programmes.Schedules(), s.source
}

// DataDir returns the box's data folder; empty if it has none.
func (s *Sink) DataDir() string { return s.receiver.pool.dataDir }
