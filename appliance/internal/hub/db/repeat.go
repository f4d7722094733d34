package db

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/localtime"
)

// Period is how often a series repeats.
type Period string

// The periods.
const (
	Hourly Period = "hour"
	Daily  Period = "day"
	Weekly Period = "week"
)

// Weekdays is a set of days: bit n stands for time.Weekday(n). No day at all
// means every day, or for a weekly series the day of its start.
type Weekdays uint8

// Has reports whether day is in the set.
func (w Weekdays) Has(day time.Weekday) bool { return w>>day&1 == 1 }

// Repeat is the rule of a series. A daily or weekly one keeps its time of day
// in Zone when the clocks change.
type Repeat struct {
	Every Period
	Days  Weekdays
	// Zone is an IANA name. Empty means the site's.
	Zone string
	// Until is the last moment at which a job may start. Zero means no end.
	Until time.Time
}

// starts returns the starts in (after, to] of a series that began at first.
func (r Repeat) starts(first, after, to time.Time) (list []time.Time) {
	zone := r.zone()
	if !r.Until.IsZero() && r.Until.Before(to) {
		to = r.Until
	}
	first = first.In(zone)
	days := r.Days
	if days == 0 && r.Every == Weekly {
		days = 1 << first.Weekday()
	}
	step := 24 * time.Hour
	if r.Every == Hourly {
		step = time.Hour
	}
	for n := max(int(after.Sub(first)/step)-1, 0); ; n++ {
		t := first.Add(time.Duration(n) * time.Hour)
		if r.Every != Hourly && n > 0 {
			t = onDay(first, first.Year(), first.Month(), first.Day()+n)
		}
		if t.After(to) {
			return list
		}
		if t.After(after) && (days == 0 || days.Has(t.Weekday())) {
			list = append(list, t.UTC())
		}
	}
}

func (r Repeat) zone() *time.Location {
	zone, err := Location(r.Zone)
	if err != nil { // it was checked when the series was made
		return time.UTC
	}
	return zone
}

// onDay returns the moment of a day at which the clocks show the time of first.
func onDay(first time.Time, year int, month time.Month, day int) time.Time {
	face := time.Date(year, month, day, first.Hour(), first.Minute(), first.Second(), 0, time.UTC)
	return localtime.Find(face, first.Location()).Shifted.In(first.Location())
}

// length returns the seconds of the occurrence at start. A job of a whole day
// runs until the same time on the next, which may be 23 or 25 hours away.
func (r Repeat) length(template Job, start time.Time) int64 {
	if template.End().Sub(template.Start) != MaxDuration {
		return template.Seconds
	}
	zone := r.zone()
	year, month, day := start.In(zone).Date()
	return int64(min(onDay(template.Start.In(zone), year, month, day+1).Sub(start), longest) / time.Second)
}
