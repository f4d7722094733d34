package playout

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
)

// channel is a bridge under the test's control, with a script per programme.
type channel struct {
	t       *testing.T
	offset  atomic.Int64
	tell    func(Programme, error)
	scripts sync.Map // programme name to cues
	away    atomic.Bool
}

func (s *channel) Now() (time.Time, bool) {
	return time.Now().Add(time.Duration(s.offset.Load())), true
}

func (s *channel) Watch(ctx context.Context, _ string, tell func(Programme, error)) {
	s.tell = tell
	<-ctx.Done()
}

func (s *channel) Choose(p Programme) Choice {
	if words, ok := s.scripts.Load(p.Name); ok {
		return Choice{Name: words.(string)}
	}
	return Choice{}
}

func (s *channel) Load(_ context.Context, words string) (*Source, error) {
	if s.away.Load() {
		return nil, fmt.Errorf("the server is %w", fetch.ErrTemporary)
	}
	return source(s.t, cues(words)), nil
}

// airs says that a programme began some time ago.
func (s *channel) airs(name string, ago time.Duration) {
	now, _ := s.Now()
	s.tell(Programme{Name: name, Zero: now.Add(-ago)}, nil)
}

type rig struct {
	*channel
	engine *Engine
	a, b   *recorder
}

func onAir(t *testing.T, shift time.Duration, test func(*testing.T, rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		stage, a, b := twoPorts(shift)
		r := rig{channel: &channel{t: t}, a: a, b: b}
		r.engine = New(Options{Stage: stage, Bridge: r.channel, Scripts: r.channel})
		defer r.engine.Close()
		r.engine.Follow("one")
		synctest.Wait()
		test(t, r)
	})
}

func seconds(s float64) {
	time.Sleep(time.Duration(s * float64(time.Second)))
	synctest.Wait()
}

func TestFiresOnTimeWithEachOutputsShift(t *testing.T) {
	onAir(t, 1500*time.Millisecond, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a0 b0 a0.25 b0.25 a3600")
		r.airs("news", time.Hour)
		r.airs("quiz", 50*time.Millisecond) // the news of a change comes a little late
		seconds(4000)
		r.a.expect(t, "a0@0s a0.25@200ms a3600@59m59.95s")
		r.b.expect(t, "b0@1.45s b0.25@1.7s")
	})
}

func TestJoiningLateSkipsWhatIsPastForEachOutput(t *testing.T) {
	onAir(t, 2*time.Second, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a0 a2 a4 b0 b2")
		r.airs("quiz", 3*time.Second)
		seconds(9)
		r.a.expect(t, "a4@1s")
		r.b.expect(t, "b2@1s")
		if got, want := r.engine.Status().Tally, (Tally{Events: 5, Fired: 2, Skipped: 3}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestProgrammeChangeCancelsAndMakesSafe(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a20")
		r.airs("quiz", 0)
		seconds(10)
		r.airs("quiz", 0) // the next episode
		seconds(10)
		r.airs("news", 0)
		seconds(60)
		r.a.expect(t, "a1@1s safe@10s a1@11s safe@20s")
	})
}

func TestClockCorrectionsFireNothingTwice(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a2 a3 a4 a10 a20 a40")
		r.airs("quiz", 0)
		seconds(2.5)
		r.offset.Add(int64(-2 * time.Second))
		seconds(3)
		r.offset.Add(int64(time.Second)) // a small step forward catches up
		seconds(1)
		r.offset.Add(int64(30 * time.Second)) // a large one skips
		seconds(10)
		r.a.expect(t, "a1@1s a2@2s a3@5s a4@5.6s a40@11s")
	})
}

func TestScriptReplacedAfterTheClockWentBackRepeatsNothing(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a2")
		r.airs("quiz", 0)
		seconds(2.5)
		r.offset.Add(int64(-2 * time.Second))
		r.scripts.Store("quiz", "a1 a2 a3")
		r.engine.Follow("one")
		seconds(5)
		r.a.expect(t, "a1@1s a2@2s safe@2.5s a3@5s")
	})
}

func TestRefinedTimeZeroAndSilentBridgeKeepTheScript(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a3")
		r.airs("quiz", 0)
		seconds(1.2)
		r.airs("quiz", 900*time.Millisecond)
		r.tell(Programme{}, errors.New("no route"))
		seconds(5)
		r.a.expect(t, "a1@1s a3@3.3s")
		if r.engine.Status().Problem == nil {
			t.Error("the bridge's silence is not reported")
		}
	})
}

func TestStuckOutputDelaysNoOtherEvenAcrossProgrammes(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.a.stuck = make(chan struct{})
		defer close(r.a.stuck)
		r.scripts.Store("quiz", "a1 b1 b2")
		r.scripts.Store("news", "a1 b1")
		r.airs("quiz", 0)
		seconds(5)
		r.airs("news", 0)
		seconds(5)
		r.b.expect(t, "b1@1s b2@2s safe@5s b1@6s")
	})
}

func TestScriptIsLoadedOnceItsServerIsBack(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a30")
		r.away.Store(true)
		r.airs("quiz", 0)
		seconds(5)
		if !errors.Is(r.engine.Status().Problem, fetch.ErrTemporary) {
			t.Errorf("status: %v", r.engine.Status().Problem)
		}
		r.away.Store(false)
		seconds(30)
		r.a.expect(t, "a30@30s")
	})
}

func TestNextScriptIsLoadedAhead(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a0")
		r.tell(Programme{Name: "news", Zero: time.Now(), Next: "quiz", NextStart: time.Now().Add(time.Minute)}, nil)
		seconds(60)
		r.away.Store(true)
		r.airs("quiz", 0)
		seconds(1)
		r.a.expect(t, "a0@1m0s")
	})
}

func TestRehearsalInterruptsAndThenRejoins(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.scripts.Store("quiz", "a1 a3 a20")
		r.airs("quiz", 0)
		seconds(2)
		r.engine.Rehearse(source(t, cues("a50 a100 a101")), 100*time.Second)
		seconds(2)
		if s := r.engine.Status(); s.Rehearsal == 0 || s.Position != 100500*time.Millisecond {
			t.Errorf("status: %+v", s)
		}
		seconds(30)
		r.a.expect(t, "a1@1s safe@2s a100@3.5s a101@4.5s safe@7.5s a20@20s")
	})
}
