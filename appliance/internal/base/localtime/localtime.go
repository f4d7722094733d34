// Package localtime finds the moment at which a zone's clocks show a given time.
// time.Date promises nothing about a time that summer time skips or repeats.
package localtime

import "time"

// Showing says when the clocks show a time.
type Showing struct {
	// Count is 1, or 0 for a time that the clocks skip, or 2 for one that they repeat.
	Count int
	// First is the first moment at which they show it or any later time: for a
	// skipped time, the moment at which they jump.
	First time.Time
	// Shifted is First, except that a skipped time is put off by the length of
	// the jump, as in RFC 5545, 3.3.5.
	Shifted time.Time
}

// Find takes the time on the clock's face as if it were UTC, and answers in UTC.
func Find(face time.Time, zone *time.Location) Showing {
	offset := func(t time.Time) time.Duration {
		_, seconds := t.In(zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	// No zone changes its clocks twice in two days.
	before, after := offset(face.Add(-24*time.Hour)), offset(face.Add(24*time.Hour))
	byOld, byNew := face.Add(-before), face.Add(-after)
	switch oldHolds, newHolds := offset(byOld) == before, offset(byNew) == after; {
	case oldHolds && newHolds && before != after:
		return Showing{2, byOld, byOld}
	case oldHolds:
		return Showing{1, byOld, byOld}
	case newHolds:
		return Showing{1, byNew, byNew}
	}
	jump, _ := byOld.In(zone).ZoneBounds()
	return Showing{0, jump.UTC(), byOld}
}
