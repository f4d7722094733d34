package settings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

const (
	// MaxWatches is how many stations a box may watch.
	MaxWatches     = 100
	maxWatchedName = 140
	maxQuietSpans  = 16
	longestDelay   = 24 * time.Hour
)

// Delay is how long a fault must last to be reported, or Off.
type Delay time.Duration

// Off is the Delay of an alert that is never raised.
const Off Delay = -1

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Delay) UnmarshalText(text []byte) error {
	if strings.EqualFold(strings.TrimSpace(string(text)), "off") {
		*d = Off
		return nil
	}
	var length Duration
	if err := length.UnmarshalText(text); err != nil {
		return fmt.Errorf(`%w, or "off"`, err)
	}
	if !validDelay(length) {
		return errors.New(`choose from "1s" to "24h", or "off"`)
	}
	*d = Delay(length)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (d Delay) MarshalText() ([]byte, error) {
	if d == Off {
		return []byte("off"), nil
	}
	return Duration(d).MarshalText()
}

func validDelay(d Duration) bool { return d >= Duration(time.Second) && d <= Duration(longestDelay) }

// Watch is one [[watch]] entry. Once parsed, it has its defaults filled in.
type Watch struct {
	Station string   `toml:"station" help:"The station's id, alias or name."`
	Keep    Duration `toml:"keep" help:"How long to keep a log of its sound. This version keeps none."`

	// Each delay is named for its kind of alert.
	Signal      Delay `toml:"signal" help:"How long the signal may be lost."`
	WeakSignal  Delay `toml:"weak_signal" help:"How long the signal may be weak."`
	Errors      Delay `toml:"stream_errors" help:"How long the multiplex may have errors."`
	Gone        Delay `toml:"service_gone" help:"How long the service may be missing from its multiplex."`
	Scrambled   Delay `toml:"scrambled" help:"How long it may be scrambled."`
	Silence     Delay `toml:"silence" help:"How long it may be silent."`
	DeadChannel Delay `toml:"dead_channel" help:"How long one channel may be dead."`
	Phase       Delay `toml:"phase" help:"How long the channels may be in opposite phase."`
	Loudness    Delay `toml:"loudness" help:"How long its loudness may be out of range."`
	Pilot       Delay `toml:"pilot" help:"How long the FM stereo pilot may be missing."`
	RDS         Delay `toml:"rds" help:"How long RDS may be missing."`
	Identity    Delay `toml:"identity" help:"How long it may send the wrong PI or name."`
	Deviation   Delay `toml:"deviation" help:"How long FM deviation may be too high."`
	NowNext     Delay `toml:"now_next" help:"How long now and next may be stuck."`

	WeakBelow      float64  `toml:"weak_below" help:"The signal quality, in percent, below which it is weak."`
	ErrorsAbove    float64  `toml:"errors_above" help:"How many stream errors in ten seconds are tolerated."`
	SilenceBelow   float64  `toml:"silence_below" help:"The level, in dBFS, below which it is silent."`
	ImbalanceAbove float64  `toml:"imbalance_above" help:"How many dB below the other a channel is dead."`
	PhaseBelow     float64  `toml:"phase_below" help:"The correlation below which the phase is reversed."`
	LoudnessBelow  float64  `toml:"loudness_below" help:"The loudness, in LUFS, below which it is too quiet."`
	LoudnessAbove  float64  `toml:"loudness_above" help:"The loudness, in LUFS, above which it is too loud."`
	PilotBelow     float64  `toml:"pilot_below" help:"The pilot's deviation, in kHz, below which it counts as lost."`
	DeviationAbove float64  `toml:"deviation_above" help:"The highest peak deviation allowed, in kHz."`
	TitleAge       Duration `toml:"title_age" help:"How long a title that has no length may stay. Unset, it may stay for ever."`
	PI             string   `toml:"pi" help:"The PI code that it must send. Unset, it is the first one heard."`
	Name           string   `toml:"name" help:"The name that it must send. Unset, any will do."`

	Clear      Duration            `toml:"clear" help:"How long a fault must be gone for its alert to be cleared."`
	ClearAfter map[string]Duration `toml:"clear_after" help:"The same, by kind of alert."`
	QuietHours List                `toml:"quiet_hours" help:"When no alert is raised, in local time, such as 01:00-05:30."`
	QuietKinds List                `toml:"quiet_kinds" help:"The kinds of alert that the quiet hours are for. Empty is all."`
}

type watchDelay struct {
	kind  alert.Kind
	set   *Delay
	usual time.Duration
}

func (w *Watch) delays() []watchDelay {
	const s, m = time.Second, time.Minute
	return []watchDelay{
		{alert.Signal, &w.Signal, 10 * s}, {alert.WeakSignal, &w.WeakSignal, m}, {alert.Errors, &w.Errors, 30 * s},
		{alert.Gone, &w.Gone, 20 * s}, {alert.Scrambled, &w.Scrambled, 10 * s}, {alert.Silence, &w.Silence, 30 * s},
		{alert.DeadChannel, &w.DeadChannel, m}, {alert.Phase, &w.Phase, m}, {alert.Loudness, &w.Loudness, 5 * m},
		{alert.Pilot, &w.Pilot, 30 * s}, {alert.RDS, &w.RDS, m}, {alert.Identity, &w.Identity, 30 * s},
		{alert.Deviation, &w.Deviation, 30 * s}, {alert.NowNext, &w.NowNext, 30 * m},
	}
}

// Rule is when one kind of alert is raised and cleared.
type Rule struct {
	Kind         alert.Kind
	Off          bool
	Raise, Clear time.Duration
	// Hushed says that the quiet hours are for this kind.
	Hushed bool
}

// Rules returns a rule for every kind of alert that a station has, gravest first.
func (w Watch) Rules() []Rule {
	delays := w.delays()
	rules := make([]Rule, 0, len(delays))
	for _, d := range delays {
		rules = append(rules, Rule{
			Kind: d.kind, Off: *d.set == Off, Raise: time.Duration(*d.set),
			Clear:  time.Duration(cmp.Or(w.ClearAfter[string(d.kind)], w.Clear)),
			Hushed: len(w.QuietKinds) == 0 || slices.Contains(w.QuietKinds, string(d.kind)),
		})
	}
	return rules
}

// Key tells entries apart, whatever their letter case.
func (w Watch) Key() string { return strings.ToLower(w.Station) }

// Quiet reports whether t, as read in its own zone, lies within QuietHours.
func (w Watch) Quiet(t time.Time) bool {
	now := t.Hour()*60 + t.Minute()
	return slices.ContainsFunc(w.QuietHours, func(span string) bool {
		from, to, ok := parseHours(span)
		return ok && (from <= now && now < to || from > to && (now >= from || now < to))
	})
}

// Problem says what the entry asks for that the box does not do, or is empty.
func (w Watch) Problem() string {
	if w.Keep == 0 {
		return ""
	}
	return fmt.Sprintf("%s is watched but not logged: this version cannot keep a log. Take keep out of its [[watch]] entry.", w.Station)
}

func validateWatches(watches []Watch) error {
	if len(watches) > MaxWatches {
		return invalid("watch", "the limit is %d stations", MaxWatches)
	}
	for i := range watches {
		w := &watches[i]
		w.Station = strings.TrimSpace(w.Station)
		if w.Station == "" || utf8.RuneCountInString(w.Station) > maxWatchedName || strings.ContainsFunc(w.Station, unicode.IsControl) {
			return invalid("watch", "entry %d needs a station: its id, alias or name, in one line of up to %d characters", i+1, maxWatchedName)
		}
		if slices.ContainsFunc(watches[:i], func(earlier Watch) bool { return earlier.Key() == w.Key() }) {
			return invalid("watch", "%s has two entries; keep one of them", w.Station)
		}
		if err := cmp.Or(w.validateThresholds(), w.validateTimes()); err != nil {
			return invalid("watch", "for %s, %v", w.Station, err)
		}
	}
	return nil
}

func (w *Watch) validateThresholds() error {
	for _, t := range []struct {
		key                string
		set                *float64
		usual, least, most float64
	}{
		{"weak_below", &w.WeakBelow, 25, 1, 100},
		{"errors_above", &w.ErrorsAbove, 5, 0.5, 1e6},
		{"silence_below", &w.SilenceBelow, -50, -100, -10},
		{"imbalance_above", &w.ImbalanceAbove, 20, 3, 100},
		{"phase_below", &w.PhaseBelow, -0.5, -0.99, -0.01},
		{"loudness_below", &w.LoudnessBelow, -40, -70, -1},
		{"loudness_above", &w.LoudnessAbove, -5, -70, -1},
		{"pilot_below", &w.PilotBelow, 3, 0.1, 10},
		{"deviation_above", &w.DeviationAbove, 80, 10, 150},
	} {
		*t.set = cmp.Or(*t.set, t.usual)
		if within := *t.set >= t.least && *t.set <= t.most; !within { // nan is neither
			return fmt.Errorf("choose %s from %g to %.7g", t.key, t.least, t.most)
		}
	}
	if w.LoudnessBelow >= w.LoudnessAbove {
		return fmt.Errorf("loudness_below (%g) must be less than loudness_above (%g)", w.LoudnessBelow, w.LoudnessAbove)
	}
	w.Name = strings.TrimSpace(w.Name)
	w.PI = strings.TrimPrefix(strings.ToUpper(strings.TrimSpace(w.PI)), "0X")
	if _, err := strconv.ParseUint(w.PI, 16, 16); w.PI != "" && (err != nil || len(w.PI) != 4) {
		return errors.New(`write pi as four hexadecimal digits, such as "C204"`)
	}
	return nil
}

func (w *Watch) validateTimes() error {
	var kinds []string
	for _, d := range w.delays() {
		*d.set = cmp.Or(*d.set, Delay(d.usual))
		if *d.set != Off && !validDelay(Duration(*d.set)) { // a bare number is read as nanoseconds
			return fmt.Errorf(`write %s as a length of time in quotes, such as "10s", or "off"`, d.kind)
		}
		kinds = append(kinds, string(d.kind))
	}
	w.Clear = cmp.Or(w.Clear, Duration(5*time.Second))
	switch {
	case !validDelay(w.Clear):
		return errors.New(`choose clear from "1s" to "24h"`)
	case w.TitleAge != 0 && !validDelay(w.TitleAge):
		return errors.New(`choose title_age from "1s" to "24h"`)
	case w.Keep < 0:
		return errors.New(`write keep as a length of time, such as "7d"`)
	case len(w.QuietHours) > maxQuietSpans:
		return fmt.Errorf("the limit of quiet_hours is %d spans", maxQuietSpans)
	}
	for _, span := range w.QuietHours {
		if _, _, ok := parseHours(span); !ok {
			return fmt.Errorf(`write quiet_hours as two different times of day, such as "01:00-05:30", not %.40q`, span)
		}
	}
	for i := range w.QuietKinds {
		w.QuietKinds[i] = strings.ToLower(strings.TrimSpace(w.QuietKinds[i]))
	}
	named, clearAfter := slices.Clone(w.QuietKinds), map[string]Duration{}
	for kind, after := range w.ClearAfter {
		if !validDelay(after) {
			return errors.New(`choose each of clear_after from "1s" to "24h"`)
		}
		named, clearAfter[strings.ToLower(kind)] = append(named, strings.ToLower(kind)), after
	}
	w.ClearAfter = clearAfter
	for _, kind := range named {
		if !slices.Contains(kinds, kind) {
			return fmt.Errorf("%.40q is no kind of alert; there are %s", kind, strings.Join(kinds, ", "))
		}
	}
	return nil
}
