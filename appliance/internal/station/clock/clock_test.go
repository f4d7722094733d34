package clock

import (
	"math"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestNoTimeBeforeTheFirstMark(t *testing.T) {
	w := newWorld(1)
	w.Check(Mark{Source: "a", UTC: epoch, At: w.local()})
	if _, ok := w.Now(); ok || w.Status().State != Searching {
		t.Errorf("a TOT alone gave a time: %+v", w.Status())
	}
}

func TestOneSourceIsFollowed(t *testing.T) {
	w := newWorld(1)
	other := func(source string, kind Kind) {
		w.Mark(Mark{Source: source, Kind: kind, UTC: w.truth().Add(3 * time.Second), At: w.local()})
	}
	other("fm", RDS)
	w.run(onTheSecond(1), 60, func() { other("b", DVB); other("fm", RDS) })
	if s := w.Status(); s.Source != "a" || math.Abs(w.err()) > 0.002 {
		t.Fatalf("error %.3f s with %+v", w.err(), s)
	}
	w.Hold("a", "job 7 has the tuner")
	w.elapsed += 120
	other("b", DVB)
	if s := w.Status(); s.Source != "a" || s.State != Holdover || s.Reason != "job 7 has the tuner" {
		t.Fatalf("in a short absence: %+v", s)
	}
	w.elapsed += 200
	other("b", DVB)
	if s := w.Status(); s.Source != "b" || s.State != Locked {
		t.Fatalf("after a long one: %+v", s)
	}
	if w.Release("b"); w.Status().State != Holdover {
		t.Errorf("a released source counts as locked")
	}
	if other("c", DVB); w.Status().Source != "c" {
		t.Fatal("a released source was kept")
	}
}

func TestTOTChecksButDoesNotMove(t *testing.T) {
	w := newWorld(1)
	w.run(onTheSecond(1), 60, func() {
		w.elapsed += 0.45
		w.Check(Mark{Source: "a", UTC: w.truth().Truncate(time.Second).Add(time.Second), At: w.local()})
	})
	if s := w.Status(); math.Abs(w.err()) > 0.002 || math.Abs(*s.CheckOffset-0.55) > 0.01 {
		t.Errorf("error %.3f s, TOT offset %v", w.err(), *s.CheckOffset)
	}

	w = newWorld(1)
	w.Check(Mark{Source: "a", UTC: epoch, At: w.local()})
	if w.send(1, time.Hour); w.Status().State != Searching {
		t.Error("a first TDT at odds with the TOT was believed")
	}
	if w.send(2, 0); math.Abs(w.err()) > 0.01 {
		t.Errorf("error %.3f s", w.err())
	}
}

func TestATimeThatProvesWrongIsWithdrawn(t *testing.T) {
	w := newWorld(1)
	w.run(onTheSecond(60), 180, nil)
	w.Distrust(Mark{Source: "a", UTC: w.truth().Add(time.Hour), At: w.local()}) // noise
	w.Distrust(Mark{Source: "b", UTC: w.truth(), At: w.local()})
	if w.Status().State != Locked {
		t.Fatal("another time than the clock's withdrew it")
	}
	w.Distrust(Mark{Source: "a", UTC: w.truth(), At: w.local()})
	if _, ok := w.Now(); ok || w.Status().State != Searching {
		t.Fatalf("%+v", w.Status())
	}
	w.ahead = -3600 // the station's clock is put right
	if w.run(onTheSecond(60), 60, nil); math.Abs(w.err()) > 0.01 {
		t.Errorf("error %.3f s", w.err())
	}
}

func TestLocalTime(t *testing.T) {
	w := newWorld(1)
	w.send(0, 0)
	check := func(at time.Time, want string, wantSummer bool) {
		t.Helper()
		if local, summer := w.Local(at); local.Format("15:04") != want || summer != wantSummer {
			t.Errorf("%s is %s, summer %t; want %s, %t", at, local, summer, want, wantSummer)
		}
	}
	w.SetZone("elsewhere", Zone{Offset: 5 * time.Hour})
	check(epoch, "12:00", false)
	change := epoch.AddDate(0, 0, 27)
	w.SetZone("a", Zone{Offset: time.Hour, Change: change, NextOffset: 2 * time.Hour})
	check(epoch, "13:00", false)
	check(change, "14:00", true)
	w.SetLocation(time.FixedZone("", -3*3600))
	check(change, "09:00", false)
}

type fakeSystem struct {
	ntp bool
	set []time.Time
}

func (s *fakeSystem) Synchronised() bool { return s.ntp }
func (s *fakeSystem) SetTime(t time.Time) error {
	s.set = append(s.set, t)
	return nil
}

func TestWhenTheSystemClockIsSet(t *testing.T) {
	past := epoch.AddDate(0, -1, 0)
	for name, c := range map[string]struct {
		origin       Origin
		marks        int
		ntp          bool
		built        time.Time
		set, trusted bool
	}{
		"live tuner":       {Tuner, 3, false, past, true, true},
		"one mark":         {Tuner, 1, false, past, false, false},
		"NTP has answered": {Tuner, 3, true, past, false, true},
		"before the build": {Tuner, 3, false, epoch.AddDate(0, 1, 0), false, false},
		"replay":           {Replay, 3, false, past, false, false},
		"network stream":   {Network, 3, false, past, false, true},
	} {
		w, system := newWorld(1), &fakeSystem{ntp: c.ntp}
		for i := range c.marks {
			w.elapsed = float64(i)
			w.Mark(Mark{Source: "a", Origin: c.origin, Kind: DVB, UTC: w.truth(), At: w.local()})
		}
		wall := NewWall(w.Clock, system, c.built)
		if err := wall.discipline(); err != nil {
			t.Fatal(err)
		}
		_, trusted := wall.Now()
		if trusted != c.trusted || (len(system.set) == 1) != c.set || c.set && system.set[0].Sub(w.truth()).Abs() > time.Millisecond {
			t.Errorf("%s: trusted %t, set to %v", name, trusted, system.set)
		}
		// Any other machine has no System, and its own clock is the wall clock.
		elsewhere := NewWall(w.Clock, nil, c.built)
		if now, trusted := elsewhere.Now(); elsewhere.discipline() != nil || !trusted || !now.Equal(w.local()) {
			t.Errorf("%s, on a laptop: %s, %t", name, now, trusted)
		}
	}
}

func TestZoneWhileSearching(t *testing.T) {
	london, err := time.LoadLocation("Europe/London")
	if err != nil {
		t.Fatal(err)
	}
	c := New(Options{Now: func() time.Time { return epoch }})
	if c.SetLocation(london); c.Status().Zone != "GMT" {
		t.Errorf("%+v", c.Status())
	}
}
