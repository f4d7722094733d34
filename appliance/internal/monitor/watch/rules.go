package watch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

const (
	// longestPause is how many silent seconds still count as part of the programme.
	longestPause = 5
	// Loudness is integrated over loudnessWindow seconds, every loudnessEvery.
	loudnessWindow, loudnessEvery = 30, 10
	errorWindow                   = 10 * time.Second
	// Errors at this rate a second, for damageRun seconds, may leave no frame of sound whole.
	damageRate, damageRun = 10, 3
	// peakHold bridges the seconds between one peak of deviation and the next.
	peakHold = 5 * time.Second
	// strayPeaks is how many are too few to explain a station's loudness.
	strayPeaks = 3
	// learnAfter is how many observations in a row make a habit.
	learnAfter = 10
)

// verdict is a reading of one condition. The zero verdict says that it cannot be read.
type verdict struct {
	known bool
	// text describes the fault. It is empty if there is none.
	text string
	// age is how long it has been so already.
	age time.Duration
	// causes lists the other faults that this one brings with it.
	causes []alert.Kind
}

func well() verdict { return verdict{known: true} }

func ill(age time.Duration, text string, causes ...alert.Kind) verdict {
	return verdict{known: true, text: text, age: age, causes: causes}
}

type verdicts map[alert.Kind]verdict

// habits is what an FM station has been heard to send, and is then missed.
type habits struct {
	Pilot bool   `json:"pilot,omitempty"`
	RDS   bool   `json:"rds,omitempty"`
	PI    string `json:"pi,omitempty"`
}

// streak counts for how many observations a value has been the same.
type streak[T comparable] struct {
	value T
	n     int
}

func (s *streak[T]) steady(value T) bool {
	if value != s.value {
		*s = streak[T]{value: value}
	}
	s.n++
	return s.n >= learnAfter
}

type errorCount struct {
	at    time.Time
	total int64
}

// rules reads each condition from the observations, with what it must remember to do so.
type rules struct {
	habits     habits
	pilot, rds streak[bool]
	pi         streak[string]
	peak       float64 // the last that was over the limit
	peakAt     time.Time
	peaks      int // each within peakHold of the last

	counts  []errorCount // of the last errorWindow
	damaged int          // seconds in a row

	silent   int           // seconds in a row
	audible  meter.Reading // the last second that was not silent
	seconds  int           // in the window, or passed through it
	window   [loudnessWindow]meter.Reading
	loudness figure

	event      programme.Event
	eventSince time.Time
	eventKnown bool // it has been seen to change, or to be at fault

	verdicts verdicts // reused
}

// read returns verdicts that hold until the next call. stuck says that the
// alert for now and next is raised.
func (r *rules) read(c settings.Watch, o observation, stuck bool) verdicts {
	if r.verdicts == nil {
		r.verdicts = verdicts{}
	}
	v := r.verdicts
	clear(v)
	if o.unwatched != "" {
		r.counts = r.counts[:0]
		return v
	}
	if o.lost != "" {
		r.counts = r.counts[:0]
		v[alert.Signal] = ill(o.age, o.lost)
		return v
	}
	v[alert.Signal], v[alert.WeakSignal], v[alert.Errors] = well(), weakness(c, o.signal), r.errors(c, o)
	if o.gone != "" {
		v[alert.Gone] = ill(o.age, o.gone)
		return v
	}
	v[alert.Gone], v[alert.Scrambled] = well(), well()
	if o.scrambled {
		v[alert.Scrambled] = ill(o.age, scrambledText)
		return v
	}
	v[alert.Identity], v[alert.NowNext] = r.identity(c, o), r.nowNext(c, o, stuck)
	if o.signal.FM != nil {
		r.readFM(c, o.at, *o.signal.FM)
	}
	if o.mute {
		v[alert.Silence] = ill(o.age, muteText)
	} else if o.sound != nil {
		r.readSound(c, *o.sound)
	}
	return v
}

