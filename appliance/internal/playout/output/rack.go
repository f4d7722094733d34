// Package output holds what playout events act on: serial ports, pins, the
// speaker and the screen.
package output

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/protocols/star/script"
)

// Limits on the data of one event.
const (
	MaxCommand = 64 << 10 // serial bytes, pin commands and text
	MaxSound   = 16 << 20
)

// ErrAbsent marks an event for an output that is not set up. That is no fault:
// a script may be written for more outputs than one box has.
var ErrAbsent = errors.New("no output")

// Kind is a kind of output.
type Kind string

// The kinds of output. None takes the events that no other can.
const (
	Serial Kind = "serial"
	GPIO   Kind = "gpio"
	Audio  Kind = "audio"
	Screen Kind = "screen"
	None   Kind = "none"
)

// KindOf tells which kind of output an event is for. What the box does not
// understand goes to the browser (section 2.5.2).
func KindOf(e script.Event) Kind {
	if name, _ := e.Custom(); name == string(Serial) || name == string(GPIO) {
		return Kind(name)
	}
	sounds := []string{"wav", "wave", "vnd.wave", "mpeg", "mp3", "aac", "mp4", "m4a"}
	if format, ok := strings.CutPrefix(e.Type, "audio/"); ok && slices.Contains(sounds, strings.TrimPrefix(format, "x-")) {
		return Audio
	}
	return Screen
}

// Cue is an event at the moment of its firing.
type Cue struct {
	Data []byte
	// Due is when it should take effect: now, unless the outlet has a Lead.
	Due time.Time
	// Done is called once, when it has taken effect or failed.
	Done func(error)
}

// Device is the hardware behind an Outlet. It is safe for concurrent use.
type Device interface {
	// Fire acts on a cue. What it leaves running ends with ctx, or at Safe.
	Fire(ctx context.Context, cue Cue)
	// Wait returns when pulses and sounds have run their course.
	Wait(ctx context.Context)
	// Safe puts the hardware at rest.
	Safe(ctx context.Context) error
	// State describes the hardware, or says what is wrong with it.
	State() (string, error)
}

// Outlet is one output, with a time line of its own.
type Outlet struct {
	Device
	Name string
	Kind Kind
	// Shift is how much later than written its events fire.
	Shift time.Duration
	// Lead is how long before they are due it needs its events.
	Lead time.Duration
	// MaxData limits the data of an event.
	MaxData int

	turn chan struct{}
}

// NewOutlet returns an Outlet with the usual limit on data.
func NewOutlet(name string, kind Kind, shift time.Duration, d Device) *Outlet {
	return &Outlet{Device: d, Name: name, Kind: kind, Shift: shift, MaxData: MaxCommand, turn: make(chan struct{}, 1)}
}

// Take waits until the last script has left the outlet, and reports whether
// ctx outlasted it. Scripts hand over outlet by outlet, so that one which is
// stuck holds up only itself.
func (o *Outlet) Take(ctx context.Context) bool {
	select {
	case o.turn <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// Leave ends a successful Take.
func (o *Outlet) Leave() { <-o.turn }

// Rack is all the outputs of a box.
type Rack struct {
	Outlets []*Outlet
	// Pins is the device of the GPIO outlet.
	Pins *Pins

	nowhere *Outlet
	ports   []*port
}

// Open starts to open the outputs that the settings name. Missing hardware is
// no error here: see [Device.State]. If open is nil, pins are the real ones.
func Open(conf settings.Playout, loud *speaker.Speaker, open OpenPin) *Rack {
	pins := newPins(conf.Pins, conf.PinsRestHigh, open)
	sound := NewOutlet("audio", Audio, time.Duration(conf.AudioShift), newSound(loud, conf.Volume))
	sound.Lead, sound.MaxData = soundLead, MaxSound
	r := NewRack(
		NewOutlet("screen", Screen, time.Duration(conf.ScreenShift), inert{}),
		sound,
		NewOutlet("gpio", GPIO, time.Duration(conf.GPIOShift), pins),
	)
	r.Pins = pins
	for _, c := range conf.SerialPorts() {
		p := openPort(c)
		r.ports = append(r.ports, p)
		r.Outlets = append(r.Outlets, NewOutlet(strings.TrimSuffix("serial:"+c.Name, ":"), Serial, time.Duration(c.Shift), p))
	}
	return r
}

// NewRack returns a Rack of the given outlets, which allows no pins.
func NewRack(outlets ...*Outlet) *Rack {
	return &Rack{Outlets: outlets, Pins: newPins(nil, nil, nil), nowhere: NewOutlet("none", None, 0, inert{})}
}

// Route gives the outlet for an event. If there is none, it gives one of kind
// None, and an error that wraps ErrAbsent.
func (r *Rack) Route(e script.Event) (*Outlet, error) {
	kind, name := KindOf(e), ""
	if kind == Serial {
		name = strings.ToLower(e.Param("port"))
	}
	for _, o := range r.Outlets {
		if o.Kind == kind && (name == "" || o.Name == "serial:"+name) {
			return o, nil
		}
	}
	if name != "" {
		return r.nowhere, fmt.Errorf("%w: no serial port is named %.40q; add it as a [[playout.port]], or with --serial NAME=DEVICE", ErrAbsent, name)
	}
	return r.nowhere, fmt.Errorf("%w: no %s port is set up; name one in the settings, or with --%[2]s", ErrAbsent, kind)
}

// Close puts the pins at rest and lets go of all hardware.
func (r *Rack) Close() error {
	errs := []error{r.Pins.close()}
	for _, p := range r.ports {
		errs = append(errs, p.Close())
	}
	return errors.Join(errs...)
}

// inert is the screen as the box sees it: browsers play the script for
// themselves, so here its events are only reported.
type inert struct{}

func (inert) Fire(_ context.Context, cue Cue) { cue.Done(nil) }
func (inert) Wait(context.Context)            {}
func (inert) Safe(context.Context) error      { return nil }
func (inert) State() (string, error)          { return "Any browser on the network", nil }
