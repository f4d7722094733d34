// Package tuner is the one owner of the box's tuners. It keeps each on its home
// frequency for the bridge, lends it to consumers by priority, and lets
// consumers of one multiplex or frequency share it.
package tuner

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Errors of Pool.Open and Stream.Next. They come wrapped with the details.
var (
	ErrUnknownStation = errors.New("unknown station")
	ErrNoReceiver     = errors.New("no attached receiver can tune it")
	ErrBusy           = errors.New("every suitable receiver is in use")
	ErrPreempted      = errors.New("the receiver was taken")
	ErrRemoved        = errors.New("the receiver was removed")
	// ErrFinal is wrapped by a Provider's errors after which the same
	// Request.Occasion must not be tried again.
	ErrFinal = errors.New("not to be tried again")
)

// Band is a kind of broadcast, named as in the web-radio protocol.
type Band string

// The bands.
const (
	WFM   Band = "WFM"
	NFM   Band = "NFM"
	AM    Band = "AM"
	DVBT  Band = "DVBT"
	DVBT2 Band = "DVBT2"
	DVBC  Band = "DVBC"
	DVBS  Band = "DVBS"
	DVBS2 Band = "DVBS2"
	NET   Band = "NET"
)

// DVB reports whether the band carries multiplexes.
func (b Band) DVB() bool { return strings.HasPrefix(string(b), "DVB") }

// Analogue reports whether the band carries one station to a frequency.
func (b Band) Analogue() bool { return b == WFM || b == NFM || b == AM }

// Tuning is what a receiver is set to.
type Tuning struct {
	Band Band `json:"band"`
	// Frequency is in Hz. It is 0 for a source that has none, such as a file.
	Frequency int64 `json:"frequency_hz"`
	// Detail is whatever else the Device needs. Empty means "find out".
	Detail string `json:"detail,omitempty"`
	// Variant tells multiplexes on one frequency apart, for people: "PLP 1", "H".
	Variant string `json:"variant,omitempty"`
}

// Same reports whether one reception serves both tunings.
func (t Tuning) Same(u Tuning) bool {
	return t.near(u.Band, u.Frequency) && (t.Detail == u.Detail || t.Frequency != 0 && (t.Detail == "" || u.Detail == ""))
}

func (t Tuning) near(band Band, frequency int64) bool {
	tolerance := int64(500)
	if band.DVB() {
		tolerance = 600_000 // transmitters are offset by up to half a megahertz
	}
	return strings.TrimSuffix(string(t.Band), "2") == strings.TrimSuffix(string(band), "2") &&
		max(t.Frequency-frequency, frequency-t.Frequency) <= tolerance
}

func (t Tuning) String() string {
	if t.Frequency == 0 {
		return string(t.Band)
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s MHz %s", t.Band, strconv.FormatFloat(float64(t.Frequency)/1e6, 'f', -1, 64), t.Variant))
}

// Station is something that can be listened to, watched or recorded.
type Station struct {
	// ID is stable across restarts and safe in a URL. The pool fills it in for
	// DVB and analogue stations: "dvb-NETWORK-STREAM-SERVICE", "wfm-KHZ".
	ID     string         `json:"id"`
	Name   string         `json:"name"`
	Kind   programme.Kind `json:"kind"`
	Tuning Tuning         `json:"tuning"`
	// Key finds the station in the programme table; zero if it is not there.
	Key programme.Key `json:"key,omitzero"`
}

func (s Station) withID() Station {
	switch {
	case s.ID != "":
	case s.Tuning.Band.DVB():
		s.ID = s.Key.String()
	case s.Tuning.Frequency == 0:
		s.ID = strings.ToLower(string(s.Tuning.Band)) + "-" + s.Tuning.Detail
	default:
		s.ID = fmt.Sprintf("%s-%d", strings.ToLower(string(s.Tuning.Band)), (s.Tuning.Frequency+500)/1000)
	}
	return s
}

// Priority decides who gets a receiver that two want on different frequencies.
// The higher takes it from the lower; between equals, the first keeps it.
type Priority int

// The priorities, lowest first.
const (
	// Background is a home frequency that anyone may take the receiver from.
	Background Priority = iota
	// Listener is anyone on the network.
	Listener
	// Bridge is a home frequency that the broadcast clock depends on.
	Bridge
	// Operator is someone with the password: a scan, the speaker, a sender.
	Operator
	// Job is a scheduled recording.
	Job
)

// Info describes a Device.
type Info struct {
	// ID is unique and stable, such as "dvb0" or "rtlsdr-00000001".
	ID string `json:"id"`
	// Name is for people. It must hold no password.
	Name   string       `json:"name"`
	Origin clock.Origin `json:"origin"`
	// Format is what it publishes: a whole multiplex, or PCM.
	Format media.Format `json:"format"`
}

// Device is a tuner, or something that stands for one, such as a file.
type Device interface {
	Info() Info
	// Carries reports whether Receive could serve the tuning. It must be quick
	// and must not call the pool.
	Carries(Tuning) bool
	// Receive tunes and feeds the sink until ctx ends. If it fails or panics it
	// is called again with back-off. Calls never overlap.
	Receive(ctx context.Context, t Tuning, sink *Sink) error
}

// Provider offers stations that need no tuner: internet radio.
type Provider interface {
	Stations() []Station
	// Open is called once for each Pool.Open; ctx bounds the opening only.
	Open(ctx context.Context, s Station, r Request) (media.Stream, error)
}

// Request asks for a station.
type Request struct {
	// Station is an ID, a name in any letter case, or a DVB service id.
	Station string
	// Band and Frequency are optional. On an analogue band they decide; on DVB
	// they pick the multiplex, whether scanned or not, and Station the service.
	Band      Band
	Frequency int64
	Priority  Priority
	// Events keeps a DVB service's now and next in its stream.
	Events bool
	// Holder says who asks, for people: "job 12".
	Holder string
	// Occasion names the one wish of a user that this open serves, such as one
	// job or one ring of an alarm, the same across retries and reboots. It is
	// empty when the user has just asked.
	Occasion string
}
