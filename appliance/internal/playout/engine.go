package playout

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// fresh is how old a programme may be, when its start was seen, for its
	// script to play from the top. Later than that is joining late.
	fresh = 5 * time.Second
	// prepareWithin is how near the next programme must be for its script to be
	// loaded ahead. Earlier, it might still be edited.
	prepareWithin = 2 * time.Minute
)

// Programme is what a bridge says of a channel.
type Programme struct {
	Channel string
	Name    string
	// Zero is time zero. It is the zero time if nothing is on.
	Zero time.Time
	// Start and NextStart are as scheduled, if known.
	Start, NextStart time.Time
	Next             string
	// SystemTime says that Zero is by the system clock, for want of broadcast time.
	SystemTime bool
	// Seen is set by the Engine: the programme began while it was following.
	Seen bool
}

// Bridge gives broadcast time and programmes.
type Bridge interface {
	Now() (time.Time, bool)
	// Watch calls tell with the channel's programme at every change and at least
	// every few seconds, or with why that is not known, until ctx ends.
	Watch(ctx context.Context, channel string, tell func(Programme, error))
}

// Choice names a script. The zero Choice is no script.
type Choice struct {
	Name string
	// Version changes when the script does.
	Version int64
}

// Scripts finds scripts for programmes.
type Scripts interface {
	// Choose must not block.
	Choose(Programme) Choice
	Load(ctx context.Context, name string) (*Source, error)
}

// Options configures an Engine.
type Options struct {
	Stage   Stage
	Bridge  Bridge
	Scripts Scripts
	// Ended, if set, hears when a programme's script has played to its end
	// (whole is true) or was cancelled.
	Ended func(p Programme, t Tally, whole bool)
	// Once plays for one programme only: the first whose script is not missed.
	Once bool
}

// airing is one programme's time on air.
type airing struct {
	Programme
	told atomic.Pointer[Programme] // lanes read it, and the bridge may refine its time zero
	done Progress
}

// Engine follows a channel and plays the script of each programme on it. It is
// safe for concurrent use.
type Engine struct {
	opts    Options
	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu       sync.Mutex
	channel  string
	unwatch  context.CancelFunc
	problem  error   // why the bridge cannot tell what is on
	onAir    *airing // nil until the bridge has told
	current  *run    // the programme's script, or a rehearsal
	prepared *run    // the next programme's script
}

// New returns an Engine that follows no channel yet.
func New(opts Options) *Engine {
	e := &Engine{opts: opts, unwatch: func() {}}
	e.ctx, e.stop = context.WithCancel(context.Background())
	return e
}

// Close stops everything, and waits until the outputs are safe.
func (e *Engine) Close() {
	e.mu.Lock()
	e.stop()
	e.mu.Unlock()
	e.workers.Wait()
}

// Follow chooses the channel, or none if empty, and takes up any change in
// which script its programme has.
func (e *Engine) Follow(channel string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.prepared.cancel()
	e.prepared = nil
	if channel != e.channel && e.ctx.Err() == nil {
		e.unwatch()
		e.channel, e.onAir, e.problem = channel, nil, nil
		if channel != "" {
			e.watch(channel)
		}
	}
	e.settle()
}

func (e *Engine) watch(channel string) {
	ctx, cancel := context.WithCancel(e.ctx)
	e.unwatch = cancel
	e.workers.Go(func() {
		e.opts.Bridge.Watch(ctx, channel, func(p Programme, err error) {
			e.mu.Lock()
			defer e.mu.Unlock()
			if ctx.Err() != nil {
				return
			}
			// While the bridge is silent the script plays on, by the clock.
			if e.problem = err; err == nil {
				e.update(p)
				e.settle()
			}
		})
	})
}

func (e *Engine) update(p Programme) {
	if old := e.onAir; old != nil && e.continues(old.Programme, p) {
		p.Seen = old.Seen
	} else {
		p.Seen = old != nil
		e.onAir = new(airing)
	}
	e.onAir.Programme = p
	e.onAir.told.Store(&p)
}

