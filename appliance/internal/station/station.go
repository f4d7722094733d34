// Package station has the box's one notion of a station. Sources put stations
// into the Catalogue; everything else opens them there, and asks about their
// properties without knowing where they come from.
package station

import (
	"errors"
	"fmt"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Errors of Catalogue.Open and Stream.Next. They come wrapped with the details.
var (
	ErrUnknownStation = errors.New("unknown station")
	ErrNoReceiver     = errors.New("no attached receiver can tune it")
	ErrBusy           = errors.New("every suitable receiver is in use")
	ErrPreempted      = errors.New("the receiver was taken")
	ErrRemoved        = errors.New("the receiver was removed")
	ErrNotReceived    = errors.New("the station is not being received")
	ErrNotRelayed     = errors.New("its rights go by the listener's own address, so the box may not pass it on; play it on the box's speaker, or give your player the station's own URL")
	ErrScrambled      = errors.New("it is scrambled, and the box cannot decrypt it; choose a free-to-air station, or feed the box from a receiver that has the viewing card")
	ErrTooOften       = errors.New("streams are being started too often")
	ErrClosed         = errors.New("the stream is closed")
	// ErrFinal is wrapped by errors after which the same Request.Occasion must
	// not be tried again.
	ErrFinal = errors.New("not to be tried again")
)

// Station is something that can be listened to, watched or recorded.
type Station struct {
	// ID is stable across restarts and safe in a URL. WithID fills it in for DVB
	// and analogue stations: "dvb-NETWORK-STREAM-SERVICE", with "-FEED" where
	// those clash, and "wfm-KHZ".
	ID     string         `json:"id"`
	Name   string         `json:"name"`
	Kind   programme.Kind `json:"kind"`
	Tuning Tuning         `json:"tuning"`
	// Key finds the station in the programme table; zero if it is not there.
	Key programme.Key `json:"key,omitzero"`
	// Heir says that the station also answers to its key without the Feed.
	Heir bool `json:"-"`
	// Scrambled says that the station is sent encrypted, as pay television is.
	Scrambled bool `json:"scrambled,omitempty"`
	// Private says that only the box itself may play or record the station.
	Private bool `json:"-"`
}

// HasPictures reports whether the station is television.
func (s Station) HasPictures() bool { return s.Kind == programme.Television }

// MayRelay reports whether the station may be passed on to other devices.
func (s Station) MayRelay() bool { return !s.Private }

// NeedsTuner reports whether the station competes with others for a receiver.
func (s Station) NeedsTuner() bool { return s.Tuning.Band.NeedsTuner() }

// ownsIDs reports whether the ids that the station is broadcast with mean it.
func (s Station) ownsIDs() bool { return s.Key.Feed == "" || s.Heir }

// WithID returns s with the id that its tuning or key gives, unless it has one.
func (s Station) WithID() Station {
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
	// Passive hears a station only while something else keeps it coming. It
	// holds no tuner and no download, and ends with ErrNotReceived.
	Passive Priority = iota - 1
	// Background is a home frequency that anyone may take the receiver from.
	Background
	// Listener is anyone on the network.
	Listener
	// Watch is a watched station, which nobody without the password may blind.
	Watch
	// Bridge is a home frequency that the broadcast clock depends on.
	Bridge
	// Operator is someone with the password: a scan, the speaker, a sender.
	Operator
	// Job is a scheduled recording.
	Job
)

// Request asks for a station.
type Request struct {
	// Station is an ID, an alias, or a name in any letter case.
	Station string
	// Band and Frequency are optional. On an analogue band they decide; on DVB
	// they pick the multiplex, whether scanned or not, and Station the service.
	Band      Band
	Frequency int64
	Priority  Priority
	// Relay says that the stream is for another device. See Station.MayRelay.
	Relay bool
	// Decoded says that the consumer wants only the sound. It then follows a change
	// of codec, and of several streams the one that we decode best is preferred.
	Decoded bool
	// Events keeps a DVB service's now and next in its stream.
	Events bool
	// Holder says who asks, for people: "job 12".
	Holder string
	// Occasion names the one wish of a user that this open serves, such as one
	// job or one ring of an alarm, the same across retries and reboots. It is
	// empty when the user has just asked.
	Occasion string
}
