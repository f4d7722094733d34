package alarm

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/base/localtime"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// Alarm is one alarm as the user sets it.
type Alarm struct {
	ID    string `json:"id"`
	Label string `json:"label"`
	// Enabled is cleared when an alarm without Days has rung.
	Enabled bool `json:"enabled"`
	// Time is "HH:MM", local to Zone.
	Time string `json:"time"`
	// Days are "mon" to "sun". With none, the alarm rings once.
	Days []string `json:"days"`
	// Zone is such as "Europe/London". Empty follows the box's setting.
	Zone string `json:"zone"`
	// Station is a station's ID, alias or name, or a frequency in MHz.
	// Empty is the tone. Fallback, which needs a tuner, stands in for it.
	Station  string `json:"station"`
	Fallback string `json:"fallback"`
	// Volume, from 1 to 100, is reached RampSeconds after the start.
	Volume        int `json:"volume"`
	RampSeconds   int `json:"ramp_seconds"`
	SnoozeMinutes int `json:"snooze_minutes"`
	// RingMinutes is how long it sounds if nobody stops it.
	RingMinutes int `json:"ring_minutes"`
}

// Default returns the values for what a new alarm leaves out.
func Default() Alarm {
	return Alarm{Enabled: true, Volume: 70, RampSeconds: 30, SnoozeMinutes: 9, RingMinutes: 60}
}

func dayName(d time.Weekday) string { return strings.ToLower(d.String()[:3]) }

// normalise checks an alarm, and gives its time and days their usual spelling.
func (a *Alarm) normalise() error {
	a.Label, a.Station, a.Fallback = strings.Join(strings.Fields(a.Label), " "), strings.TrimSpace(a.Station), strings.TrimSpace(a.Fallback)
	at, err := typed.TimeOfDay(a.Time)
	if err != nil {
		return err
	}
	// 24:00 on a Monday is on Tuesday.
	if at%time.Minute != 0 || at == 24*time.Hour {
		return fmt.Errorf("%q is not a time of day for an alarm; write a whole minute from 00:00 to 23:59", a.Time)
	}
	a.Time = time.Time{}.Add(at).Format("15:04")
	if a.Zone, err = typed.ZoneName(a.Zone); err != nil {
		return err
	}
	for _, r := range []struct {
		name             string
		value, low, high int
	}{
		{"the length of the label", utf8.RuneCountInString(a.Label), 0, 80},
		{"volume", a.Volume, 1, 100}, {"ramp_seconds", a.RampSeconds, 0, 3600},
		{"snooze_minutes", a.SnoozeMinutes, 1, 120}, {"ring_minutes", a.RingMinutes, 1, 720},
	} {
		if r.value < r.low || r.value > r.high {
			return fmt.Errorf("%s is %d; it runs from %d to %d", r.name, r.value, r.low, r.high)
		}
	}
	if a.RampSeconds > 60*a.RingMinutes {
		return errors.New("the alarm would end before its ramp; shorten the ramp or let it ring for longer")
	}
	week, err := typed.Days(a.Days...)
	a.Days = week.Names()
	return err
}

func (a Alarm) ringTime() time.Duration { return time.Duration(a.RingMinutes) * time.Minute }

// next returns the first time after the given one at which the alarm is due in
// zone, or the zero time if a damaged file has left it without one.
func (a Alarm) next(after time.Time, zone *time.Location) time.Time {
	at, err := time.Parse("15:04", a.Time)
	year, month, day := after.In(zone).Date()
	// From yesterday, whose time may have been put off by a change of the clocks.
	for ahead := -1; ahead <= 14 && err == nil; ahead++ {
		face := time.Date(year, month, day+ahead, at.Hour(), at.Minute(), 0, 0, time.UTC)
		if len(a.Days) == 0 || slices.Contains(a.Days, dayName(face.Weekday())) {
			if due := localtime.Find(face, zone).First; due.After(after) {
				return due
			}
		}
	}
	return time.Time{}
}
