package dvbtuner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// A whole scan takes about nine minutes. So one that the box starts by itself
// stops at the first good multiplex, and does the rest in stretches.
const (
	// stretchTime is how long the bridge's tuner goes on to new channels.
	stretchTime = 30 * time.Second
	// restTime is how long it is then at home: enough for a lock and the slowest TDT.
	restTime = 45 * time.Second
	// betterWait is how long a multiplex with no sound clock waits for one that has.
	betterWait = 45 * time.Second
)

func (k *Tuners) begin(candidates []dvb.Tuning, known []Multiplex) {
	k.progress.Store(nil)
	k.scan, k.setbacks = Survey{
		Text: k.Settings().DVB.Text(), SystemTimeSound: k.SystemTimeSound(), Earliest: k.Earliest,
		Progress: func(p Progress) { k.progress.Store(&p) },
	}.begin(candidates, known), 0
}

// start begins a new scan. One that was asked for runs to its end.
func (k *Tuners) start(ctx context.Context, u *unit) {
	k.Log.Info("scanning", "tuner", u.adapter.Name)
	k.begin(k.plan.Candidates(k.Settings().DVB.ChannelWidth*1e6), nil)
	s, asked := k.scan, k.asked
	if k.asked = false; !asked {
		s.offer = func(t dvb.Tuning, m clock.Mark) { u.receiver.OfferTime(poolTuning(t), m) }
	}
	var first time.Time
	k.stretch(ctx, u, false, func() bool {
		found := s.found.Multiplexes
		if asked || len(found) == 0 {
			return false
		}
		if first.IsZero() {
			first = time.Now()
		}
		return time.Since(first) > betterWait || slices.ContainsFunc(found, func(m Multiplex) bool { return m.Clock == SoundClock })
	})
}

// carryOn runs the next stretch of an unfinished scan, on a tuner that nobody is
// using: a spare one without a break, or else the bridge's once it has rested.
func (k *Tuners) carryOn(ctx context.Context) {
	var u *unit
	holder := ""
	for _, c := range k.inOrder() {
		if k.pinned(c) || slices.ContainsFunc(k.plan.Pending, func(t dvb.Tuning) bool { return !fits(c.adapter, t) }) {
			continue
		}
		if holders := c.receiver.Status().Holders; len(holders) > 0 {
			holder = holders[0]
		} else if u == nil || !c.bridge {
			u = c
		}
	}
	if u == nil && holder == "" {
		if k.status.State == "scanning" {
			k.status = Status{State: "idle", Message: "The scan is unfinished, and goes on when there is a tuner for it."}
		}
		return
	}
	if k.scan == nil { // it began before a restart
		k.begin(k.plan.Pending, k.plan.Multiplexes)
		k.progress.Store(new(k.scan.progress("")))
		k.rest()
	}
	switch {
	case u == nil:
		k.rest()
		k.status.Message = fmt.Sprintf("The scan waits while %s has the tuner, so some stations may be missing. To finish at once, stop it and scan again.", holder)
	case time.Now().After(k.resume) || !u.bridge && k.setbacks == 0:
		end, bridge := time.Now().Add(stretchTime), u.bridge
		k.stretch(ctx, u, true, func() bool { return bridge && time.Now().After(end) })
	case k.setbacks == 0:
		k.status.Message = takingTurns
	}
}

const takingTurns = "The scan takes turns with the time and the programmes, and gives way to any listener or job. More stations may follow."

// rest leaves the tuner at home for a while.
func (k *Tuners) rest() {
	k.resume = time.Now().Add(restTime)
	k.status = Status{State: "scanning", Paused: true, Message: takingTurns}
}

// stretch lends the unit's tuner to the scan until enough says so.
func (k *Tuners) stretch(ctx context.Context, u *unit, gentle bool, enough func() bool) {
	ctx, k.cancel = context.WithCancel(ctx)
	k.gentle, k.status = gentle, Status{State: "scanning", Receiver: u.adapter.Name}
	s := k.scan
	if gentle {
		s.offer, k.status.Message = nil, takingTurns
	}
	s.heard = func(t dvb.Tuning, m Multiplex) {
		if s.offer != nil && (m.Clock != SoundClock || len(m.Services) == 0) {
			u.receiver.WithdrawTime(poolTuning(t))
		}
		k.news.Store(new(s.result()))
		supervise.Nudge(k.wake)
	}
	use := func(ctx context.Context) error {
		hardware, err := k.Host.Open(u.adapter.Index)
		if err != nil {
			return err
		}
		defer hardware.Close()
		return supervise.Call(k.Log, func() error { return s.run(ctx, hardware, enough) })
	}
	k.scans.Go(func() {
		if gentle {
			k.finish(u, s, u.receiver.BorrowSpare(ctx, "a scan", use))
		} else {
			k.finish(u, s, u.receiver.Borrow(ctx, station.Operator, "a scan", use))
		}
	})
}

// keep takes what a scan has found into the plan, and stores that.
func (k *Tuners) keep(r Result) {
	if len(r.Multiplexes) == 0 {
		return
	}
	if k.scan == nil { // it was stopped
		r.pending = nil
	}
	k.plan.Merge(r, time.Now())
	k.save()
}

func (k *Tuners) save() {
	if err := k.File.Save(k.plan); err != nil {
		k.Log.Error("the scan will not be remembered", "error", err)
	}
}

// finish ends a stretch.
func (k *Tuners) finish(u *unit, s *scan, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer k.assign()
	k.cancel()
	k.cancel, u.lastGood, u.patience = nil, time.Now(), lostAfter
	result := s.result()
	k.news.Store(nil)
	k.keep(result)
	found := len(result.Multiplexes) > 0
	if found {
		u.scans = 0
	} else {
		u.scans++
	}
	gaveWay := errors.Is(err, context.Canceled) || errors.Is(err, station.ErrPreempted) || errors.Is(err, station.ErrBusy)
	switch {
	case k.scan == nil: // it was stopped
		return
	case !found && errors.Is(err, context.Canceled): // the box is shutting down
		k.scan = nil
		return
	case found && len(result.pending) > 0 && (err == nil || gaveWay):
		k.setbacks = 0
		k.rest()
		return
	case err != nil:
		k.status = Status{State: "failed", Receiver: u.adapter.Name, Message: "The scan did not finish: " + err.Error()}
		k.Log.Warn("the scan did not finish", "error", err)
		if found && len(result.pending) > 0 {
			k.setbacks++
			k.resume = time.Now().Add(supervise.BackOff(k.setbacks, restTime, lostAfter))
			k.status.Message += ". What it found is kept, and it will go on."
			return
		}
	case found:
		k.status.State, k.status.Message, u.result = "done", "", &result
	default:
		message, advice := result.Condition().Explain()
		k.status.State, k.status.Message, u.result = "failed", message+". "+advice, &result
	}
	if k.scan = nil; !found {
		u.patience = supervise.BackOff(u.scans, firstRetry, lostAfter)
	}
	k.Log.Info("scanned", "multiplexes", len(result.Multiplexes))
}
