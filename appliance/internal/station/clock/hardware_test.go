package clock

import (
	"math"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
)

// hat is the TV HAT's kernel thread (cxd2880_ts_read), counting packets only. It
// looks every 10 to 11 ms, and fetches 300 once over 300 wait, or all after 500 ms.
type hat struct {
	megabits float64
	// whole is a multiplex, whose rate varies by a tenth. The rate of a few PIDs
	// goes from a fifth to nine fifths of its mean.
	whole    bool
	transfer float64 // seconds for 300 packets
}

// run delivers marks for some seconds, and calls each after every one.
func (h hat) run(w *world, p pattern, length int, each func()) {
	var batches dvb.Batches
	batches.Restart(w.local(), h.whole)
	now, fetched, level, share := 0.0, 0.0, 300*w.rng.Float64(), 1.0
	second := 1
	leaves := float64(second) + p.phase(w)
	type waiting struct{ leaves, ahead float64 }
	var marks []waiting
	pass := func(d float64) {
		if h.whole {
			share = 0.9 + 0.2*w.rng.Float64()
		} else if w.rng.IntN(8) == 0 {
			share = 0.2 + 1.6*w.rng.Float64()
		}
		rate := share * h.megabits * 1e6 / 1504
		if now+d >= leaves {
			marks = append(marks, waiting{leaves, level + rate*max(0, leaves-now)})
			second += p.period
			leaves = float64(second) + p.phase(w)
		}
		now, level = now+d, level+rate*d
	}
	for second < length {
		n := min(300, math.Ceil(level))
		if level <= 300 && now-fetched < 0.5 {
			pass(0.010 + 0.001*w.rng.Float64())
			continue
		}
		pass(h.transfer * n / 300)
		level, fetched, w.elapsed = level-n, now, now+0.0002
		batches.Read(w.local(), int(n), false)
		for len(marks) > 0 && marks[0].ahead < n {
			a := batches.Arrival(int(n) - 1 - int(marks[0].ahead))
			utc := epoch.Add(seconds(marks[0].leaves)).Truncate(time.Second)
			w.Mark(Mark{Source: "a", Kind: DVB, UTC: utc, At: a.Latest, Doubt: Doubt{Window: a.Latest.Sub(a.Earliest), Lag: dvb.Lag}})
			marks = marks[1:]
			each()
		}
		for i := range marks {
			marks[i].ahead -= n
		}
	}
}

func TestBoundHoldsOnATVHAT(t *testing.T) {
	for _, c := range []struct {
		name     string
		megabits float64
		whole    bool
		pattern
		useful float64 // the uncertainty at the end, so that covering is not trivial
	}{
		{"whole, each second", 40, true, onTheSecond(1), 0.015},
		{"whole, each second", 22, true, onTheSecond(1), 0.015},
		{"whole, each second", 8, true, onTheSecond(1), 0.015},
		{"whole, each second", 3, true, onTheSecond(1), 0.015},
		{"whole, every 10 s", 22, true, onTheSecond(10), 0.03},
		{"whole, random phase", 22, true, randomPhase(1), 0.1},
		{"filtered, each second", 3, false, onTheSecond(1), 0.02},
		{"filtered, every 10 s", 3, false, onTheSecond(10), 0.12},
		{"filtered, every 30 s", 3, false, onTheSecond(30), 0.3},
		{"filtered, random phase", 3, false, randomPhase(1), 0.15},
		{"tables alone, each second", 0.3, false, onTheSecond(1), 0.05},
		{"tables alone, every 10 s", 0.3, false, onTheSecond(10), 0.3},
		{"tables alone, random phase", 0.3, false, randomPhase(1), 0.3},
	} {
		var minute, end, stated []float64
		covered, total := 0, 0
		for seed := range uint64(6) {
			w := newWorld(seed)
			hat{c.megabits, c.whole, []float64{0.009, 0.0108, 0}[seed%3]}.run(w, c.pattern, 300, func() {
				if w.elapsed >= 60 && len(minute) == int(seed) {
					minute = append(minute, math.Abs(w.err()))
				}
				if total++; math.Abs(w.err()) <= w.Status().Uncertainty {
					covered++
				}
			})
			end, stated = append(end, math.Abs(w.err())), append(stated, w.Status().Uncertainty)
			if w.steps != 0 {
				t.Errorf("%s at %v Mbit/s, seed %d: %d jumps", c.name, c.megabits, seed, w.steps)
			}
		}
		t.Logf("%s at %v Mbit/s: at worst %.0f ms after 1 min and %.0f ms after 5, stating %.0f ms; covered %d of %d",
			c.name, c.megabits, 1e3*percentile(minute, 1), 1e3*percentile(end, 1), 1e3*percentile(stated, 0.5), covered, total)
		if covered*100 < total*99 || percentile(stated, 0.5) > c.useful {
			t.Errorf("%s at %v Mbit/s: not honest, or not useful", c.name, c.megabits)
		}
	}
}

func TestARateBeyondAnyCrystalIsFollowed(t *testing.T) {
	for _, c := range []struct {
		ppm float64
		pattern
		worst, useful float64
	}{
		{800, onTheSecond(1), 0.03, 0.005},
		{800, onTheSecond(10), 0.06, 0.005},
		{-800, onTheSecond(10), 0.06, 0.005},
		{350, onTheSecond(10), 0.03, 1.1},
		{800, randomPhase(2), 1, 0.05},
	} {
		w, worst, covered, total := newWorld(1), 0.0, 0, 0
		w.drift = c.ppm * 1e-6
		w.run(c.pattern, 2400, func() {
			if total++; math.Abs(w.err()) <= w.Status().Uncertainty {
				covered++
			}
			worst = max(worst, math.Abs(w.err()))
		})
		s := w.Status()
		t.Logf("%v ppm slow, every %d s: at worst %.0f ms, at the end %.1f ms, stating %.1f ms; covered %d of %d", c.ppm, c.period, 1e3*worst, 1e3*w.err(), 1e3*s.Uncertainty, covered, total)
		if worst > c.worst || covered*100 < total*99 || s.Steps != 0 || s.Uncertainty > c.useful || math.Abs(s.RatePPM+c.ppm) > 10 {
			t.Errorf("%v ppm: %+v", c.ppm, s)
		}
	}
}

func TestAnEarlyWrongMarkAtRandomPhaseIsCoveredAndDropped(t *testing.T) {
	var errs []float64
	outside := 0
	for seed := range uint64(200) {
		w := newWorld(seed)
		w.run(randomPhase(1), int(seed/2%10), nil)
		w.send(float64(w.second)+w.rng.Float64(), []time.Duration{time.Second, -time.Second}[seed/20%2])
		w.second++
		w.run(randomPhase(1), 60, nil)
		if errs = append(errs, math.Abs(w.err())); math.Abs(w.err()) > w.Status().Uncertainty {
			outside++
			t.Logf("seed %d: error %.3f s with %+v", seed, w.err(), w.Status())
		}
	}
	t.Logf("a minute later: median %.0f ms, worst %.0f ms; %d of %d outside the bound", 1e3*percentile(errs, 0.5), 1e3*percentile(errs, 1), outside, len(errs))
	if outside > 0 || percentile(errs, 1) > 0.15 {
		t.Error("the wrong mark still counts")
	}
}