func weakness(c settings.Watch, s station.Signal) verdict {
	if s.Quality == nil || *s.Quality*100 >= c.WeakBelow {
		return well()
	}
	return ill(0, fmt.Sprintf("The signal is weak: its quality is %.0f%%, below %g%%.", *s.Quality*100, c.WeakBelow),
		alert.Errors, alert.Pilot, alert.RDS, alert.Deviation, alert.NowNext)
}

// countErrors leaves out the errors of TR 101 290 that one absent service causes.
func countErrors(s station.Signal) int64 {
	return s.Errors.SyncLoss + s.Errors.Continuity + s.Errors.Transport + s.Errors.CRC
}

func (r *rules) errors(c settings.Watch, o observation) verdict {
	if o.signal.Errors == nil {
		return verdict{}
	}
	total := countErrors(o.signal)
	if n := len(r.counts); n > 0 && total < r.counts[n-1].total { // a new reception
		r.counts = r.counts[:0]
	}
	if n := len(r.counts); n > 0 && total-r.counts[n-1].total >= damageRate {
		r.damaged++
	} else {
		r.damaged = 0
	}
	r.counts = append(r.counts, errorCount{o.at, total})
	for len(r.counts) > 1 && o.at.Sub(r.counts[1].at) >= errorWindow {
		r.counts = slices.Delete(r.counts, 0, 1)
	}
	recent := total - r.counts[0].total
	if float64(recent) <= c.ErrorsAbove {
		// Until the window is full, few errors prove nothing.
		return verdict{known: o.at.Sub(r.counts[0].at) >= errorWindow}
	}
	v := ill(0, fmt.Sprintf("The stream has errors: %d in %v, above %g.", recent, errorWindow, c.ErrorsAbove))
	if r.damaged >= damageRun {
		v.causes = []alert.Kind{alert.Gone, alert.Silence, alert.Loudness, alert.NowNext}
	}
	return v
}

func (r *rules) identity(c settings.Watch, o observation) verdict {
	name := o.name
	if fm := o.signal.FM; fm != nil {
		if !fm.RDS || fm.PI == "" {
			return verdict{}
		}
		if r.pi.steady(fm.PI) {
			r.habits.PI = cmp.Or(r.habits.PI, fm.PI)
		}
		if want := cmp.Or(c.PI, r.habits.PI); want != "" && !strings.EqualFold(fm.PI, want) {
			return ill(0, fmt.Sprintf("It sends the PI code %s, not %s.", fm.PI, want), alert.Pilot, alert.NowNext)
		}
		name = fm.PS
	}
	switch name = strings.TrimSpace(name); {
	case c.Name == "" || strings.EqualFold(name, c.Name):
		return well()
	case name == "":
		return verdict{}
	}
	return ill(0, fmt.Sprintf("It sends the name %q, not %q.", name, c.Name))
}

func (r *rules) readFM(c settings.Watch, now time.Time, fm station.FM) {
	v := r.verdicts
	hasPilot := fm.HasPilot && (!fm.Clean || fm.Pilot >= c.PilotBelow)
	r.habits.Pilot = r.pilot.steady(hasPilot) && hasPilot || r.habits.Pilot
	r.habits.RDS = r.rds.steady(fm.RDS) && fm.RDS || r.habits.RDS
	v[alert.Pilot], v[alert.RDS], v[alert.Deviation] = well(), well(), well()
	if r.habits.Pilot && !hasPilot {
		// The stereo coder usually carries the RDS too.
		v[alert.Pilot] = ill(0, "The stereo pilot is lost.", alert.RDS)
	}
	if (r.habits.RDS || c.PI != "" || c.Name != "") && !fm.RDS {
		v[alert.RDS] = ill(0, "RDS is lost.", alert.NowNext)
	}
	if !fm.Clean { // noise adds to the deviation
		delete(v, alert.Deviation)
		return
	}
	if now.Sub(r.peakAt) >= peakHold {
		r.peaks = 0
	}
	if fm.Deviation-fm.Margin > c.DeviationAbove {
		r.peak, r.peakAt, r.peaks = fm.Deviation, now, r.peaks+1
	}
	if r.peaks > 0 {
		v[alert.Deviation] = ill(0, fmt.Sprintf("Deviation peaks at %.0f kHz, above %g kHz.", r.peak, c.DeviationAbove))
	}
	if r.peaks > strayPeaks {
		v[alert.Deviation] = ill(0, v[alert.Deviation].text, alert.Loudness)
	}
}

