package watch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

const (
	// starvedAfter is how long without data counts as none coming.
	starvedAfter = 1500 * time.Millisecond
	// muteAfter is how long data may come without a second of sound.
	muteAfter = 3 * time.Second
	// longestAge keeps a stall of the box itself from passing for a long fault.
	longestAge = 4 * time.Second
)

// observation is how a station is at one moment. At most one of unwatched, lost,
// gone, scrambled, deaf and mute is set, and none of them with sound.
type observation struct {
	at time.Time
	// unwatched says why nothing can be known of the station.
	unwatched string
	// lost and gone describe the absence of the signal, or of the service in it.
	lost, gone string
	scrambled  bool
	// deaf says why its sound cannot be decoded.
	deaf string
	// mute says that data comes, but no sound in it.
	mute bool
	// age is how long lost, gone or mute has been so.
	age time.Duration

	signal station.Signal
	// sound is the second that has just ended; nil between readings.
	sound     *meter.Reading
	name      string
	programme programme.Entry
}

// blind says why the station's sound is not being measured, or is empty.
func (o observation) blind() string {
	switch {
	case o.scrambled:
		return scrambledText
	case o.mute:
		return muteText
	}
	return cmp.Or(o.unwatched, o.lost, o.gone, o.deaf)
}

const (
	scrambledText = "It is scrambled."
	muteText      = "No sound is being sent."
	tuningText    = "Tuning in."
	noSignalText  = "There is no signal."
)

// observeFeed interprets the state of the feed of a station that is listed.
func observeFeed(s station.Station, f feedState, receivers func() []station.ReceiverStatus, now time.Time) observation {
	o := observation{at: now, name: s.Name}
	if f.stream != nil {
		o.signal = f.stream.Signal()
	} else if r, ok := receiverOf(s.Tuning, receivers()); ok {
		o.signal = *r.Signal
	}
	starting := now.Sub(f.began) < station.TuneTime
	if !f.heard.IsZero() {
		o.age = min(now.Sub(f.heard), longestAge)
	}
	switch err := f.err; {
	case errors.Is(err, station.ErrBusy), errors.Is(err, station.ErrPreempted), errors.Is(err, station.ErrUnknownStation):
		o.unwatched = sentence(err)
	case o.signal.State == station.NoSignal:
		o.lost = noSignalText
	case o.signal.State == station.NoLock:
		o.lost = "There is a signal, but the tuner cannot lock to it."
	case errors.Is(err, station.ErrScrambled):
		o.scrambled = true
	case f.heard.IsZero() && starting && (err == nil || s.NeedsTuner()):
		o.unwatched = tuningText
	case err != nil:
		o.lost = sentence(err)
	case now.Sub(f.heard) > starvedAfter && o.signal.Bitrate > 0:
		o.gone = "It is missing from its multiplex."
	case now.Sub(f.heard) > starvedAfter:
		o.lost = "Nothing is being received."
	case errors.Is(f.undecodable, sound.ErrNoTrack):
		o.gone = "It is listed in its multiplex, but has no sound track."
	case f.undecodable != nil:
		o.deaf = "Its sound cannot be measured: " + f.undecodable.Error() + "."
	case f.metered.IsZero() && starting:
		o.unwatched = tuningText
	case now.Sub(f.metered) > muteAfter:
		o.mute, o.age = true, muteAfter
	}
	return o
}

// observeAbsence interprets a station that is not in the catalogue. One that
// never was has no ID. A source lists its stations only once it has heard them.
func observeAbsence(s station.Station, receivers []station.ReceiverStatus, starting bool, now time.Time) observation {
	o := observation{at: now}
	r, tuned := receiverOf(s.Tuning, receivers)
	if tuned {
		o.signal = *r.Signal
	}
	suits := func(r station.ReceiverStatus) bool { return r.Format == s.Tuning.Band.Format() }
	switch {
	case s.ID == "":
		o.unwatched = "There is no such station yet. Scan, or check its name."
	case starting:
		o.unwatched = tuningText
	case tuned && o.signal.State == station.Locked:
		o.gone = "It is missing from its multiplex."
	case tuned:
		o.lost = noSignalText
	case s.NeedsTuner() && !slices.ContainsFunc(receivers, suits):
		o.lost = "Its receiver is no longer attached."
	default:
		o.unwatched = "It is no longer in the list of stations."
	}
	return o
}

func receiverOf(t station.Tuning, receivers []station.ReceiverStatus) (station.ReceiverStatus, bool) {
	for _, r := range receivers {
		if r.Tuning != nil && r.Signal != nil && r.Tuning.Same(t) {
			return r, true
		}
	}
	return station.ReceiverStatus{}, false
}

// sentence words an error for people who may not have the password.
func sentence(err error) string {
	text := fmt.Sprintf("%.300s", settings.Redact(err.Error(), nil))
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}
