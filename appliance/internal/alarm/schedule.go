package alarm

import (
	"context"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

// The clock is read at least this often, since it may be stepped.
const poll = time.Second

// plan is an alarm's next sounding.
type plan struct {
	due time.Time // the time that was set
	at  time.Time // when to become audible: due, or the end of a snooze
	// lead is how much sooner the station is asked for, so that all the alarm
	// clocks in the world do not ask at once.
	lead time.Duration
}

func (r *record) sounding(now time.Time) bool { return r.ringing != nil && !now.Before(r.plan.at) }

func (r *record) silence() {
	if r.ringing != nil {
		r.ringing.cancel()
		_, r.Problem = r.ringing.report()
		if heard, silent := r.ringing.outcome(); heard || silent {
			r.Unheard = silent
		}
		r.ringing = nil
	}
}

// finish ends the ringing that was due at the given time.
func (r *record) finish(due time.Time) {
	r.silence()
	r.Done, r.SnoozedFrom, r.SnoozedUntil = due, time.Time{}, time.Time{}
	r.Enabled = r.Enabled && len(r.Days) > 0
}

func (c *Clock) zone(a Alarm) *time.Location {
	if a.Zone != "" {
		if zone, err := time.LoadLocation(a.Zone); err == nil {
			return zone
		}
	}
	return c.Zone()
}

// upcoming returns when an enabled alarm sounds next. One that was missed, as
// in a power cut, is still due for as long as it would have rung.
func (r *record) upcoming(now time.Time, zone *time.Location) (due, at time.Time) {
	if !r.SnoozedUntil.IsZero() {
		return r.SnoozedFrom, r.SnoozedUntil
	}
	after := now.Add(-r.ringTime())
	// A mark more than a day ahead was made by a clock that was wrong.
	if r.Done.After(after) && r.Done.Sub(now) < 24*time.Hour {
		after = r.Done
	}
	due = r.next(after, zone)
	return due, due
}

// Run rings the alarms until ctx ends. It may be called again, and an alarm
// that it interrupted then carries on.
func (c *Clock) Run(ctx context.Context) error {
	var ringings sync.WaitGroup
	defer ringings.Wait()
	defer c.each(func(r *record, _ time.Time) bool { r.silence(); return false })
	for ctx.Err() == nil {
		supervise.Sleep(ctx, c.step(ctx, &ringings), c.wake)
	}
	return nil
}

// step starts and ends what is due, and returns how long to wait for the next.
func (c *Clock) step(ctx context.Context, ringings *sync.WaitGroup) time.Duration {
	wait := poll
	_, trusted := c.Now()
	zones := map[string]*time.Location{}
	c.each(func(r *record, now time.Time) bool {
		if r.ringing == nil {
			if !r.Enabled || !trusted && !r.byFace {
				return false
			}
			if zones[r.Zone] == nil {
				zones[r.Zone] = c.zone(r.Alarm)
			}
			if due, at := r.upcoming(now, zones[r.Zone]); !at.Equal(r.plan.at) {
				r.plan = plan{due: due, at: at, lead: mediaselector.Lead()}
			}
		}
		until := r.plan.at.Add(-r.plan.lead).Sub(now)
		switch {
		case r.plan.at.IsZero():
		case now.Sub(r.plan.at) >= r.ringTime(), !r.SnoozedUntil.IsZero() && until > 24*time.Hour:
			r.finish(r.plan.due)
			return true
		case r.ringing != nil && until > time.Minute:
			r.silence() // the clock has been set back
		case r.ringing != nil:
		case until > 0:
			wait = min(wait, until)
		default:
			ring := c.newRinging(ctx, r.Alarm, r.plan)
			r.ringing = ring
			ringings.Go(ring.run)
		}
		return false
	})
	return wait
}
