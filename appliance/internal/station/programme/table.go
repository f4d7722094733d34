package programme

import (
	"cmp"
	"hash/crc32"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
)

// MaxServices bounds the table. The largest satellite networks announce about
// 1,500 services; further ones are ignored.
const MaxServices = 4096

// firstOnDemand keeps the numbers of such services clear of those on air.
const firstOnDemand = 1 << 24

// Clock gives the broadcast time of a local instant.
type Clock interface {
	At(instant time.Time) (time.Time, bool)
}

// Options configures a Table.
type Options struct {
	Clock Clock
	// Path is the file that keeps time zero across restarts; none if empty.
	Path string
	Log  *slog.Logger
}

// Table merges what all receivers hear.
type Table struct {
	clock    Clock
	log      *slog.Logger
	file     store.File[[]saved]
	snapshot atomic.Pointer[Snapshot] // nil when out of date
	unsaved  chan struct{}

	schedules Schedules

	mu       sync.Mutex
	services map[Key]*service
	restored map[Key][]airing // from the file, until the service is heard
	changed  chan struct{}
}

// service is the table's state for one key.
type service struct {
	Service
	namedBy   string // the source whose service list has it
	source    string // the source whose events count
	actual    bool   // that source carries the service itself
	lost      bool
	heard     time.Time // when the present slot was last announced
	now, next *Event
	airings   []airing // the programmes seen lately, the present one last
	stopped   bool     // the announcements have ceased
	over      [2]bool
	standIn   standIn
	planned   time.Time // when the schedule was last looked at
}

// New returns a table that holds no services, and the time zeros in o.Path.
func New(o Options) *Table {
	t := &Table{
		clock: o.Clock, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		file:    store.File[[]saved]{Path: o.Path, Version: 1},
		unsaved: make(chan struct{}, 1), changed: make(chan struct{}),
		services: make(map[Key]*service), restored: make(map[Key][]airing),
	}
	t.load()
	return t
}

// Snapshot returns the table as it is. It is cheap: the same snapshot is
// returned until something changes.
func (t *Table) Snapshot() *Snapshot {
	if s := t.snapshot.Load(); s != nil {
		return s
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.snapshot.Load() == nil {
		t.snapshot.Store(&Snapshot{Entries: t.entries(), Changed: t.changed})
	}
	return t.snapshot.Load()
}

func (t *Table) touch() {
	if t.snapshot.Swap(nil) != nil {
		close(t.changed)
		t.changed = make(chan struct{})
	}
}

// entries lists the services. Where two share a name or a number, it goes to
// one that is on air, then to one that we receive, and then to the lowest key.
func (t *Table) entries() []Entry {
	entries := make([]Entry, 0, len(t.services))
	for _, s := range t.services {
		e := Entry{Service: s.Service, Now: s.now, Next: s.next, Stale: s.lost || s.stopped, Over: s.over}
		e.Other = !s.actual && (s.Other || s.namedBy == "")
		if s.now != nil {
			a := s.airings[len(s.airings)-1]
			if e.TimeZero, e.Estimated = a.timeZero(*s.now); e.TimeZero.IsZero() && s.Key.OnDemand() && !a.at.IsZero() {
				e.TimeZero, e.Estimated, e.SystemTime = a.at.UTC().Round(time.Millisecond), !a.Seen, true
			}
			if s.now.Start.IsZero() {
				now := *s.now
				now.Start, e.Now = e.TimeZero, &now
			}
		}
		if s.standIn != (standIn{}) {
			s.standIn.fill(&e, s.airings)
		}
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b Entry) int {
		if a.Key.Station != b.Key.Station {
			return cmp.Compare(a.Key.Station, b.Key.Station)
		} else if a.Other == b.Other {
			return a.released().compare(b.released())
		} else if a.Other {
			return 1
		}
		return -1
	})
	names, numbers := make(map[string]bool), make(map[int]bool)
	for i := range entries {
		e := &entries[i]
		if name := channelName(e.Name); !names[name] {
			names[name], e.Channel = true, name
		}
		if e.Number = int(e.Key.Service); e.Key.OnDemand() {
			e.Number += firstOnDemand
		} else if e.released().Feed != "" {
			e.Number += int(16+crc32.ChecksumIEEE([]byte(e.Key.Feed))%224) << 16
		}
		for numbers[e.Number] {
			e.Number += 1 << 16
		}
		numbers[e.Number] = true
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Number, b.Number) })
	return entries
}

// released is the key by which a service competes for its name and number.
func (s Service) released() Key {
	if s.Heir {
		return s.Key.Plain()
	}
	return s.Key
}

