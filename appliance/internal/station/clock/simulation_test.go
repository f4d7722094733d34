package clock

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// world is a broadcast heard by a machine whose crystal is off by drift.
type world struct {
	*Clock
	rng     *rand.Rand
	drift   float64
	elapsed float64 // true seconds
	ahead   float64 // a lasting step of the broadcast's time
	second  int     // of the next mark
	source  string
}

var epoch = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

func newWorld(seed uint64) *world {
	w := &world{rng: rand.New(rand.NewPCG(seed, 1)), drift: 100e-6 * float64(int(seed%2)*2-1), source: "a"}
	w.Clock = New(Options{Now: w.local})
	return w
}

func (w *world) local() time.Time { return time.Unix(1000, 0).Add(seconds(w.elapsed * (1 + w.drift))) }
func (w *world) truth() time.Time { return epoch.Add(seconds(w.elapsed + w.ahead)) }

// err is how far the clock is ahead of the truth, in seconds.
func (w *world) err() float64 {
	now, _ := w.Now()
	return now.Sub(w.truth()).Seconds()
}

// send delivers the mark that leaves at a true instant, up to 5 ms later.
func (w *world) send(leaves float64, wrongBy time.Duration) {
	w.elapsed = max(w.elapsed, leaves+0.005*w.rng.Float64())
	utc := epoch.Add(seconds(leaves + w.ahead)).Truncate(time.Second).Add(wrongBy)
	w.Mark(Mark{Source: w.source, Origin: Tuner, Kind: DVB, UTC: utc, At: w.local()})
}

// pattern says when, after the start of its period, a mark leaves.
type pattern struct {
	period int
	phase  func(w *world) float64
}

func onTheSecond(period int) pattern {
	return pattern{period, func(w *world) float64 { return math.Ceil(w.ahead) - w.ahead + 1e-7 }}
}
func randomPhase(period int) pattern {
	return pattern{period, func(w *world) float64 { return w.rng.Float64() }}
}

// run sends marks for some seconds, calling each, if given, after every one.
func (w *world) run(p pattern, length int, each func()) {
	for end := w.second + length; w.second < end; w.second += p.period {
		if w.send(float64(w.second)+p.phase(w), 0); each != nil {
			each()
		}
	}
}

func percentile(values []float64, p float64) float64 {
	slices.Sort(values)
	return values[min(len(values)-1, int(p*float64(len(values))))]
}

func TestMarksOnTheSecond(t *testing.T) {
	var errs []float64
	for seed := range uint64(100) {
		w := newWorld(seed)
		w.run(onTheSecond(1), 60, nil)
		errs = append(errs, math.Abs(w.err()))
	}
	t.Logf("after 60 s: median %.2f ms, worst %.2f ms", 1e3*percentile(errs, 0.5), 1e3*percentile(errs, 1))
	if worst := percentile(errs, 1); worst > 0.002 {
		t.Errorf("worst error %.4f s", worst)
	}
}

func TestMarksAtRandomPhase(t *testing.T) {
	var errs []float64
	for seed := range uint64(100) {
		w := newWorld(seed)
		w.run(randomPhase(1), 600, nil)
		errs = append(errs, math.Abs(w.err()))
	}
	t.Logf("after 10 min: median %.2f ms, 95th percentile %.2f ms", 1e3*percentile(errs, 0.5), 1e3*percentile(errs, 0.95))
	if p95 := percentile(errs, 0.95); p95 > 0.010 {
		t.Errorf("95th percentile %.4f s", p95)
	}
}

func TestAnHourOfHoldover(t *testing.T) {
	for name, p := range map[string]pattern{"on the second": onTheSecond(1), "random phase": randomPhase(1)} {
		worst := 0.0
		for seed := range uint64(6) {
			w := newWorld(seed)
			w.run(p, 3600, nil)
			before := w.err()
			w.elapsed += 3600
			worst = max(worst, math.Abs(w.err()-before))
			if s := w.Status(); s.State != Holdover || s.Reason == "" || s.Uncertainty < math.Abs(w.err()) || s.Uncertainty > 0.05 {
				t.Errorf("%s: error %.4f s with %+v", name, w.err(), s)
			}
		}
		if t.Logf("%s: at worst %.2f ms more", name, 1e3*worst); worst >= 0.010 {
			t.Errorf("%s: too much", name)
		}
	}
}

