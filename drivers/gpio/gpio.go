// Package gpio drives and watches pins through the kernel's GPIO character
// device, by way of periph. It goes by line name ("GPIO17"), which is the same
// on every Raspberry Pi.
package gpio

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// ErrNoPin reports that this machine has no pin of the name asked for.
var ErrNoPin = errors.New("no such GPIO pin")

// Line describes one pin.
type Line struct {
	Name string // such as "GPIO17"
	Chip string // the label of its controller
	User string // what held it when the program first looked, if anything
}

// Name gives the usual spelling of a pin's name: "17", "gpio17" and "BCM17"
// are all "GPIO17". Other names are only trimmed.
func Name(pin string) string {
	pin = strings.TrimSpace(pin)
	digits := strings.TrimPrefix(strings.TrimPrefix(strings.ToUpper(pin), "GPIO"), "BCM")
	if n, err := strconv.ParseUint(digits, 10, 16); err == nil {
		return fmt.Sprintf("GPIO%d", n)
	}
	return pin
}

// line is the part of periph's pin that is used here.
type line interface {
	In(gpio.Pull, gpio.Edge) error
	Out(gpio.Level) error
	Read() gpio.Level
	WaitForEdge(time.Duration) bool
	Close()
}

// Output is a pin that is driven. It is for one goroutine at a time.
type Output struct {
	name string
	line line
}

// OpenOutput claims a pin and drives it high or low.
func OpenOutput(name string, high bool) (*Output, error) {
	name = Name(name)
	l, err := claim(name)
	if err != nil {
		return nil, err
	}
	o := &Output{name: name, line: l}
	if err := o.Set(high); err != nil {
		l.Close()
		return nil, err
	}
	return o, nil
}

// Set drives the pin high or low.
func (o *Output) Set(high bool) error {
	if err := o.line.Out(gpio.Level(high)); err != nil {
		return fmt.Errorf("drive %s (does something else hold it?): %w", o.name, err)
	}
	return nil
}

// Close gives the pin back to the kernel, which decides its level from then on.
func (o *Output) Close() error {
	o.line.Close()
	return nil
}

// Pull is the resistor that holds an input when nothing drives it.
type Pull int

// A button to ground wants PullUp, and reads low while pressed.
const (
	PullUp Pull = iota
	PullDown
	PullNone
)

// settle is how long a level must last to count: contacts bounce for less.
const settle = 20 * time.Millisecond

// Input is a pin that is watched. It is for one goroutine at a time.
type Input struct {
	line line
	high bool
}

// OpenInput claims a pin as an input.
func OpenInput(name string, pull Pull) (*Input, error) {
	name = Name(name)
	l, err := claim(name)
	if err != nil {
		return nil, err
	}
	bias := map[Pull]gpio.Pull{PullUp: gpio.PullUp, PullDown: gpio.PullDown, PullNone: gpio.Float}[pull]
	if err := l.In(bias, gpio.BothEdges); err != nil {
		l.Close()
		return nil, fmt.Errorf("watch %s (does something else hold it?): %w", name, err)
	}
	return &Input{line: l, high: bool(l.Read())}, nil
}

// High reads the pin now.
func (i *Input) High() bool { return bool(i.line.Read()) }

// WaitEdge waits until the pin has changed and stopped bouncing, and gives its
// new level. It notices the end of ctx within a quarter of a second.
func (i *Input) WaitEdge(ctx context.Context) (high bool, err error) {
	const patience = 250 * time.Millisecond
	for ctx.Err() == nil {
		began := time.Now()
		if i.line.WaitForEdge(patience) {
			for bouncing := true; bouncing && ctx.Err() == nil; {
				bouncing = i.line.WaitForEdge(settle)
			}
		} else if time.Since(began) < settle {
			time.Sleep(settle) // periph reports a failure as an instant time-out
		}
		if now := i.High(); now != i.high {
			i.high = now
			return now, nil
		}
	}
	return i.high, ctx.Err()
}

// Close gives the pin back to the kernel.
func (i *Input) Close() error {
	i.line.Close()
	return nil
}
