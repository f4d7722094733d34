// Package output holds what playout events act on: serial ports, pins, the
// speaker and the screen.
package output

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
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

// SafeTimeout bounds the putting of an output at rest.
const SafeTimeout = 5 * time.Second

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
	// Lead is how long before they are due it needs its events.
	Lead time.Duration
	// MaxData limits the data of an event.
	MaxData int

	shift atomic.Int64
	turn  chan struct{}
}

// NewOutlet returns an Outlet with the usual limit on data.
func NewOutlet(name string, kind Kind, shift time.Duration, d Device) *Outlet {
	o := &Outlet{Device: d, Name: name, Kind: kind, MaxData: MaxCommand, turn: make(chan struct{}, 1)}
	o.shift.Store(int64(shift))
	return o
}

// Shift is how much later than written its events fire.
func (o *Outlet) Shift() time.Duration { return time.Duration(o.shift.Load()) }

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
	// Pins is the device of the GPIO outlet.
	Pins *Pins

	nowhere *Outlet
	layout  atomic.Pointer[layout]

	// These are Apply's own.
	screen, audio, gpio *Outlet
	sound               *sound
	ports               []*port
}

// layout is the outlets from one change of the serial ports to the next.
type layout struct {
	outlets []*Outlet
	changed chan struct{}
}

// Open starts to open the outputs that the settings name. Missing hardware is
// no error here: see [Device.State]. If open is nil, pins are the real ones.
func Open(conf settings.Playout, loud *speaker.Speaker, open OpenPin) *Rack {
	r := NewRack()
	r.Pins, r.sound = newPins(open), newSound(loud, conf.Volume)
	r.screen, r.audio, r.gpio = NewOutlet("screen", Screen, 0, inert{}), NewOutlet("audio", Audio, 0, r.sound), NewOutlet("gpio", GPIO, 0, r.Pins)
	r.audio.Lead, r.audio.MaxData = soundLead, MaxSound
	_ = r.Apply(conf) // only letting go can fail
	return r
}

// Apply takes up new settings in a rack from Open, and touches only the pins and
// ports that they change. It must not run beside itself or Close.
func (r *Rack) Apply(conf settings.Playout) error {
	r.screen.shift.Store(int64(conf.ScreenShift))
	r.audio.shift.Store(int64(conf.AudioShift))
	r.gpio.shift.Store(int64(conf.GPIOShift))
	r.sound.volume.Set(speaker.Percent(float64(conf.Volume)))
	r.Pins.replay.Store(conf.ReplayPins)
	errs := []error{r.Pins.allow(conf.Pins, conf.PinsRestHigh)}

	// All are closed before any is opened, as a device may pass from one to another.
	old, wanted := r.ports, conf.SerialPorts()
	for _, p := range old {
		if !slices.ContainsFunc(wanted, p.serves) {
			errs = append(errs, p.retire())
		}
	}
	r.ports = nil
	outlets := []*Outlet{r.screen, r.audio, r.gpio}
	for _, c := range wanted {
		var p *port
		if i := slices.IndexFunc(old, func(p *port) bool { return p.serves(c) }); i >= 0 {
			p = old[i]
		} else {
			p = openPort(c)
		}
		p.conf.Store(&c)
		p.outlet.shift.Store(int64(c.Shift))
		r.ports, outlets = append(r.ports, p), append(outlets, p.outlet)
	}
	if !slices.Equal(outlets, r.Outlets()) {
		r.SetOutlets(outlets...)
	}
	return errors.Join(errs...)
}

// NewRack returns a Rack of the given outlets, which allows no pins.
func NewRack(outlets ...*Outlet) *Rack {
	r := &Rack{Pins: newPins(nil), nowhere: NewOutlet("none", None, 0, inert{})}
	r.SetOutlets(outlets...)
	return r
}

// SetOutlets replaces the outlets.
func (r *Rack) SetOutlets(outlets ...*Outlet) {
	if old := r.layout.Swap(&layout{outlets, make(chan struct{})}); old != nil {
		close(old.changed)
	}
}

// Outlets lists the outputs. The caller must not change the list.
func (r *Rack) Outlets() []*Outlet { return r.layout.Load().outlets }

// Changed returns a channel that is closed when the outlets next change.
func (r *Rack) Changed() <-chan struct{} { return r.layout.Load().changed }

// Route gives the outlet for an event. If there is none, it gives one of kind
// None, and an error that wraps ErrAbsent.
func (r *Rack) Route(e script.Event) (*Outlet, error) {
	kind, name := KindOf(e), ""
	if kind == Serial {
		name = strings.ToLower(e.Param("port"))
	}
	for _, o := range r.Outlets() {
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
	errs := []error{r.Pins.allow(nil, nil)}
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
