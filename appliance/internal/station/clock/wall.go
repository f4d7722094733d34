package clock

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"
)

// System is the system clock of the gokrazy image, which has no battery.
type System interface {
	// Synchronised reports whether NTP has answered since boot.
	Synchronised() bool
	SetTime(time.Time) error
}

// Wall is the present time for schedules, with whether it can be trusted.
type Wall struct {
	broadcast *Clock
	system    System
	buildDate time.Time
	log       *slog.Logger
	set       atomic.Bool // the system clock has been set from the broadcast
}

// NewWall returns the wall clock. Everywhere but on the gokrazy image system is
// nil: that machine's clock is then trusted, and never touched.
func NewWall(broadcast *Clock, system System, buildDate time.Time) *Wall {
	return &Wall{broadcast: broadcast, system: system, buildDate: buildDate, log: broadcast.log}
}

// Synchronised reports whether the system clock is known to be right without
// the help of a broadcast, so that a broadcast can be judged by it.
func (w *Wall) Synchronised() bool { return w.system == nil || w.system.Synchronised() }

// Now returns the present. It is the system clock where that is synchronised,
// else the time of a live broadcast. With neither, trusted is false and the
// system clock is returned for what it is worth.
func (w *Wall) Now() (now time.Time, trusted bool) {
	if !w.Synchronised() {
		if s := w.broadcast.Status(); w.plausible(s) {
			return s.Time, true
		}
		return w.broadcast.now(), w.set.Load()
	}
	return w.broadcast.now(), true
}

func (w *Wall) plausible(s Status) bool {
	return s.State != Searching && s.Origin != Replay && s.Confirmed && s.Time.After(w.buildDate)
}

// Run keeps the system clock of a box without NTP on broadcast time, until ctx ends.
func (w *Wall) Run(ctx context.Context) error {
	tick := time.NewTicker(2 * time.Second)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
			if err := w.discipline(); err != nil {
				return err
			}
		}
	}
}

func (w *Wall) discipline() error {
	if w.Synchronised() {
		return nil
	}
	s := w.broadcast.Status()
	if !w.plausible(s) || s.Origin != Tuner || s.State != Locked {
		return nil
	}
	if offset := seconds(s.SystemOffset); offset.Abs() > time.Second {
		if err := w.system.SetTime(s.Time); err != nil {
			return err
		}
		w.log.Info("set the system clock from the broadcast, as NTP has not answered", "source", s.Source, "by", offset.Round(time.Millisecond))
	}
	w.set.Store(true)
	return nil
}