func (r *rules) readSound(c settings.Watch, s meter.Reading) {
	v := r.verdicts
	if max(s.Left, s.Right) >= c.SilenceBelow {
		r.silent, r.audible, v[alert.Silence] = 0, s, well()
	} else {
		r.silent++
		v[alert.Silence] = ill(time.Second, fmt.Sprintf("It is silent: both channels are below %g dBFS.", c.SilenceBelow))
	}
	if r.silent > longestPause {
		// A transmitter that has lost its feed sends a bare carrier.
		v[alert.Silence] = ill(time.Second, v[alert.Silence].text, alert.Pilot, alert.RDS)
		r.seconds, r.loudness = 0, figure{}
		return
	}
	v[alert.Loudness] = r.readLoudness(c, s)
	// Through a pause, the channels are taken to be as they were before it.
	a := r.audible
	v[alert.DeadChannel], v[alert.Phase] = well(), well()
	if imbalance := max(a.Left-a.Right, a.Right-a.Left); imbalance > c.ImbalanceAbove {
		side := "left"
		if a.Right < a.Left {
			side = "right"
		}
		text := fmt.Sprintf("The %s channel is dead: it is more than %g dB below the other.", side, c.ImbalanceAbove)
		v[alert.DeadChannel] = ill(time.Second, text, alert.Phase, alert.Loudness)
	}
	if a.Correlation < c.PhaseBelow {
		v[alert.Phase] = ill(time.Second, fmt.Sprintf("One channel's phase is reversed: their correlation is %.2f.", a.Correlation))
	}
}

func (r *rules) readLoudness(c settings.Watch, s meter.Reading) verdict {
	r.window[r.seconds%loudnessWindow] = s
	if r.seconds++; r.seconds >= loudnessWindow && r.seconds%loudnessEvery == 0 {
		var integrator meter.Integrator
		for _, second := range r.window {
			integrator.Add(second)
		}
		if lufs, ok := integrator.LUFS(); ok {
			r.loudness = known(lufs)
		}
	}
	const age = (loudnessWindow + loudnessEvery) * time.Second
	switch lufs := float64(r.loudness.value); {
	case !r.loudness.known:
		return verdict{}
	case lufs < c.LoudnessBelow:
		return ill(age, fmt.Sprintf("It is too quiet: %.1f LUFS, below %g.", lufs, c.LoudnessBelow))
	case lufs > c.LoudnessAbove:
		return ill(age, fmt.Sprintf("It is too loud: %.1f LUFS, above %g.", lufs, c.LoudnessAbove))
	}
	return well()
}

// nowNext goes by how long a programme has been shown, which needs no trust in any clock.
func (r *rules) nowNext(c settings.Watch, o observation, stuck bool) verdict {
	var event programme.Event
	if now := o.programme.Now; now != nil {
		event = programme.Event{ID: now.ID, Name: now.Name, Seconds: now.Seconds}
	}
	if event.ID != r.event.ID || event.Name != r.event.Name {
		r.eventKnown = r.eventKnown || !r.eventSince.IsZero()
		r.eventSince = o.at
	}
	r.event = event
	length := cmp.Or(time.Duration(event.Seconds)*time.Second, time.Duration(c.TitleAge))
	switch {
	case o.programme.Now != nil && o.programme.Stale:
		r.eventKnown = true
		return ill(0, fmt.Sprintf("Now and next have stopped coming, at %.100q.", event.Name))
	case o.programme.Now != nil && length > 0 && o.at.Sub(r.eventSince) > length:
		r.eventKnown = true
		return ill(0, fmt.Sprintf("Now and next are stuck at %.100q.", event.Name))
	case stuck && !r.eventKnown: // after a restart, this may be the programme that stuck
		return verdict{}
	}
	return well()
}
