package clock

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	// The fit looks back this far. Longer, and the crystal's wander with
	// temperature would outweigh the gain.
	windowSeconds = 2 * 3600
	windowMarks   = 4096
	// wrongDigit is how far out, in seconds, a mark has the wrong value
	// rather than another phase.
	wrongDigit = 0.99
	// lasting is how many marks in a row must agree on a step.
	lasting = 3
	// lastingDelay is the same for a step back of under a second, which a busy
	// machine or network can mimic for a while.
	lastingDelay = 10
	// With marks at random phase a small step shows only in some of them:
	// scattered of the last recentMarks are enough.
	scattered   = 6
	recentMarks = 40
)

// verdict is what the tracker made of a mark.
type verdict int

const (
	accepted  verdict = iota
	suspect           // it does not fit, and changed nothing
	restarted         // it completed the evidence for a step
	wrapped           // it showed that the marks had been creeping through the second
)

// sighting is a mark as it came, with how far it missed the fit: above zero if
// early, below if late, zero if it fitted.
type sighting struct {
	utc, at time.Time
	Doubt
	miss float64
}

func (s sighting) repeatedBy(next sighting) bool {
	return s.utc.Equal(next.utc) && cmp.Compare(s.miss, 0) == cmp.Compare(next.miss, 0)
}

// tracker decides which marks of one source to believe, and fits them.
type tracker struct {
	origin sighting // points are relative to it, which keeps them precise
	points []point
	recent []sighting
	fit    fit
	lag    float64 // that of the last mark, in seconds
	unfit  int     // points added since the last fit
	// coasting says that fit is from before a silence that emptied the window.
	coasting bool
}

func (t *tracker) empty() bool { return len(t.points) == 0 }

func (t *tracker) point(s sighting) point {
	elapsed := s.at.Sub(t.origin.at)
	return point{x: elapsed.Seconds(), y: s.utc.Sub(t.origin.utc.Add(elapsed)).Seconds(), window: s.Window.Seconds()}
}

func (t *tracker) estimate(at time.Time) time.Time {
	elapsed := at.Sub(t.origin.at)
	return t.origin.utc.Add(elapsed + seconds(t.fit.offsetAt(elapsed.Seconds()))).UTC()
}

func (t *tracker) uncertainty(at time.Time) float64 {
	if t.empty() {
		return 1
	}
	return t.fit.errorAt(at.Sub(t.origin.at).Seconds())
}

func (t *tracker) add(s sighting) verdict {
	if t.empty() {
		t.restart([]sighting{s})
		return restarted
	}
	s.miss = t.miss(s)
	// Up to 40 marks may carry the same second. They are one piece of evidence.
	if n := len(t.recent); n == 0 || !t.recent[n-1].repeatedBy(s) {
		t.recent = append(t.recent[max(0, n-recentMarks+1):], s)
	}
	if s.miss == 0 {
		t.accept(s)
		return accepted
	}
	evidence := t.step()
	switch {
	case evidence == nil:
		return suspect
	case t.fit.unproven && s.miss*t.fit.rate < 0 && math.Abs(s.miss) < 1.1:
		for _, s := range evidence {
			if p := t.point(s); p.x > t.points[len(t.points)-1].x {
				t.points = append(t.points, p)
			}
		}
		t.recent = nil
		t.refit()
		return wrapped
	}
	t.restart(evidence)
	return restarted
}

// miss measures a mark against the band in which marks of this source fall.
func (t *tracker) miss(s sighting) float64 {
	p, slack := t.point(s), t.uncertainty(s.at)
	ahead := p.y - t.fit.offsetAt(p.x)
	late := 1 + jitter + slack
	if t.fit.spread < 0.5 {
		late = wrongDigit
		if len(t.points) >= 20 {
			// Marks that have kept one phase for long are expected to go on so.
			late = min(late, 3*t.fit.spread+0.05+slack)
		}
	}
	switch {
	case ahead > min(slack+0.002, wrongDigit):
		return ahead
	case ahead+p.window < -late:
		return ahead + p.window + min(t.fit.spread, 1)
	}
	return 0
}

func (t *tracker) accept(s sighting) {
	p := t.point(s)
	drop := max(0, len(t.points)+1-windowMarks)
	for drop < len(t.points) && t.points[drop].x < p.x-windowSeconds {
		drop++
	}
	t.coasting = t.coasting || drop > len(t.points)/2
	t.points, t.lag = append(t.points[drop:], p), s.Lag.Seconds()
	// One more mark changes a long fit little.
	if t.unfit++; len(t.points) <= 128 || t.unfit >= 8 || p.x-t.fit.x > 8 {
		t.refit()
	}
}

// refit keeps to the line of the holdover until the new marks know better: at
// random phase the first of them may be a second late.
func (t *tracker) refit() {
	next := t.sift()
	doubt := next.errorAt(next.x)
	t.coasting = t.coasting && t.fit.errorAt(next.x) < doubt && math.Abs(t.fit.offsetAt(next.x)-next.offset) <= doubt
	if t.unfit = 0; !t.coasting {
		t.fit = next
	}
}

// sift fits the points, and trusts no single one. While little is known, a mark
// that is a second wrong passes for a lucky one. So the uncertainty covers the
// mark that stands out most, and it is dropped once the rest leave it no room.
func (t *tracker) sift() fit {
	f := fitPoints(t.points, t.lag)
	if len(t.points) < 4 {
		return f
	}
	index, by := lead(t.points, f.rate, 1)
	if late, lateBy := lead(t.points, f.rate, -1); f.spread >= 0.5 && lateBy > by {
		index, by = late, lateBy
	}
	if f.spread > 1+jitter && by > jitter {
		t.points = slices.Delete(t.points, index, index+1)
		return t.sift()
	}
	f.offsetError += by
	return f
}

// step returns the marks since a lasting step, or nil if there is none.
func (t *tracker) step() []sighting {
	last := t.recent[len(t.recent)-1]
	need := lasting
	switch small := math.Abs(last.miss) < 0.9; {
	case small && t.fit.spread >= 0.5:
		return t.scatteredStep(last)
	case len(t.points) == 1:
		need = 2 // two against one
	case small && last.miss < 0:
		need = lastingDelay
	}
	run := 0
	low, high := math.Inf(1), math.Inf(-1)
	for _, s := range slices.Backward(t.recent) {
		p := t.point(s)
		low, high = min(low, p.y+p.window), max(high, p.y)
		if s.miss == 0 || high-low > 1.05 {
			break
		}
		run++
	}
	// A time that stands still, as in a frozen feed, is no step.
	since := t.recent[len(t.recent)-run:]
	if run >= need && last.utc.Sub(since[0].utc) >= time.Duration(min(need, lasting)-1)*time.Second {
		return since
	}
	if t.fit.spread >= 0.5 {
		// After a step of a second, the latest of each second's marks may still fit.
		return t.scatteredStep(last)
	}
	return nil
}

// scatteredStep looks for a step of up to a second among marks at random phase.
func (t *tracker) scatteredStep(last sighting) []sighting {
	var since []sighting
	missed := 0
	for _, s := range t.recent {
		alike := s.miss*last.miss > 0 && math.Abs(s.miss) < 1+jitter
		if alike {
			missed++
		}
		if alike || s.miss == 0 && missed > 0 {
			since = append(since, s)
		}
	}
	if missed < scattered {
		return nil
	}
	return since
}

func (t *tracker) restart(evidence []sighting) {
	*t = tracker{origin: evidence[0], lag: evidence[0].Lag.Seconds()}
	for _, s := range evidence {
		t.points = append(t.points, t.point(s))
	}
	t.fit = t.sift()
}
