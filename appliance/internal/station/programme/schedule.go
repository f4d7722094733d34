package programme

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// MaxScheduleBytes bounds all schedules together. They are kept as they were
	// sent: eight days of one channel take about 200 kB.
	MaxScheduleBytes = 32 << 20
	// partOverhead is what holding a part costs beyond its own bytes.
	partOverhead = 256
	// segments is how many spans of three hours make eight days.
	segments = 64
	// withdrawnAfter is how long a part may go unsent, while others come, before
	// it is dropped. The slowest repeat is 5 minutes (ETSI TS 101 211, 4.4).
	withdrawnAfter = 30 * time.Minute
)

// Part is a piece of a schedule, which is decoded only when someone asks.
type Part interface {
	// Size is the memory that it holds.
	Size() int
	// Span is from its first start to its last end; zero if it has no events.
	Span() (from, until time.Time)
	Events() []Event
}

// PartID says where a part belongs, in the terms of a DVB EIT.
type PartID struct {
	Source string
	// Key has no Feed, since Source tells feeds apart.
	Key   Key
	Other bool
	// Table and Section place it in time; the rest say which sections exist.
	Table, Section             uint8
	Version, Last, SegmentLast uint8
	// Sum differs whenever the content does.
	Sum uint64
}

// rank orders parts by how little they would be missed: the later the more,
// and those of other multiplexes most.
func (id PartID) rank() int {
	rank := int(id.Table)*32 + int(id.Section)/8
	if id.Other {
		rank += segments
	}
	return rank
}

// Schedules holds what every source has sent of the coming days. Its zero value is ready.
type Schedules struct {
	mu       sync.Mutex
	services map[Key][]*schedule
	size     int
	shed     int // how many of the last ranks are refused for want of room
	serial   int
	swept    time.Time
}

// schedule is what one source says of one service.
type schedule struct {
	source string
	other  bool
	heard  time.Time
	parts  map[[2]uint8]*heldPart
}

type heldPart struct {
	Part
	id     PartID
	serial int
	heard  time.Time
}

func (s *Schedules) find(id PartID) *schedule {
	for _, c := range s.services[id.Key] {
		if c.source == id.Source && c.other == id.Other {
			return c
		}
	}
	return nil
}

func (s *Schedules) refuses(id PartID) bool {
	return id.Table > 1 || id.rank() >= 2*segments-s.shed
}

// Wants notes that a part was heard, and reports whether to Put it. It allocates nothing.
func (s *Schedules) Wants(id PartID, at time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.find(id); c != nil {
		c.heard = at
		if p := c.parts[[2]uint8{id.Table, id.Section}]; p != nil && p.id.Sum == id.Sum {
			p.heard = at
			return false
		}
	}
	return !s.refuses(id)
}

// Put keeps a part in place of those that it outdates.
func (s *Schedules) Put(id PartID, part Part, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refuses(id) {
		return
	}
	c := s.find(id)
	if c == nil {
		c = &schedule{source: id.Source, other: id.Other, parts: make(map[[2]uint8]*heldPart)}
		if s.services == nil {
			s.services = make(map[Key][]*schedule)
		}
		s.services[id.Key] = append(s.services[id.Key], c)
		s.size += 2 * partOverhead
	}
	s.dropParts(c, func(p *heldPart) bool {
		beyond := p.id.Section > id.Last || p.id.Section/8 == id.Section/8 && p.id.Section > id.SegmentLast
		return p.id.Table == id.Table && (p.id.Section == id.Section || beyond && p.id.Version != id.Version)
	})
	s.serial++
	c.heard, c.parts[[2]uint8{id.Table, id.Section}] = at, &heldPart{part, id, s.serial, at}
	for s.size += part.Size() + partOverhead; s.size > MaxScheduleBytes; {
		s.shed++
		s.drop(func(_ *schedule, p *heldPart) bool { return s.refuses(p.id) })
	}
}

