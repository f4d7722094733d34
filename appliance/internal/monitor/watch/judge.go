package watch

import (
	"cmp"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

// blink is how long a condition may be unreadable before its delay starts
// afresh. A stream that comes in bursts is unreadable between them.
const blink = 5 * time.Second

// jitter keeps an observation that comes a little early from costing a whole second.
const jitter = 250 * time.Millisecond

// fault is a condition that has outlasted its delay.
type fault struct {
	kind  alert.Kind
	since time.Time
	text  string
}

// docket is the judge's state for one kind of alert.
type docket struct {
	alert.Gate
	fault
	read time.Time // when the condition could last be read
	well time.Time // when it was last absent
}

// judge turns the observations of one station into faults.
type judge struct {
	rules
	dockets map[alert.Kind]*docket
}

// newJudge takes over the station's alerts that are still raised.
func newJudge(stationID string, habits habits, book *alert.Book, now time.Time) *judge {
	j := &judge{rules: rules{habits: habits}, dockets: map[alert.Kind]*docket{}}
	for _, rule := range (settings.Watch{}).Rules() {
		j.dockets[rule.Kind] = &docket{fault: fault{kind: rule.Kind}}
	}
	for _, a := range book.List() {
		if d := j.dockets[a.Kind]; d != nil && a.State == alert.Raised && a.StationID == stationID {
			d.Raised, d.since, d.text = true, now, a.Text
		}
	}
	return j
}

// ruling is the outcome of one observation.
type ruling struct {
	faults []fault // gravest first
	ended  time.Time
	health alert.Health
	reason string
}

// step takes an observation. quiet says that it lies in the quiet hours.
func (j *judge) step(config settings.Watch, o observation, quiet bool) ruling {
	var r ruling
	var hushed string
	all := config.Rules()
	verdicts := j.read(config, o, j.dockets[alert.NowNext].Raised)
	var explained []alert.Kind
	for _, rule := range all {
		if !rule.Off {
			explained = append(explained, verdicts[rule.Kind].causes...)
		}
	}
	for _, rule := range all {
		d, v := j.dockets[rule.Kind], verdicts[rule.Kind]
		switch {
		case rule.Off:
			d.Gate = alert.Gate{}
		case !v.known || slices.Contains(explained, rule.Kind):
			if o.at.Sub(d.read) > blink {
				d.Forget()
			}
		case quiet && rule.Hushed && !d.Raised:
			d.Forget()
			if v.text != "" {
				hushed = cmp.Or(hushed, alert.Hushed+string(rule.Kind)+".")
			}
		default:
			r.ended = cmp.Or(d.step(rule, v, o.at), r.ended)
		}
		if d.Raised {
			r.faults = append(r.faults, d.fault)
		}
	}
	switch r.reason = cmp.Or(hushed, o.blind()); {
	case len(r.faults) > 0:
		r.health, r.reason = alert.Bad, r.faults[0].text
	case r.reason != "":
		r.health = alert.Unwatched
	default:
		r.health = alert.Good
	}
	return r
}

// step returns when the fault ended, if this clears it.
func (d *docket) step(rule settings.Rule, v verdict, now time.Time) (ended time.Time) {
	d.Raise, d.Clear, d.read = rule.Raise-jitter, rule.Clear-jitter, now
	bad := v.text != ""
	if !bad {
		d.well = now
	} else if d.Raised && now.Sub(d.well) < d.lapse() {
		return time.Time{}
	}
	// The delay runs from when the condition began, which is before it is seen.
	changed, since := d.Step(now.Add(-v.age), bad)
	if !changed {
		changed, since = d.Step(now, bad)
	}
	switch {
	case changed && bad:
		d.since, d.text = since, v.text
	case changed:
		return since
	}
	return time.Time{}
}

// lapse is how long a fault may show again without putting off its clearing.
// No programme goes for minutes without a silent second.
func (d *docket) lapse() time.Duration {
	if d.Flapping() {
		return d.Raise
	}
	return min(d.Raise, d.Clear/10)
}
