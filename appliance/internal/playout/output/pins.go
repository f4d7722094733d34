package output

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/drivers/gpio"
)

// Line is a pin that has been claimed as an output.
type Line interface {
	Set(high bool) error
	Close() error
}

// OpenPin claims a pin and drives it to a level.
type OpenPin func(name string, high bool) (Line, error)

type pin struct {
	name       string
	rest, high bool
	line       Line  // nil until it could be claimed
	err        error // of the last attempt to drive it
	pulse      *time.Timer
	pulseEnd   time.Time
}

// Pins drives the pins that the settings allow, and no others.
type Pins struct {
	open   OpenPin
	replay atomic.Bool

	mu   sync.Mutex
	pins []*pin
}

// OpenRealPin is the OpenPin of the machine's own pins.
func OpenRealPin(name string, high bool) (Line, error) {
	line, err := gpio.OpenOutput(name, high)
	if err != nil {
		return nil, err
	}
	return line, nil
}

func newPins(open OpenPin) *Pins {
	if open == nil {
		open = OpenRealPin
	}
	return &Pins{open: open}
}

// allow sets the pins that may be driven. One that stays, with its resting
// level, is not touched; one that goes is put at rest and let go.
func (g *Pins) allow(names, restHigh []string) (err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, p := range g.pins {
		if !slices.Contains(names, p.name) {
			err = errors.Join(err, g.release(p))
		}
	}
	var pins []*pin
	for _, name := range names {
		p, rest := g.find(name), slices.Contains(restHigh, name)
		if p == nil || p.rest != rest {
			p = cmp.Or(p, &pin{name: name})
			p.rest = rest
			g.drive(p, rest)
		}
		pins = append(pins, p)
	}
	g.pins = pins
	return err
}

func (g *Pins) release(p *pin) error {
	if p.line == nil {
		p.pulseEnd = time.Time{} // or the end of a pulse would claim it
		return nil
	}
	g.drive(p, p.rest)
	return errors.Join(p.err, p.line.Close())
}

// Replays reports whether the settings ask for Restore when events are skipped.
func (g *Pins) Replays() bool { return g.replay.Load() }

// drive sets a pin, ending any pulse on it. The outcome is left in p.err.
func (g *Pins) drive(p *pin, high bool) {
	if p.pulse != nil {
		p.pulse.Stop()
	}
	p.high, p.pulse, p.pulseEnd = high, nil, time.Time{}
	if p.line == nil {
		p.line, p.err = g.open(p.name, high)
	} else {
		p.err = p.line.Set(high)
	}
}

func (g *Pins) find(name string) *pin {
	if i := slices.IndexFunc(g.pins, func(p *pin) bool { return p.name == name }); i >= 0 {
		return g.pins[i]
	}
	return nil
}

// Allowed gives an error, which wraps ErrAbsent, if a command is for a pin that
// the settings do not list.
func (g *Pins) Allowed(commands []Command) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.allowed(commands)
}

func (g *Pins) allowed(commands []Command) error {
	for _, c := range commands {
		if g.find(c.Pin) == nil {
			return fmt.Errorf("%w: the pin %.20q is not allowed; add it to pins in the settings, or with --pin", ErrAbsent, c.Pin)
		}
	}
	return nil
}

// Fire carries out all the commands of a cue or, if one is not allowed, none.
func (g *Pins) Fire(_ context.Context, cue Cue) { cue.Done(g.carryOut(string(cue.Data))) }

func (g *Pins) carryOut(text string) error {
	commands, err := ParseCommands(text)
	g.mu.Lock()
	defer g.mu.Unlock()
	if err = cmp.Or(err, g.allowed(commands)); err != nil {
		return err
	}
	for _, c := range commands {
		p := g.find(c.Pin)
		g.apply(p, c.after(p.level(), p.rest, time.Now()))
		err = cmp.Or(err, p.err)
	}
	return err
}

// level is a pin's state: a level, and for a pulse when it returns to rest.
type level struct {
	high  bool
	until time.Time
}

func (p *pin) level() level { return level{p.high, p.pulseEnd} }

// after gives the state of a pin once c has acted on it at a given time.
func (c Command) after(before level, rest bool, at time.Time) level {
	switch c.Action {
	case Pulse:
		return level{!rest, at.Add(c.Length)}
	case Toggle:
		return level{high: !before.at(rest, at).high}
	default:
		return level{high: c.Action == High}
	}
}

// at gives the state at a later time, by which a pulse may have ended.
func (l level) at(rest bool, t time.Time) level {
	if !l.until.IsZero() && !t.Before(l.until) {
		return level{high: rest}
	}
	return l
}

func (g *Pins) apply(p *pin, l level) {
	g.drive(p, l.high)
	if l.until.IsZero() {
		return
	}
	p.pulseEnd = l.until
	p.pulse = time.AfterFunc(time.Until(l.until), func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if p.pulseEnd.Equal(l.until) {
			g.drive(p, p.rest)
		}
	})
}

// Restore sets each pin straight to where past cues, in order, would have left
// it. A pulse that would still be running runs for what is left of it.
func (g *Pins) Restore(past []Cue) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	levels := make(map[*pin]level)
	for _, cue := range past {
		commands, err := ParseCommands(string(cue.Data))
		if err != nil || g.allowed(commands) != nil {
			continue
		}
		for _, c := range commands {
			p := g.find(c.Pin)
			before, seen := levels[p]
			if !seen {
				before.high = p.rest
			}
			levels[p] = c.after(before, p.rest, cue.Due)
		}
	}
	var err error
	for p, l := range levels {
		g.apply(p, l.at(p.rest, time.Now()))
		err = cmp.Or(err, p.err)
	}
	return err
}

// Wait returns when no pulse is running.
func (g *Pins) Wait(ctx context.Context) {
	waitUntil(ctx, func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return !slices.ContainsFunc(g.pins, func(p *pin) bool { return p.pulse != nil })
	})
}

// Safe puts every pin at rest.
func (g *Pins) Safe(context.Context) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	var err error
	for _, p := range g.pins {
		g.drive(p, p.rest)
		err = cmp.Or(err, p.err)
	}
	return err
}

// State lists the pins with their levels.
func (g *Pins) State() (string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.pins) == 0 {
		return "", fmt.Errorf("%w: no pins are allowed yet; list them under Playout in the settings", ErrAbsent)
	}
	var words []string
	for _, p := range g.pins {
		if p.err != nil {
			return "", p.err
		}
		words = append(words, p.name+map[bool]string{true: " high", false: " low"}[p.high])
	}
	return strings.Join(words, ", "), nil
}

// waitUntil returns when over says so, or ctx ends.
func waitUntil(ctx context.Context, over func() bool) {
	for live := true; live && !over(); {
		live = supervise.Sleep(ctx, 10*time.Millisecond, nil)
	}
}