// continues reports whether p is still the programme old. Time zero alone
// cannot tell: a bridge moves it when its own clock is corrected. Nor can the
// name: episodes are shown back to back.
func (e *Engine) continues(old, p Programme) bool {
	if p.Zero.IsZero() || old.Zero.IsZero() {
		return p.Zero.IsZero() == old.Zero.IsZero()
	}
	if p.Zero.Equal(old.Zero) || p.SystemTime != old.SystemTime && p.Name == old.Name {
		return true
	}
	if p.Name != old.Name || !p.Start.Equal(old.Start) {
		return false
	}
	now, ok := e.now(p)
	return p.Zero.Sub(old.Zero) < time.Second || !ok || now.Sub(p.Zero).Abs() > fresh
}

// settle makes what is playing agree with what is on air.
func (e *Engine) settle() {
	if e.ctx.Err() != nil || e.current != nil && e.current.rehearsal != 0 {
		return
	}
	var choice Choice
	if e.onAir != nil && !e.onAir.Zero.IsZero() {
		choice = e.opts.Scripts.Choose(e.onAir.Programme)
	}
	if r := e.current; r != nil && (r.airing != e.onAir || r.choice != choice) {
		r.cancel()
		if e.opts.Once && r.hadTurn() {
			return
		}
		e.current = nil
	}
	if e.current == nil && choice != (Choice{}) {
		if e.prepared != nil && e.prepared.choice == choice && !e.prepared.failed() {
			e.current, e.prepared = e.prepared, nil
		} else {
			e.current = e.load(choice)
		}
		e.current.air(e.onAir)
	}
	e.prepareNext()
}

// prepareNext loads the coming programme's script, so that the data of its
// first events is here when it begins.
func (e *Engine) prepareNext() {
	var choice Choice
	if a := e.onAir; a != nil && e.nextIsNear(a) {
		choice = e.opts.Scripts.Choose(Programme{Channel: a.Channel, Name: a.Next, Seen: true})
	}
	if e.prepared != nil && e.prepared.choice != choice {
		e.prepared.cancel()
		e.prepared = nil
	}
	if e.prepared == nil && choice != (Choice{}) {
		e.prepared = e.load(choice)
	}
}

func (e *Engine) nextIsNear(a *airing) bool {
	if e.opts.Once { // there is nothing else to wait for, or else no next
		return e.current == nil || e.current.missed()
	}
	now, ok := e.now(a.Programme)
	return ok && a.NextStart.Before(now.Add(prepareWithin))
}

// Status is what an Engine is doing.
type Status struct {
	Channel   string
	Programme Programme
	// Problem is why the programme is not known or its script is not playing.
	Problem error
	// Source is the script that is playing, if one is.
	Source *Source
	Tally  Tally
	// Rehearsal is different for each rehearsal, and 0 on air.
	Rehearsal int64
	// Offset is where the rehearsal began.
	Offset time.Duration
	// Position is the time since time zero, if Timed.
	Position time.Duration
	Timed    bool
}

// Status tells what the engine is doing.
func (e *Engine) Status() Status {
	e.mu.Lock()
	defer e.mu.Unlock()
	s := Status{Channel: e.channel, Problem: e.problem}
	if e.onAir != nil {
		s.Programme = e.onAir.Programme
		if !s.Programme.Zero.IsZero() {
			s.Position, s.Timed = e.timeline(e.onAir)()
		}
	}
	if r := e.current; r != nil {
		r.describe(&s)
	}
	return s
}

func (e *Engine) timeline(a *airing) Timeline {
	return func() (time.Duration, bool) {
		p := a.told.Load()
		now, ok := e.now(*p)
		return now.Sub(p.Zero), ok
	}
}

// now reads the clock that a programme's times are by.
func (e *Engine) now(p Programme) (time.Time, bool) {
	if p.SystemTime {
		return time.Now(), true
	}
	return e.opts.Bridge.Now()
}
