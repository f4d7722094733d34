package clock

import (
	"cmp"
	"math"
	"time"
)

// State is how the clock is doing.
type State string

// The states of the clock.
const (
	Searching State = "searching" // no broadcast time yet
	Locked    State = "locked"    // marks are arriving
	Holdover  State = "holdover"  // running on at the last fitted rate
)

// Status describes the clock at one instant. While it is searching, only State
// and Zone are set.
type Status struct {
	State State     `json:"state"`
	Time  time.Time `json:"time,omitzero"`
	// Uncertainty bounds the error of Time, in seconds.
	Uncertainty float64 `json:"uncertainty_s"`
	// SystemOffset is Time less the system clock, in seconds.
	SystemOffset float64 `json:"system_offset_s"`
	// RatePPM is how much faster the broadcast runs than this machine.
	RatePPM float64 `json:"rate_ppm"`
	Source  string  `json:"source,omitempty"`
	Origin  Origin  `json:"origin,omitempty"`
	Kind    Kind    `json:"kind,omitempty"`
	// Reason says why the clock is in holdover.
	Reason string `json:"reason,omitempty"`
	// Confirmed says that more than one signal agrees on the time.
	Confirmed bool `json:"confirmed"`
	// MarkAge is the seconds since the last accepted mark.
	MarkAge float64 `json:"mark_age_s"`
	// Marks counts those in the fit; Rejected, all that did not fit.
	Marks    int `json:"marks"`
	Rejected int `json:"rejected_marks"`
	Steps    int `json:"steps"`
	// CheckOffset is how far the last TOT was ahead of the clock, in seconds.
	CheckOffset *float64 `json:"tot_offset_s,omitempty"`
	// Zone and ZoneOffset give local time: see Clock.Local.
	Zone       string `json:"zone"`
	ZoneOffset int    `json:"zone_offset_s"`
}

// Status returns the clock's present state.
func (c *Clock) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, r := c.now(), c.reading.Load()
	s := Status{State: Searching}
	if r != nil {
		s = Status{
			State: Locked, Time: r.time(now), RatePPM: r.rate * 1e6,
			Uncertainty: c.tracker.uncertainty(now) + math.Abs(r.remaining(now.Sub(r.at).Seconds())),
			Source:      c.last.Source, Origin: c.last.Origin, Kind: c.last.Kind,
			Confirmed: c.checked || len(c.tracker.points) >= 3,
			MarkAge:   now.Sub(c.last.At).Seconds(),
			Marks:     len(c.tracker.points), Rejected: c.rejected, Steps: c.steps,
		}
		s.SystemOffset = s.Time.Sub(now).Seconds() // Time has no monotonic reading, so this compares wall times
		if c.last.Kind == RDS {
			s.Uncertainty += 0.1 // IEC 62106 allows the group this far from the minute
		}
		if s.Reason = c.held; s.Reason == "" && now.Sub(c.last.At) > c.patience() {
			s.Reason = "the time signal has stopped"
		}
		if s.Reason != "" {
			s.State = Holdover
		}
		if c.check.Source == c.last.Source {
			s.CheckOffset = new(c.check.UTC.Sub(r.time(c.check.At)).Seconds())
		}
	}
	local, _ := c.zones.local(cmp.Or(s.Time, now), c.last.Source)
	s.Zone, s.ZoneOffset = local.Zone()
	return s
}

// patience is how long the clock stays locked without a mark.
func (c *Clock) patience() time.Duration {
	longest := 30 * time.Second // ETSI TS 101 211, 4.4
	if c.last.Kind == RDS {
		longest = time.Minute
	}
	if len(c.tracker.points) >= 3 {
		longest = min(longest, c.interval)
	}
	return 2*longest + 8*time.Second
}
