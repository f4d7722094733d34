package alarm

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed page
var pageFiles embed.FS

// Status is the state of the alarm clock.
type Status struct {
	Now     time.Time `json:"now"`
	Trusted bool      `json:"time_trusted"`
	// Zone is that of alarms that name none.
	Zone     string        `json:"zone"`
	Alarms   []AlarmStatus `json:"alarms"`
	Problems []string      `json:"problems"`
}

// AlarmStatus is an alarm and what it is doing.
type AlarmStatus struct {
	Alarm Alarm `json:"alarm"`
	// State is "off", "set", "held" (the time is unknown), "starting" (muted),
	// "ringing" or "snoozed".
	State       string    `json:"state"`
	Next        time.Time `json:"next,omitzero"`
	StationName string    `json:"station_name"`
	// Source is what is heard. Problem is what went wrong in this ringing or the last.
	Source  string `json:"source,omitempty"`
	Problem string `json:"problem,omitempty"`
	// CannotSound says why an alarm that is on would not be heard if it rang now.
	CannotSound string `json:"cannot_sound,omitempty"`
	// Unheard says that it is ringing in silence, or did so last time.
	Unheard bool `json:"unheard,omitempty"`
}

// Status lists the alarms by their time of day.
func (c *Clock) Status() Status {
	s := Status{Zone: c.Zone().String(), Alarms: []AlarmStatus{}, Problems: []string{}}
	s.Now, s.Trusted = c.Now()
	c.mu.Lock()
	for _, r := range c.records {
		s.Alarms = append(s.Alarms, r.status(s.Now, s.Trusted, c.zone(r.Alarm)))
	}
	for _, pin := range slices.Sorted(maps.Keys(c.buttons)) {
		if problem := c.buttons[pin]; problem != "" {
			s.Problems = append(s.Problems, "The button on "+pin+" does not work: "+problem)
		}
	}
	c.mu.Unlock()
	noSpeaker := c.speakerFault()
	for i := range s.Alarms {
		a := &s.Alarms[i]
		if a.Alarm.Enabled && noSpeaker != nil {
			a.CannotSound = noSpeaker.Error()
		}
		var err error
		if a.Alarm.Station == "" {
			a.StationName = "Tone"
		} else if a.StationName, err = c.Stations.Describe(a.Alarm.Station, false); err != nil {
			a.StationName, a.Problem = a.Alarm.Station, err.Error()
		}
	}
	slices.SortStableFunc(s.Alarms, func(a, b AlarmStatus) int { return cmp.Compare(a.Alarm.Time, b.Alarm.Time) })
	return s
}

func (r *record) status(now time.Time, trusted bool, zone *time.Location) AlarmStatus {
	s := AlarmStatus{Alarm: r.Alarm, State: "set", Problem: r.Problem, Unheard: r.unheard()}
	switch {
	case !r.Enabled:
		s.State = "off"
		return s
	case r.sounding(now):
		s.State = "ringing"
		s.Source, s.Problem = r.ringing.report()
		return s
	case !trusted && !r.byFace:
		s.State = "held"
		return s
	case !r.SnoozedUntil.IsZero():
		s.State = "snoozed"
	case r.ringing != nil:
		s.State = "starting"
	}
	_, s.Next = r.upcoming(now, zone)
	return s
}

type changed struct {
	Alarms int `json:"alarms"`
}

// Register adds the page and its API. Alarms tell when someone is at home, so
// even reading them needs the password. stations lists what the page offers.
func (c *Clock) Register(routes *web.Routes, stations func() []station.Station) {
	routes.Page(web.Page{Name: "alarm", Title: "Alarms", Order: 45, Files: pageFiles, Guarded: true})
	routes.Guarded("GET /api/alarm", web.Get(func(*http.Request) (Status, error) { return c.Status(), nil }))
	routes.Guarded("GET /api/alarm/stations", web.Get(func(*http.Request) ([]station.Station, error) { return stations(), nil }))
	routes.Guarded("POST /api/alarm/alarms", web.Takes[Alarm](web.Call(func(_ *http.Request, fields json.RawMessage) (Alarm, error) {
		return c.patch(Default(), fields)
	})))
	routes.Guarded("PUT /api/alarm/alarms/{id}", web.Takes[Alarm](web.Call(func(req *http.Request, fields json.RawMessage) (Alarm, error) {
		alarms := c.Status().Alarms
		i := slices.IndexFunc(alarms, func(s AlarmStatus) bool { return s.Alarm.ID == req.PathValue("id") })
		if i < 0 {
			return Alarm{}, errNoSuchAlarm()
		}
		return c.patch(alarms[i].Alarm, fields)
	})))
	routes.Guarded("DELETE /api/alarm/alarms/{id}", web.Get(func(req *http.Request) (struct{}, error) {
		return struct{}{}, c.Delete(req.PathValue("id"))
	}))
	routes.Guarded("POST /api/alarm/snooze", web.Get(func(*http.Request) (changed, error) { return changed{c.Snooze()}, nil }))
	routes.Guarded("POST /api/alarm/stop", web.Get(func(*http.Request) (changed, error) { return changed{c.Stop()}, nil }))
}

// patch stores a with the given fields replaced.
func (c *Clock) patch(a Alarm, fields json.RawMessage) (Alarm, error) {
	id := a.ID
	a.Days = slices.Clone(a.Days) // the decoder writes into it
	decoder := json.NewDecoder(bytes.NewReader(fields))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&a); err != nil {
		return Alarm{}, web.Errorf(http.StatusBadRequest, `the request is not an alarm such as {"time": "07:00"}: %s`, strings.TrimPrefix(err.Error(), "json: "))
	}
	a.ID = id
	return c.Set(a)
}
