// Package clock turns the time marks of a broadcast into a smooth clock with
// an honest uncertainty. It counts on the monotonic clock, so a step of the
// system clock changes nothing. docs/clock.md explains the method.
package clock

import (
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// Origin says how far a source's time can be taken for the present.
type Origin string

// The origins of a time mark.
const (
	Replay  Origin = "replay"  // a file or the demo
	Network Origin = "network" // a stream from another machine
	Tuner   Origin = "tuner"   // off the air, by hardware of this machine
)

// Kind is the signal that carried a mark.
type Kind string

// The kinds of time mark. DVB takes over from RDS.
const (
	DVB Kind = "dvb" // whole seconds, every 1 to 30 s
	RDS Kind = "rds" // at the start of each minute
)

// Mark is one time signal: it was at least UTC when the signal arrived.
type Mark struct {
	Source string // the multiplex or station, as shown to people
	Origin Origin
	Kind   Kind
	UTC    time.Time
	At     time.Time // arrival, from time.Now
	Doubt
}

// Doubt is what is not known of a mark's arrival, where packets come in batches.
// The mark's At is then the latest that it can have been.
type Doubt struct {
	// Window is how long before At it may have been.
	Window time.Duration
	// Lag is how much of that may be the same for every mark.
	Lag time.Duration
}

const (
	// takeover is how long the followed source must be silent before another
	// replaces it. Good multiplexes differ by seconds, and holdover loses less.
	takeover = 5 * time.Minute
	// stepAbove is the largest correction, in seconds, that is slewed. Where the
	// marks show a lasting step it is less, so that one of a whole second, such
	// as a leap second, is taken alike whatever the jitter.
	stepAbove        = 0.999
	lastingStepAbove = 0.9
	// notable is the least lasting step, in seconds, that is logged.
	notable = 0.05
	// A correction is spread over slewTime seconds, at no less than minSlew.
	slewTime = 5.0
	minSlew  = 500e-6
	// checkTolerance is how far a TOT may be from the TDT and still confirm it.
	checkTolerance = 2 * time.Second
)

// Options configures a Clock.
type Options struct {
	Log *slog.Logger
	// Now reads the local clock. The default is time.Now.
	Now func() time.Time
}

// Clock is the broadcast clock. It follows one source.
type Clock struct {
	log     *slog.Logger
	now     func() time.Time
	reading atomic.Pointer[reading]

	mu       sync.Mutex
	last     Mark // the latest accepted one
	tracker  tracker
	interval time.Duration // the longest recent wait between marks
	held     string        // why the source is known to be silent
	released bool
	check    Mark // the latest TOT
	checked  bool // a TOT has agreed with the marks
	steps    int
	rejected int
	zones    zones
}

// reading is an immutable state of the clock, so that readers take no lock.
type reading struct {
	at      time.Time // local instant of the last correction
	utc     time.Time // best estimate of broadcast time then
	rate    float64   // broadcast seconds gained per local second
	pending float64   // seconds that the shown time was then ahead of the estimate
	slew    float64   // seconds of that made up each second
}

// remaining is the part of the correction not yet slewed away, after elapsed seconds.
func (r *reading) remaining(elapsed float64) float64 {
	size := math.Abs(r.pending)
	return math.Copysign(max(0, size-max(0, elapsed)*r.slew), r.pending)
}

func (r *reading) time(at time.Time) time.Time {
	d := at.Sub(r.at)
	return r.utc.Add(d + seconds(d.Seconds()*r.rate+r.remaining(d.Seconds())))
}

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }

// New returns a clock that is searching.
func New(o Options) *Clock {
	c := &Clock{log: o.Log, now: o.Now}
	if c.log == nil {
		c.log = slog.New(slog.DiscardHandler)
	}
	if c.now == nil {
		c.now = time.Now
	}
	return c
}

// Now returns the broadcast time in UTC, and false before the first mark.
func (c *Clock) Now() (time.Time, bool) { return c.At(c.now()) }

// At returns the broadcast time of a local instant taken from time.Now.
func (c *Clock) At(instant time.Time) (time.Time, bool) {
	r := c.reading.Load()
	if r == nil {
		return time.Time{}, false
	}
	return r.time(instant), true
}