func TestUncertaintyCoversTheErrorAndTimeNeverRunsBackwards(t *testing.T) {
	for name, c := range map[string]struct {
		pattern
		useful float64 // the uncertainty at the end, so that covering is not trivial
	}{
		"on the second":             {onTheSecond(1), 0.003},
		"on the second, every 30 s": {onTheSecond(30), 0.02},
		"random phase":              {randomPhase(1), 0.04},
		"random phase, every 5 s":   {randomPhase(5), 0.15},
		"random phase, every 30 s":  {randomPhase(30), 0.6},
		"every 1.1 s":               {pattern{1, func(w *world) float64 { return float64(w.second%10) / 10 }}, 0.15},
	} {
		covered, total, final := 0, 0, []float64{}
		for seed := range uint64(20) {
			w := newWorld(seed)
			var last time.Time
			w.run(c.pattern, 600, func() {
				s := w.Status()
				if total++; math.Abs(w.err()) <= s.Uncertainty {
					covered++
				}
				if s.Time.Before(last) || s.Steps != 0 || s.State != Locked {
					t.Fatalf("%s, seed %d: after %s came %+v", name, seed, last, s)
				}
				w.elapsed += 0.0009
				last, _ = w.Now()
			})
			final = append(final, w.Status().Uncertainty)
		}
		share, stated := float64(covered)/float64(total), percentile(final, 0.5)
		t.Logf("%s: covered %.2f%%, stating %.1f ms after 10 min", name, 100*share, 1e3*stated)
		if share < 0.99 || stated > c.useful {
			t.Errorf("%s: not honest, or not useful", name)
		}
	}
}

func TestOneWrongMarkNeverMovesTheClock(t *testing.T) {
	for _, wrongBy := range []time.Duration{time.Second, -time.Second, 2 * time.Second, time.Minute, -time.Hour, 40000 * 24 * time.Hour} {
		for _, after := range []int{1, 2, 3, 5, 30, 300} {
			w := newWorld(1)
			w.run(onTheSecond(1), after, nil)
			w.send(float64(w.second), wrongBy)
			w.second++
			w.run(onTheSecond(1), 10, func() {
				if math.Abs(w.err()) > 0.02 {
					t.Fatalf("a mark wrong by %s after %d good ones left an error of %.3f s", wrongBy, after, w.err())
				}
			})
		}
	}
}

func TestFrequentWrongMarksAtRandomPhase(t *testing.T) {
	for seed := range uint64(10) {
		w := newWorld(seed)
		w.run(randomPhase(1), 120, nil)
		for range 20 {
			w.run(randomPhase(1), 24, nil)
			w.send(float64(w.second)+w.rng.Float64(), []time.Duration{time.Second, -time.Second, 8 * time.Second, -time.Hour}[w.rng.IntN(4)])
			w.second++
		}
		if s := w.Status(); math.Abs(w.err()) > 0.03 || s.Steps != 0 || s.Rejected < 15 {
			t.Errorf("seed %d: error %.3f s with %+v", seed, w.err(), s)
		}
	}
}

func TestLastingStepIsFollowed(t *testing.T) {
	for name, p := range map[string]pattern{"on the second": onTheSecond(1), "random phase": randomPhase(1)} {
		for _, step := range []float64{3600, -3600, 2, -2, 0.4, -0.4} {
			w := newWorld(3)
			w.run(p, 300, nil)
			w.ahead = step
			w.run(p, 200, nil)
			s := w.Status()
			if math.Abs(w.err()) > min(0.04, s.Uncertainty) || (s.Steps == 1) != (math.Abs(step) > 1) {
				t.Errorf("%s, step %v: error %.3f s with %+v", name, step, w.err(), s)
			}
		}
	}
}

func TestWrongFirstMarkIsOutvoted(t *testing.T) {
	w := newWorld(1)
	w.send(0, 400*24*time.Hour)
	if w.Status().Confirmed {
		t.Error("one mark counts as confirmed")
	}
	w.second = 1
	w.run(onTheSecond(1), 2, nil)
	if math.Abs(w.err()) > 0.01 {
		t.Errorf("error %.3f s", w.err())
	}
}

