package watch

import (
	"fmt"
	"sync"
)

// Lengths of time, in the seconds of a Point's Time.
const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
	// saveEvery bounds what a power cut loses.
	saveEvery = 15 * minute
)

// ring holds a point for each step of time, in a place that the time fixes. So
// it never grows, and a clock that jumps does no more than overwrite.
type ring struct {
	name   string
	step   int64
	points []Point
	// pageLength is the time that one file covers.
	pageLength int64
}

func (r *ring) length() int64 { return r.step * int64(len(r.points)) }

func (r *ring) put(p Point) {
	if p.Time > 0 && p != (Point{Time: p.Time}) {
		r.points[p.Time/r.step%int64(len(r.points))] = p
	}
}

// between returns the points from one time up to another, oldest first.
func (r *ring) between(from, to int64) []Point {
	points := []Point{}
	for n := max(from, to-r.length(), 0) / r.step; n*r.step < to; n++ {
		if p := r.points[n%int64(len(r.points))]; p.Time != 0 && p.Time == n*r.step {
			points = append(points, p)
		}
	}
	return points
}

// page is the part of a ring that is kept in one file. The names go round with the ring.
type page struct {
	name   string
	points []Point
}

func (r *ring) pageName(at int64) string {
	return fmt.Sprintf("%s-%02d.json", r.name, at%r.length()/r.pageLength)
}

func (r *ring) page(at int64) page {
	from := at - at%r.pageLength
	return page{r.pageName(at), r.between(from, from+r.pageLength)}
}

// history is a station's meters: by the second for five minutes, by the minute
// for a day, and by the hour for a month. The seconds are not stored.
type history struct {
	mu                      sync.Mutex
	seconds, minutes, hours ring
	open                    int64 // the minute being summed; 0 if none is
	tally                   tally
	unsaved                 bool
}

func newHistory() *history {
	return &history{
		seconds: ring{step: 1, points: make([]Point, 5*minute)},
		minutes: ring{name: "minutes", step: minute, points: make([]Point, 25*hour/minute), pageLength: hour},
		hours:   ring{name: "hours", step: hour, points: make([]Point, 32*day/hour), pageLength: day},
	}
}

// add takes a second's point, and returns the pages that are due to be written.
func (h *history) add(p Point, keep bool) (due []page) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.seconds.put(p)
	if !keep || p.Time < minute {
		return nil
	}
	if now := p.Time - p.Time%minute; now != h.open {
		h.closeMinute()
		if now/saveEvery != h.open/saveEvery {
			due = h.pages()
		}
		h.open, h.tally = now, tally{}
	}
	h.tally.add(p)
	return due
}

// flush returns the pages that hold what has not been written.
func (h *history) flush() []page {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closeMinute()
	return h.pages()
}

func (h *history) closeMinute() {
	if h.tally == (tally{}) {
		return
	}
	h.minutes.put(h.tally.point(h.open))
	h.sumHour(h.open - h.open%hour)
	h.unsaved = true
}

func (h *history) sumHour(from int64) {
	var t tally
	for _, p := range h.minutes.between(from, from+hour) {
		t.add(p)
	}
	h.hours.put(t.point(from))
}

func (h *history) pages() []page {
	if !h.unsaved {
		return nil
	}
	h.unsaved = false
	return []page{h.minutes.page(h.open), h.hours.page(h.open)}
}

// since returns the last span seconds before now, from the finest ring that covers them.
func (h *history) since(span, now int64) (points []Point, step int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := &h.hours
	if span <= h.seconds.length() {
		r = &h.seconds
	} else if span <= day {
		r = &h.minutes
	}
	return r.between(now+1-span, now+1), r.step
}
