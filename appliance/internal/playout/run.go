package playout

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
)

const (
	// A rehearsal starts after a lead-in, for browsers to join and data to
	// arrive, and holds its last state for a moment before the outputs go safe.
	rehearsalLeadIn = 1500 * time.Millisecond
	rehearsalTail   = 3 * time.Second
	maxLoadPause    = time.Minute
)

// run is a script on its way through the engine: loaded, played, made safe.
type run struct {
	choice Choice
	stop   context.CancelFunc
	begin  chan Programme // receives when the programme is on air
	airing *airing

	// These are set for a rehearsal only.
	rehearsal int64
	offset    time.Duration
	timeline  Timeline

	mu      sync.Mutex
	show    *Show
	playing bool
	err     error
}

func (r *run) cancel() {
	if r != nil {
		r.stop()
	}
}

func (r *run) air(a *airing) {
	r.airing = a
	r.begin <- a.Programme
}

func (r *run) set(show *Show, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.show, r.err = show, err
}

func (r *run) failed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err != nil
}

// hadTurn reports whether the script began, and not after its last event.
func (r *run) hadTurn() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.playing && !r.show.Tally().Missed()
}

func (r *run) missed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.playing && r.show.Tally().Missed()
}

func (r *run) describe(s *Status) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		s.Problem = r.err
	}
	if r.show != nil {
		s.Source, s.Tally = r.show.Source, r.show.Tally()
	}
	if r.rehearsal != 0 {
		s.Rehearsal, s.Offset = r.rehearsal, r.offset
		s.Position, s.Timed = r.timeline()
	}
}

// load starts a run, which goes as far as it can before its programme begins.
func (e *Engine) load(choice Choice) *run {
	ctx, stop := context.WithCancel(e.ctx)
	r := &run{choice: choice, stop: stop, begin: make(chan Programme, 1)}
	e.workers.Go(func() {
		src := e.loadSource(ctx, r)
		if src == nil {
			return
		}
		show := e.opts.Stage.NewShow(ctx, src)
		defer show.Close()
		r.set(show, nil)
		if len(r.begin) == 0 {
			show.Prepare(0)
		}
		select {
		case p := <-r.begin:
			r.mu.Lock()
			r.playing = ctx.Err() == nil
			playing := r.playing
			r.mu.Unlock()
			if playing {
				e.perform(show, p, r.airing)
			}
			<-ctx.Done()
		case <-ctx.Done():
		}
	})
	return r
}

// loadSource gets a run's script, trying again while its server is away.
func (e *Engine) loadSource(ctx context.Context, r *run) *Source {
	for failures := 1; ; failures++ {
		src, err := e.opts.Scripts.Load(ctx, r.choice.Name)
		if err == nil || ctx.Err() != nil {
			return src
		}
		// With a URL template, most programmes have no script.
		if !r.failed() && len(r.begin) > 0 && !errors.Is(err, fetch.ErrNotFound) {
			e.opts.Stage.Log.Warn("the programme's script cannot be played", "err", err)
		}
		r.set(nil, err)
		if !errors.Is(err, fetch.ErrTemporary) || !supervise.Sleep(ctx, supervise.BackOff(failures, time.Second, maxLoadPause), nil) {
			return nil
		}
	}
}

func (e *Engine) perform(show *Show, p Programme, a *airing) {
	start := Start{Timeline: e.timeline(a), Done: &a.done}
	position, ok := start.Timeline()
	start.Late = !p.Seen || !ok || position > fresh
	e.opts.Stage.Log.Info("playing a script", "script", show.Source.Name, "channel", p.Channel, "programme", p.Name, "late", start.Late, "system_time", p.SystemTime)
	show.Play(start)
	whole := show.Wait()
	if e.opts.Ended != nil {
		e.opts.Ended(p, show.Tally(), whole)
	}
}

// Rehearse plays a script from an offset, by the local clock, in place of
// whatever is playing. Afterwards the engine joins the programme again.
func (e *Engine) Rehearse(src *Source, offset time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return
	}
	e.current.cancel()
	ctx, stop := context.WithCancel(e.ctx)
	show := e.opts.Stage.NewShow(ctx, src)
	r := &run{stop: stop, show: show, rehearsal: time.Now().UnixMicro(), offset: offset, timeline: From(offset, rehearsalLeadIn)}
	e.current = r
	show.Play(Start{Timeline: r.timeline, Offset: offset})
	e.workers.Go(func() {
		show.Wait()
		supervise.Sleep(ctx, rehearsalTail, nil)
		e.endRehearsal(r)
		show.Close()
	})
}

// StopRehearsal ends the rehearsal, if there is one.
func (e *Engine) StopRehearsal() { e.endRehearsal(nil) }

// endRehearsal ends the rehearsal r, or with nil whichever is running.
func (e *Engine) endRehearsal(r *run) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if c := e.current; c != nil && c.rehearsal != 0 && (r == nil || r == c) {
		c.cancel()
		e.current = nil
		e.settle()
	}
}
