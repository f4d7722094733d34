// Package alarm is the box's alarm clock. It wakes its user with any station,
// and falls back on one from the aerial and then on a tone.
package alarm

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const maxAlarms = 50

// Stations finds and opens what alarms play.
type Stations interface {
	// Describe returns a station's name, or why an alarm cannot use it.
	// With broadcast, only one that needs a tuner will do.
	Describe(station string, broadcast bool) (string, error)
	// Open returns sound for the speaker, until ctx ends. occasion is as in
	// station.Request, and an error that wraps station.ErrFinal is not retried.
	Open(ctx context.Context, station, occasion string) (io.ReadCloser, error)
}

// Speaker is what alarms sound on.
type Speaker interface {
	Play(ctx context.Context, pcm io.Reader, volume *speaker.Volume) error
}

// Options configures a Clock.
type Options struct {
	// Path is the file that holds the alarms.
	Path string
	// Now is the present, and whether it can be trusted.
	Now func() (time.Time, bool)
	// Zone is for alarms that name none.
	Zone     func() *time.Location
	Stations Stations
	Speaker  Speaker
	// FindSpeaker, if set, names the sound device or says why there is none.
	FindSpeaker func() (string, error)
	// OnRing, if set, is called when an alarm becomes audible.
	OnRing func()
	// CheckPin, if set, says why a pin must not be used for a button.
	CheckPin func(name string) error
	Log      *slog.Logger
}

// record is an alarm as it is stored.
type record struct {
	Alarm
	// Done is the time up to which the alarm has been dealt with. It keeps one
	// that was stopped from ringing again after a reboot or a step of the clock.
	Done time.Time `json:"done"`
	// A snoozed alarm that was due at SnoozedFrom rings again at SnoozedUntil.
	SnoozedFrom  time.Time `json:"snoozed_from,omitzero"`
	SnoozedUntil time.Time `json:"snoozed_until,omitzero"`
	// Problem is what went wrong when it last rang.
	Problem string `json:"problem,omitempty"`
	// Unheard says that not even the tone could be played when it last rang.
	Unheard bool `json:"unheard,omitempty"`

	// byFace says that it was set, since this start, while the time was unknown.
	// Its user was warned and saw the box's clock, so it goes by that.
	byFace  bool
	plan    plan
	ringing *ringing
}

// Clock keeps the alarms and rings them.
type Clock struct {
	Options
	file store.File[[]*record]
	wake chan struct{}

	mu      sync.Mutex
	records []*record
	buttons map[string]string // what is wrong with each, by pin
}

// New loads the alarms. None rings until Run is called.
func New(o Options) (*Clock, error) {
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	c := &Clock{Options: o, file: store.File[[]*record]{Path: o.Path, Version: 1}, wake: make(chan struct{}, 1), buttons: map[string]string{}}
	var err error
	if c.records, err = c.file.Load(); errors.Is(err, store.ErrNewer) {
		return nil, err
	} else if err != nil {
		c.Log.Error("starting without the saved alarms", "error", err)
	}
	c.records = slices.DeleteFunc(c.records, func(r *record) bool { return r == nil })
	return c, nil
}

// Set adds an alarm, or replaces the one that has its ID, and returns it as stored.
func (c *Clock) Set(a Alarm) (Alarm, error) {
	if err := a.normalise(); err != nil {
		return Alarm{}, web.Errorf(http.StatusBadRequest, "%w", err)
	}
	// An alarm whose station has gone can still be switched off.
	for i, station := range []string{a.Station, a.Fallback} {
		if _, err := c.Stations.Describe(station, i == 1); err != nil && station != "" && (a.Enabled || len(station) > 512) {
			return Alarm{}, web.Errorf(http.StatusBadRequest, "%w", err)
		}
	}
	now, trusted := c.Now()
	r := &record{Alarm: a, Done: now.Round(0), byFace: !trusted}
	c.mu.Lock()
	defer c.mu.Unlock()
	records := slices.Clone(c.records)
	switch i := c.index(a.ID); {
	case i >= 0:
		records[i] = r
	case a.ID != "":
		return Alarm{}, errNoSuchAlarm()
	case len(records) >= maxAlarms:
		return Alarm{}, web.Errorf(http.StatusConflict, "the limit is %d alarms; delete one first", maxAlarms)
	default:
		r.ID = strings.ToLower(rand.Text()[:10])
		records = append(records, r)
	}
	return r.Alarm, c.replace(records)
}

// Delete removes an alarm, and silences it.
func (c *Clock) Delete(id string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := c.index(id)
	if i < 0 {
		return errNoSuchAlarm()
	}
	return c.replace(slices.Delete(slices.Clone(c.records), i, i+1))
}

func errNoSuchAlarm() error {
	return web.Errorf(http.StatusNotFound, "there is no such alarm; it may have been deleted")
}

func (c *Clock) index(id string) int {
	return slices.IndexFunc(c.records, func(r *record) bool { return r.ID == id })
}

// replace adopts records if they can be saved.
func (c *Clock) replace(records []*record) error {
	if err := c.file.Save(records); err != nil {
		return fmt.Errorf("saving the alarms; check the data folder: %w", err)
	}
	for _, old := range c.records {
		if !slices.Contains(records, old) {
			old.silence()
		}
	}
	c.records = records
	supervise.Nudge(c.wake)
	return nil
}

// save stores a change that has to take effect whether or not it can be stored.
func (c *Clock) save() {
	if err := c.file.Save(c.records); err != nil {
		c.Log.Warn("cannot save the alarms; a stopped one may ring again after a reboot", "error", err)
	}
	supervise.Nudge(c.wake)
}

// Snooze puts off the alarms that are sounding, and returns how many there were.
func (c *Clock) Snooze() int {
	return c.each(func(r *record, now time.Time) bool {
		if !r.sounding(now) {
			return false
		}
		r.SnoozedFrom, r.SnoozedUntil = r.plan.due, now.Round(0).Add(time.Duration(r.SnoozeMinutes)*time.Minute)
		r.silence()
		return true
	})
}

// Stop ends the alarms that are sounding or snoozed, and returns how many there were.
func (c *Clock) Stop() int {
	return c.each(func(r *record, now time.Time) bool {
		switch {
		case !r.SnoozedUntil.IsZero():
			r.finish(r.SnoozedFrom)
		case r.sounding(now):
			r.finish(r.plan.due)
		default:
			return false
		}
		return true
	})
}

func (c *Clock) each(change func(*record, time.Time) bool) (changed int) {
	now, _ := c.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.records {
		if change(r, now) {
			changed++
		}
	}
	if changed > 0 {
		c.save()
	}
	return changed
}