// service returns the state for a key, or nil if the table is full.
func (t *Table) service(k Key) *service {
	s := t.services[k]
	if s == nil && len(t.services) < MaxServices {
		s = &service{Service: Service{Key: k}, airings: t.restored[k]}
		delete(t.restored, k)
		t.services[k] = s
		t.touch()
	}
	return s
}

// SetServices gives the whole list of services that a source names. Those that
// it named before and no longer does are removed.
func (t *Table) SetServices(source string, list []Service) {
	t.mu.Lock()
	defer t.mu.Unlock()
	listed := make(map[Key]bool, len(list))
	var own *Key // any service of the source's own multiplex
	for _, described := range list {
		if listed[described.Key] = true; !described.Other {
			own = &described.Key
		}
		s := t.service(described.Key)
		if s == nil || (described.Other || described.Scrambled && !s.Scrambled) && s.namedBy != "" && s.namedBy != source && !s.Other {
			continue // a service's own multiplex knows best, and a feed that has it clear
		}
		if s.namedBy = source; s.Service != described {
			s.Service = described
			t.touch()
		}
	}
	t.remove(func(s *service) bool {
		if s.namedBy == "" && s.source == source && s.actual && own != nil {
			// Its events came first, under ids that prove not to be the multiplex's.
			return s.Key.Network != own.Network || s.Key.TransportStream != own.TransportStream
		}
		return s.namedBy == source && !listed[s.Key]
	})
}

// Forget removes all that only this source told.
func (t *Table) Forget(source string) {
	t.Lost(source)
	t.schedules.forget(source)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(func(s *service) bool { return cmp.Or(s.namedBy, s.source) == source })
}

// Disown takes back the programmes that a source announced under keys that have
// proved to be another station's.
func (t *Table) Disown(source string, keys []Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, key := range keys {
		s := t.services[key]
		if s == nil || s.source != source {
			continue
		}
		if s.now != nil {
			s.airings = s.airings[:len(s.airings)-1]
		}
		if *s = (service{Service: s.Service, namedBy: s.namedBy, airings: s.airings}); s.namedBy == "" {
			t.remove(func(o *service) bool { return o == s })
		}
		t.touch()
	}
}

func (t *Table) remove(gone func(*service) bool) {
	maps.DeleteFunc(t.services, func(k Key, s *service) bool {
		if !gone(s) {
			return false
		}
		if len(s.airings) > 0 && !k.OnDemand() && len(t.restored) < MaxServices {
			t.restored[k] = s.airings
		}
		t.touch()
		return true
	})
}

// Lost says that a source is not being received. Its services stay, as stale.
func (t *Table) Lost(source string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.services {
		if s.source == source && !s.lost {
			s.lost = true
			t.touch()
		}
		if cmp.Or(s.source, s.namedBy) == source && s.standIn != (standIn{}) && !s.standIn.stale {
			s.standIn.stale = true
			t.touch()
		}
	}
}

// Announcement is one hearing of what is in a service's slot.
type Announcement struct {
	Key  Key
	Slot Slot
	// Event is nil when the broadcast says that the slot is empty. The table
	// keeps the pointer, so the event must not change afterwards.
	Event *Event
	// Other says that it was heard on another multiplex than the service's.
	Other bool
	// At is the arrival, from time.Now.
	At time.Time
	// Again says that nothing new was heard: this is what came at At, perhaps
	// read in another language or time base.
	Again bool
}

// Announce takes in what a source says. Repeats are cheap, and expected.
func (t *Table) Announce(source string, a Announcement) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.service(a.Key)
	if s == nil {
		return
	}
	// Multiplexes announce a change at different moments. Listening to two
	// would make the programme flip back and forth.
	silent := s.lost || s.stopped
	if better := !a.Other && !s.actual; s.source != source && s.source != "" && (!silent || a.Again) && !better {
		return
	}
	if s.source == source && s.actual && a.Other && (!silent || a.Again) {
		return
	}
	if s.source != source || s.actual == a.Other {
		s.source, s.actual = source, !a.Other
		t.touch()
	}
	slot := &s.next
	if a.Slot == Now {
		slot = &s.now
		switch {
		case a.Event == nil || equal(s.now, a.Event):
		case a.Again && s.now != nil && s.now.ID == a.Event.ID:
			s.correct(*a.Event)
		default:
			t.present(s, *a.Event, a.At)
		}
		if !a.Again || s.heard.IsZero() {
			if silent || s.standIn != (standIn{}) {
				t.touch()
			}
			s.heard, s.lost, s.stopped, s.over, s.standIn = a.At, false, false, [2]bool{}, standIn{}
		}
	}
	if !equal(*slot, a.Event) {
		*slot = a.Event
		t.touch()
	}
}

func equal(a, b *Event) bool { return a == b || a != nil && b != nil && *a == *b }