func (s *Schedules) dropParts(c *schedule, gone func(*heldPart) bool) {
	maps.DeleteFunc(c.parts, func(_ [2]uint8, p *heldPart) bool {
		if !gone(p) {
			return false
		}
		s.size -= p.Size() + partOverhead
		return true
	})
}

func (s *Schedules) drop(gone func(*schedule, *heldPart) bool) {
	for key, list := range s.services {
		s.services[key] = slices.DeleteFunc(list, func(c *schedule) bool {
			if s.dropParts(c, func(p *heldPart) bool { return gone(c, p) }); len(c.parts) > 0 {
				return false
			}
			s.size -= 2 * partOverhead
			return true
		})
		if len(s.services[key]) == 0 {
			delete(s.services, key)
		}
	}
}

func (s *Schedules) forget(source string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(func(c *schedule, _ *heldPart) bool { return c.source == source })
}

// sweep drops what is no longer sent, and takes more again where there is room.
func (s *Schedules) sweep(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.swept) < time.Minute {
		return
	}
	s.swept = now
	s.drop(func(c *schedule, p *heldPart) bool {
		return c.heard.Sub(p.heard) > withdrawnAfter || now.Sub(c.heard) > segments*3*time.Hour
	})
	if s.shed > 0 && s.size < MaxScheduleBytes*7/8 {
		s.shed--
	}
}

// Full reports whether part of what is sent is left out for want of room.
func (s *Schedules) Full() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shed > 0
}

// Listing is one service's schedule at one moment.
type Listing struct {
	parts []*heldPart // the newest first
	heard time.Time
	other bool
}

// Of returns a service's schedule as one of its own sources has it, or else as
// another multiplex does. What a further source says of its own service of that
// key is of no use, since that may be a different station.
func (s *Schedules) Of(key Key, sources ...string) Listing {
	s.mu.Lock()
	defer s.mu.Unlock()
	var best *schedule
	for _, c := range s.services[key.Plain()] {
		switch own := slices.Contains(sources, c.source); {
		case !c.other && !own, c.other && key.Feed != "":
		case best == nil, best.other && !c.other, best.other == c.other && len(c.parts) > len(best.parts):
			best = c
		}
	}
	if best == nil {
		return Listing{}
	}
	parts := slices.SortedFunc(maps.Values(best.parts), func(a, b *heldPart) int { return cmp.Compare(b.serial, a.serial) })
	return Listing{parts, best.heard, best.other}
}

// At returns the programme that the schedule has on at utc, and the one after.
func (l Listing) At(utc time.Time) (now, next *Event) {
	var events timeline
	for _, p := range l.parts {
		if from, until := p.Span(); until.After(utc) && from.Before(utc.Add(24*time.Hour)) {
			events.add(p.Events()...)
		}
	}
	for _, e := range events {
		if e.Start.After(utc) {
			return now, &e
		} else if e.End().After(utc) {
			now = &e
		}
	}
	return now, nil
}

// timeline is events in order of their start.
type timeline []Event

// add takes the events whose time is not already taken. While a new version of
// a schedule goes round, the old one's events linger, perhaps under other ids.
func (t *timeline) add(events ...Event) {
	for _, e := range events {
		i, taken := slices.BinarySearchFunc(*t, e.Start, func(o Event, start time.Time) int { return o.Start.Compare(start) })
		var shared time.Duration
		for _, o := range (*t)[max(0, i-1):] {
			if !o.Start.Before(e.End()) {
				break
			}
			if overlap := min(o.End().Sub(e.Start), e.End().Sub(o.Start), o.length(), e.length()); overlap > 0 {
				shared += overlap
				taken = taken || o.ID == e.ID && o.Name == e.Name
			}
		}
		if !taken && shared <= e.length()/2 && !e.Start.IsZero() {
			*t = slices.Insert(*t, i, e)
		}
	}
}
