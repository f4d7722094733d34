package alert

import "time"

const (
	// A fault that comes back within flapWindow of being cleared is flapping.
	flapWindow = 5 * time.Minute
	// From its third return, a flapping fault must stay away for firstHold to be
	// cleared, and twice as long at each further return.
	freeReturns = 2
	firstHold   = 5 * time.Minute
	longestHold = time.Hour
)

// Gate turns readings of a condition into the raising and clearing of an alert.
// The zero Gate has no delays and is not raised.
type Gate struct {
	// Raise and Clear are how long the condition must hold, and be absent.
	Raise, Clear time.Duration
	// Raised may be set before the first Step, for an alert that outlived a restart.
	Raised bool

	turned  time.Time // since when the readings have gone against Raised
	cleared time.Time
	returns int
}

// Step takes a reading. If that raises or clears the alert, changed is true and
// since is when the condition began or ended.
func (g *Gate) Step(now time.Time, bad bool) (changed bool, since time.Time) {
	if bad == g.Raised {
		g.Forget()
		return false, time.Time{}
	}
	if g.turned.IsZero() {
		g.turned = now
	}
	if now.Sub(g.turned) < g.delay() {
		return false, time.Time{}
	}
	since, g.turned, g.Raised = g.turned, time.Time{}, bad
	switch {
	case !bad:
		g.cleared = now
	case !g.cleared.IsZero() && since.Sub(g.cleared) < flapWindow:
		g.returns++
	default:
		g.returns = 0
	}
	return true, since
}

// Forget starts the delay afresh. Call it in place of Step while the condition
// cannot be read: that neither raises an alert nor clears one.
func (g *Gate) Forget() { g.turned = time.Time{} }

// Flapping reports whether the alert is being kept up for longer than Clear.
func (g *Gate) Flapping() bool { return g.Raised && g.returns > freeReturns }

func (g *Gate) delay() time.Duration {
	switch {
	case !g.Raised:
		return g.Raise
	case g.Flapping():
		return max(g.Clear, min(firstHold<<min(g.returns-freeReturns-1, 8), longestHold))
	}
	return g.Clear
}