func TestFrozenTimeIsNotFollowed(t *testing.T) {
	w := newWorld(1)
	w.run(onTheSecond(1), 60, nil)
	for i := range 200 {
		w.elapsed = 60 + float64(i)/4
		w.Mark(Mark{Source: "a", Kind: DVB, UTC: epoch.Add(time.Minute), At: w.local()})
	}
	if s := w.Status(); math.Abs(w.err()) > 0.01 || s.State != Holdover {
		t.Errorf("error %.3f s with %+v", w.err(), s)
	}
}

// A multiplexer whose timer is slightly off sends marks that creep through the second.
func TestCreepingPhaseIsNotTakenForDrift(t *testing.T) {
	for _, period := range []float64{1.001, 0.999, 5.01, 25.05} {
		w, covered, total := newWorld(1), 0, 0
		for at := 0.3; at < 3000; at += period {
			if w.send(at, 0); at > 1500 {
				if total++; math.Abs(w.err()) <= w.Status().Uncertainty {
					covered++
				}
			}
		}
		if s := w.Status(); covered < total*99/100 || math.Abs(w.err()) > 0.1 || s.Steps != 0 {
			t.Errorf("period %v: covered %d of %d, error %.3f s with %+v", period, covered, total, w.err(), s)
		}
	}
}

// A leap second is a step back of one second.
func TestEveryLastingStepIsLogged(t *testing.T) {
	for _, step := range []float64{1, -1, 0.4, -0.4} {
		for seed := range uint64(6) {
			w, log := newWorld(seed), new(strings.Builder)
			w.log = slog.New(slog.NewTextHandler(log, nil))
			w.run(onTheSecond(1), 60, nil)
			w.ahead = step
			w.run(onTheSecond(1), 30, nil)
			if strings.Count(log.String(), "stepped") != 1 || math.Abs(w.err()) > 0.005 || w.steps != int(math.Abs(step)) {
				t.Errorf("step %v, seed %d: error %.3f s after %d steps, and the log %q", step, seed, w.err(), w.steps, log)
			}
		}
	}
}

func TestManyMarksASecond(t *testing.T) {
	for _, period := range []float64{0.025, 0.1, 0.5} {
		send := func(w *world, length float64) {
			for at, end := w.elapsed+period, w.elapsed+length; at < end; at += period {
				w.send(at, 0)
			}
		}
		for _, step := range []float64{1, -1, 30} {
			w := newWorld(1)
			send(w, 20)
			w.ahead = step
			if send(w, 20); math.Abs(w.err()) > min(0.2, w.Status().Uncertainty) {
				t.Errorf("every %v s, step %v: error %.3f s with %+v", period, step, w.err(), w.Status())
			}
		}
		w := newWorld(1)
		send(w, 20)
		frozen := w.truth().Truncate(time.Second)
		for range int(20 / period) {
			w.elapsed += period
			w.Mark(Mark{Source: "a", Kind: DVB, UTC: frozen, At: w.local()})
		}
		if math.Abs(w.err()) > 0.1 {
			t.Errorf("every %v s: a frozen time left an error of %.3f s", period, w.err())
		}
	}
}

// A long job has had the tuner, and all the old marks have left the window.
func TestFirstMarksAfterALongHoldoverDoNotSpoilIt(t *testing.T) {
	for seed := range uint64(6) {
		w := newWorld(seed)
		w.run(randomPhase(1), 3600, nil)
		w.second += 3 * 3600
		w.run(randomPhase(1), 600, func() {
			if math.Abs(w.err()) > 0.05 {
				t.Fatalf("seed %d: error %.3f s with %+v", seed, w.err(), w.Status())
			}
		})
		if s := w.Status(); s.State != Locked || s.Uncertainty > 0.04 {
			t.Errorf("seed %d: %+v", seed, s)
		}
	}
}

func TestSlewEndsInFiveSeconds(t *testing.T) {
	w := newWorld(1)
	w.elapsed = 0.8 // the first mark is held up
	w.run(onTheSecond(1), 7, nil)
	if math.Abs(w.err()) > 0.005 || w.steps != 0 {
		t.Errorf("error %.3f s after %d steps", w.err(), w.steps)
	}
}
