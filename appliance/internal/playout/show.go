package playout

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/protocols/star/script"
)

// Timeline gives the time since time zero, and false while that is unknown.
type Timeline func() (time.Duration, bool)

// From returns the time line of a rehearsal that is at offset after leadIn.
func From(offset, leadIn time.Duration) Timeline {
	zero := time.Now().Add(leadIn - offset)
	return func() (time.Duration, bool) { return time.Since(zero), true }
}

// Seconds turns a time as scripts write it into a Duration, rounding as they do.
func Seconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

// Stage is what every Show plays on.
type Stage struct {
	Rack *output.Rack
	// Report hears of each event, from several goroutines. It must not block.
	Report func(Result)
	Log    *slog.Logger
}

// Start says where a Show begins.
type Start struct {
	Timeline Timeline
	// Late skips the events that are already past. Otherwise the show begins
	// with the events at Offset, even if they are a little overdue.
	Late   bool
	Offset time.Duration
	// Done remembers what has fired, for another show of the same programme.
	// It may be nil.
	Done *Progress
}

// Progress is how far each output has come in a programme. It keeps an event
// from firing again when a script is started anew after the clock went back.
type Progress struct {
	mu   sync.Mutex
	last map[*output.Outlet]time.Duration
}

func (p *Progress) mark(o *output.Outlet, at time.Duration) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last == nil {
		p.last = make(map[*output.Outlet]time.Duration)
	}
	p.last[o] = at + 1
}

// resume gives the earliest time at which no event has fired.
func (p *Progress) resume(o *output.Outlet) time.Duration {
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.last[o]
}

// Show is one playing of a script.
type Show struct {
	Source *Source

	stage  Stage
	ctx    context.Context
	cancel context.CancelFunc
	left   sync.WaitGroup // lanes that have not yet left their outlets safe
	played chan struct{}  // closed when no lane has events to come
	finish func()

	// After Play, only the goroutine that follows the rack uses these.
	lanes   []*lane
	changed <-chan struct{}
	past    map[*script.Event]bool // done with by lanes that were replaced

	mu      sync.Mutex
	tally   Tally
	playing int
}

// NewShow sorts a script's events onto the stage's outputs. The show lasts
// until ctx ends or it is cancelled.
func (st Stage) NewShow(ctx context.Context, src *Source) *Show {
	s := &Show{Source: src, stage: st, tally: Tally{Events: len(src.Script.Events)}, played: make(chan struct{}), past: map[*script.Event]bool{}}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.finish = sync.OnceFunc(func() { close(s.played) })
	s.arrange()
	return s
}

// arrange gives each outlet a lane. A lane whose outlet keeps its events goes
// on; the others hand over what they have not done.
func (s *Show) arrange() {
	s.changed = s.stage.Rack.Changed()
	sorted := make(map[*output.Outlet][]*script.Event)
	for _, o := range s.stage.Rack.Outlets() {
		sorted[o] = nil
	}
	for i := range s.Source.Script.Events {
		if e := &s.Source.Script.Events[i]; !s.past[e] {
			outlet, _ := s.stage.Rack.Route(*e)
			sorted[outlet] = append(sorted[outlet], e)
		}
	}
	s.lanes = slices.DeleteFunc(s.lanes, func(l *lane) bool {
		if events, ok := sorted[l.outlet]; ok && slices.Equal(events, l.events) {
			delete(sorted, l.outlet)
			return false
		}
		l.cancel()
		l.running.Wait()
		for _, e := range l.events[:l.next] {
			s.past[e] = true
		}
		return true
	})
	for outlet, events := range sorted {
		s.lanes = append(s.lanes, newLane(s, outlet, slices.DeleteFunc(events, func(e *script.Event) bool { return s.past[e] })))
	}
}

// Prepare begins to fetch the data of the events from offset on.
func (s *Show) Prepare(offset time.Duration) {
	for _, l := range s.lanes {
		l.window.Move(l.index(offset), 0, l.index(offset+horizon))
	}
}

// AwaitData waits until what Prepare began has arrived, for at most patience.
func (s *Show) AwaitData(patience time.Duration) {
	deadline := time.Now().Add(patience)
	for slices.ContainsFunc(s.lanes, func(l *lane) bool { return l.window.Busy() }) && time.Now().Before(deadline) {
		if !supervise.Sleep(s.ctx, 10*time.Millisecond, nil) {
			return
		}
	}
}

// Play starts the show, once. Outputs stay as its last events leave them until
// it is cancelled.
func (s *Show) Play(start Start) {
	s.launch(start)
	s.left.Go(func() {
		for start.Late = true; ; s.launch(start) {
			select {
			case <-s.changed:
			case <-s.ctx.Done():
				for _, l := range s.lanes {
					l.running.Wait()
				}
				return
			}
		}
	})
}

// launch takes up any change of the rack, and starts the lanes that are new.
func (s *Show) launch(start Start) {
	s.count(1) // the show is not over while its lanes change
	defer s.count(-1)
	select {
	case <-s.changed:
		s.arrange()
	default:
	}
	for _, l := range s.lanes {
		if l.start.Timeline == nil {
			l.start = start
			s.count(1)
			l.running.Go(l.run)
		}
	}
}

// count notes that lanes have begun or ended their events.
func (s *Show) count(lanes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.playing += lanes; s.playing == 0 {
		s.finish()
	}
}

// Wait returns when every event is over, with its pulse or sound, and reports
// true; or when the show is cancelled.
func (s *Show) Wait() bool {
	<-s.played
	return s.ctx.Err() == nil
}

// Close cancels the show and waits until its outputs are safe.
func (s *Show) Close() {
	s.cancel()
	s.left.Wait()
}

// Tally counts the events so far.
func (s *Show) Tally() Tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tally
}

func (s *Show) skipped(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tally.Skipped += n
}

func (s *Show) report(r Result) {
	if r.Err != nil && s.ctx.Err() != nil {
		return // cut short, which is no fault of the event's
	}
	s.mu.Lock()
	switch {
	case r.Err == nil:
		r.Outcome = Fired
		s.tally.Fired++
	case errors.Is(r.Err, output.ErrAbsent):
		r.Outcome = Unused
		s.tally.Unused++
	default:
		r.Outcome = Failed
		s.tally.Failed++
	}
	failures := s.tally.Failed
	s.mu.Unlock()
	// Only a show's first failures are logged, or one script could flood the log.
	if r.Outcome == Failed && failures <= 5 {
		s.stage.Log.Warn("event failed", "script", s.Source.Name, "line", r.Event.Line, "event", r.Event.Number, "err", r.Err)
	}
	s.stage.Report(r)
}
