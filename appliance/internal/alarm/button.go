package alarm

import (
	"context"
	"errors"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/drivers/gpio"
)

const (
	// Holding the snooze button for this long stops the alarm.
	holdTime    = 2 * time.Second
	buttonRetry = 30 * time.Second
)

// Button is what a push button does.
type Button int

// The buttons. Each joins its pin to ground.
const (
	SnoozeButton Button = iota
	StopButton
)

// pin is a debounced input.
type pin interface {
	WaitEdge(ctx context.Context) (high bool, err error)
}

// WatchButton serves a button until ctx ends. A pin that cannot be had is
// reported and tried again; the alarms ring regardless.
func (c *Clock) WatchButton(ctx context.Context, name string, button Button) {
	defer c.noteButton(name, "")
	for {
		input, err := c.openButton(name)
		if err == nil {
			c.noteButton(name, "")
			err = errors.Join(c.serve(ctx, input, button), input.Close())
		}
		if ctx.Err() != nil {
			return
		}
		if c.noteButton(name, err.Error()) {
			c.Log.Warn("an alarm button does not work", "pin", name, "error", err)
		}
		if !supervise.Sleep(ctx, buttonRetry, nil) {
			return
		}
	}
}

func (c *Clock) openButton(name string) (*gpio.Input, error) {
	if c.CheckPin != nil {
		if err := c.CheckPin(name); err != nil {
			return nil, err
		}
	}
	return gpio.OpenInput(name, gpio.PullUp)
}

// noteButton reports whether the problem is news.
func (c *Clock) noteButton(name, problem string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	news := c.buttons[name] != problem
	c.buttons[name] = problem
	return news
}

func (c *Clock) serve(ctx context.Context, input pin, button Button) error {
	for {
		if high, err := input.WaitEdge(ctx); err != nil {
			return err
		} else if high {
			continue
		}
		if button == StopButton {
			c.Stop()
			continue
		}
		c.Snooze()
		hold, cancel := context.WithTimeout(ctx, holdTime)
		_, err := input.WaitEdge(hold)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			c.Stop()
		}
	}
}
