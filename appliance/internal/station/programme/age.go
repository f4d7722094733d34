package programme

import (
	"cmp"
	"time"
)

// How long a table may be absent before it counts as stopped. By ETSI TS 101 211,
// 4.4, now and next come every 2 s and the first day's schedule every 10 s; for
// other multiplexes, every 20 s and 60 s.
const (
	presentWait       = 30 * time.Second
	presentOtherWait  = 90 * time.Second
	scheduleWait      = time.Minute
	scheduleOtherWait = 5 * time.Minute
)

const (
	// replanEvery is how soon a change of the schedule shows in a stand-in.
	replanEvery = 5 * time.Second
	// maxReplans spreads the decoding for a whole satellite over several calls.
	maxReplans = 64
)

// Moment is a source's own idea of the present.
type Moment struct {
	// At is from time.Now. UTC is the source's broadcast time, or zero if it sends none.
	At, UTC time.Time
	// Recorded says that the source is a recording, which has nothing new to say
	// once it has been played. Its programmes last until their end.
	Recorded bool
}

// standIn is a now and next taken from the schedule.
type standIn struct {
	now, next *Event
	stale     bool
}

// Age notices the services of a source whose now and next have stopped coming,
// and lets the schedule stand in for those. Call it about once a second.
func (t *Table) Age(source string, m Moment) {
	if m.UTC.IsZero() && !m.Recorded {
		if utc, ok := t.clock.At(m.At); ok {
			m.UTC = utc
		}
	}
	t.schedules.sweep(m.At)
	// Decoding is done without the lock, which the read loops need.
	for key, listing := range t.expire(source, m) {
		var plan standIn
		if plan.now, plan.next = listing.At(m.UTC); plan.now != nil || plan.next != nil {
			plan.stale = m.At.Sub(listing.heard) > scheduleOtherWait || !listing.other && m.At.Sub(listing.heard) > scheduleWait
		}
		t.plan(key, plan)
	}
}

// expire returns the schedules that are due to be looked at.
func (t *Table) expire(source string, m Moment) map[Key]Listing {
	t.mu.Lock()
	defer t.mu.Unlock()
	due := make(map[Key]Listing)
	ended := func(e *Event) bool { return e != nil && !e.Start.IsZero() && e.Seconds > 0 && !m.UTC.Before(e.End()) }
	for key, s := range t.services {
		if cmp.Or(s.source, s.namedBy) != source {
			continue
		}
		wait := presentOtherWait
		if s.actual {
			wait = presentWait
		}
		stopped := !s.heard.IsZero() && m.At.Sub(s.heard) > wait && (!m.Recorded || ended(s.now))
		over := [2]bool{stopped && !m.Recorded && ended(s.now), stopped && !m.Recorded && ended(s.next)}
		if stopped != s.stopped || over != s.over {
			s.stopped, s.over = stopped, over
			t.touch()
		}
		begun := s.standIn.next != nil && !m.UTC.Before(s.standIn.next.Start)
		if s.lacksPresent() && !m.UTC.IsZero() && len(due) < maxReplans && (begun || ended(s.standIn.now) || m.At.Sub(s.planned) >= replanEvery) {
			if listing := t.schedules.Of(key, s.source, s.namedBy); len(listing.parts) > 0 || s.standIn != (standIn{}) {
				due[key], s.planned = listing, m.At
			}
		}
	}
	return due
}

func (s *service) lacksPresent() bool { return s.heard.IsZero() || s.stopped }

func (t *Table) plan(key Key, plan standIn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.services[key]
	if s != nil && s.lacksPresent() && (!equal(s.standIn.now, plan.now) || !equal(s.standIn.next, plan.next) || s.standIn.stale != plan.stale) {
		s.standIn = plan
		t.touch()
	}
}

// fill puts the stand-in into an entry. A programme that was seen to begin keeps its time zero.
func (p standIn) fill(e *Entry, airings []airing) {
	e.Now, e.Next, e.FromSchedule, e.Stale, e.Over = p.now, p.next, true, p.stale, [2]bool{}
	e.TimeZero, e.Estimated = time.Time{}, true
	if p.now == nil {
		return
	}
	e.TimeZero = p.now.Start
	if last := len(airings) - 1; last >= 0 && airings[last].continues(*p.now) {
		e.TimeZero, e.Estimated = airings[last].timeZero(*p.now)
	}
}