// Mark takes in a time signal. Marks of other sources than the followed one
// are ignored.
func (c *Clock) Mark(m Mark) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.Source != c.last.Source {
		if !c.mayTakeOver(m) {
			return
		}
		c.log.Info("following the time of a broadcast", "source", m.Source)
		c.tracker, c.interval, c.checked, c.last = tracker{}, 0, false, m
	}
	if c.tracker.empty() && c.check.Source == m.Source && m.At.Sub(c.check.At) < time.Minute && disagreement(c.check, m).Abs() > checkTolerance && c.rejected == 0 {
		// The TOT has a CRC and the TDT has none: wait for a second TDT.
		c.rejected++
		return
	}
	sure := c.tracker.uncertainty(m.At) < 0.5 // else new evidence corrects a guess
	verdict := c.tracker.add(sighting{utc: m.UTC, at: m.At, Doubt: m.Doubt})
	switch verdict {
	case suspect:
		c.rejected++
		return
	case restarted:
		c.checked = false
	case accepted, wrapped:
	}
	c.interval = max(m.At.Sub(c.last.At), c.interval-c.interval/16)
	c.last, c.held, c.released = m, "", false
	c.publish(sure && verdict == restarted, verdict == wrapped)
}

// disagreement is how far a is ahead of b, allowing for their arrival times.
func disagreement(a, b Mark) time.Duration { return a.UTC.Sub(b.UTC.Add(a.At.Sub(b.At))) }

func (c *Clock) mayTakeOver(m Mark) bool {
	return c.last.Source == "" || c.released || m.At.Sub(c.last.At) > takeover || m.Kind == DVB && c.last.Kind == RDS
}

// publish moves the shown time towards the tracker's estimate. stepped says that
// the marks have shown a lasting step, and slewed that the time itself made none.
func (c *Clock) publish(stepped, slewed bool) {
	now := c.now()
	next := &reading{at: now, utc: c.tracker.estimate(now).Round(10 * time.Microsecond), rate: c.tracker.fit.rate}
	if old := c.reading.Load(); old != nil {
		ahead := old.time(now).Sub(next.utc)
		size := math.Abs(ahead.Seconds())
		jump := size > stepAbove && !slewed || stepped && size > lastingStepAbove
		if jump {
			c.steps++
		} else {
			next.pending, next.slew = ahead.Seconds(), max(minSlew, size/slewTime)
			if old.remaining(now.Sub(old.at).Seconds()) != 0 {
				next.slew = max(next.slew, old.slew) // or every mark would put off the end
			}
		}
		if jump || stepped && size > notable {
			c.log.Warn("the broadcast time stepped", "source", c.last.Source, "by", -ahead.Round(time.Millisecond), "slewed", !jump)
		}
	}
	c.reading.Store(next)
}

// Check takes in a time signal that confirms the marks but never moves the
// clock: DVB's TOT.
func (c *Clock) Check(m Mark) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last.Source != "" && m.Source != c.last.Source {
		return
	}
	c.check = m
	if now, ok := c.At(m.At); ok {
		c.checked = m.UTC.Sub(now).Abs() <= checkTolerance
	}
}

// Distrust takes in a time signal that is known to be wrong. If it is the very
// time that the clock keeps, believed before there was anything to judge it by,
// the clock goes back to searching.
func (c *Clock) Distrust(m Mark) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if now, ok := c.At(m.At); ok && m.Source == c.last.Source && m.UTC.Sub(now).Abs() <= checkTolerance {
		c.log.Warn("the broadcast time has proved wrong, and is no longer served", "source", m.Source)
		c.last = Mark{}
		c.reading.Store(nil)
	}
}

// Hold says that a source will be silent for now, and why. If it is the
// followed one, the clock is in holdover until its next mark.
func (c *Clock) Hold(source, reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if source == c.last.Source {
		c.held = reason
	}
}

// Release says that a source will not come back, so that the next mark of any
// other is followed at once.
func (c *Clock) Release(source string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if source == c.last.Source {
		c.held, c.released = "the source is no longer used", true
	}
}
