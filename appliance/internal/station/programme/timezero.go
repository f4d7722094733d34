package programme

import (
	"context"
	"slices"
	"time"
)

const (
	// keptAirings is how many programmes are remembered per service, so that
	// one can resume after a few interruptions.
	keptAirings = 4
	// blindAfter is the longest loss of reception across which a change still
	// counts as seen.
	blindAfter = 10 * time.Second
	// resumeWithin is the most that a resumed programme's start may have moved.
	resumeWithin = 6 * time.Hour
	// saveEvery spares the card when many services change at once.
	saveEvery = 2 * time.Second
)

// airing is one programme's time on air.
type airing struct {
	Event Event `json:"event"`
	// Zero is the broadcast time at which it was first announced; unset
	// until there is a broadcast time.
	Zero time.Time `json:"time_zero,omitzero"`
	// Seen says that we were listening when it began.
	Seen bool `json:"seen"`

	at time.Time // the local instant of Zero
}

func (a airing) timeZero(now Event) (zero time.Time, estimated bool) {
	if a.Seen && !a.Zero.IsZero() || now.Start.IsZero() {
		return a.Zero, !a.Seen || a.Zero.IsZero()
	}
	return now.Start, true
}

// continues reports whether e is the event on air, with at most its details
// corrected. Some broadcasters give every event the same id.
func (a airing) continues(e Event) bool {
	old := a.Event
	if e.Start.IsZero() || old.Start.IsZero() {
		return e.ID == old.ID && e.Name == old.Name
	}
	if e.Start.Equal(old.Start) {
		return e.ID == old.ID || e.Name == old.Name
	}
	// Some give an event a new id whenever they move it. Schedules move by whole
	// minutes, unlike a programme that is started again by hand.
	if moved := e.Start.Sub(old.Start).Abs(); e.Name == old.Name && moved%time.Minute == 0 && moved < min(e.length(), old.length())/2 {
		return true
	}
	return e.ID == old.ID && e.Name == old.Name && e.Start.Before(old.End()) && old.Start.Sub(e.Start) < resumeWithin
}

// resumes reports whether e is this earlier event, back after a break.
func (a airing) resumes(e Event) bool {
	return !e.Start.IsZero() && e.ID == a.Event.ID && e.Name == a.Event.Name && e.Start.Sub(a.Event.Start).Abs() < resumeWithin
}

// present makes e the service's latest airing.
func (t *Table) present(s *service, e Event, at time.Time) {
	e.Description, e.Details = "", ""
	last := len(s.airings) - 1
	if last >= 0 && s.airings[last].continues(e) {
		s.airings[last].Event = e
		return
	}
	a := airing{Event: e, at: at, Seen: !s.heard.IsZero() && (!s.lost && !s.stopped || at.Sub(s.heard) <= blindAfter)}
	if i := slices.IndexFunc(s.airings, func(a airing) bool { return a.resumes(e) }); i >= 0 && s.airings[last].Event.ID != e.ID {
		a = s.airings[i]
		a.Event = e
		s.airings = slices.Delete(s.airings, i, i+1)
	} else {
		t.resolve(&a)
	}
	s.airings = append(s.airings[max(0, len(s.airings)-keptAirings+1):], a)
	if a.Seen && s.actual && !s.Key.FM && !s.Key.OnDemand() {
		t.wantSave()
	}
}

// correct replaces the event on air with another reading of it. That may show it
// to be the one that was on before a restart.
func (s *service) correct(e Event) {
	e.Description, e.Details = "", ""
	if n := len(s.airings); n > 1 && !s.airings[n-1].Seen && s.airings[n-2].continues(e) {
		s.airings = s.airings[:n-1]
	}
	s.airings[len(s.airings)-1].Event = e
}

// resolve gives an airing its broadcast time, once there is one.
func (t *Table) resolve(a *airing) bool {
	if !a.Zero.IsZero() || a.at.IsZero() {
		return false
	}
	zero, ok := t.clock.At(a.at)
	if ok {
		a.Zero = zero.Round(time.Millisecond)
	}
	return ok
}

// ClockStarted gives a time zero to the changes that were seen before the first
// time mark. It is cheap enough to call at every mark.
func (t *Table) ClockStarted() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.services {
		for i := range s.airings {
			if a := &s.airings[i]; t.resolve(a) && (a.Seen || a.Event.Start.IsZero()) {
				t.touch()
				t.wantSave()
			}
		}
	}
}

func (t *Table) wantSave() {
	select {
	case t.unsaved <- struct{}{}:
	default:
	}
}

// saved is one service in the stored file, format version 1.
type saved struct {
	Key     Key      `json:"key"`
	Airings []airing `json:"airings"`
}

func (t *Table) load() {
	if t.file.Path == "" {
		return
	}
	list, err := t.file.Load()
	if err != nil {
		t.log.Warn("time zero will be estimated until each programme changes", "error", err)
	}
	for _, s := range list {
		t.restored[s.Key] = s.Airings
	}
}

// Run stores time zero whenever a programme changes on a multiplex that we
// receive, and once more when ctx ends. Changes of radio titles and on other multiplexes
// are too frequent to be worth a write of their own.
func (t *Table) Run(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return t.save()
		case <-t.unsaved:
		}
		if err := t.save(); err != nil {
			t.wantSave()
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(saveEvery):
		}
	}
}

func (t *Table) save() error {
	var list []saved
	add := func(k Key, airings []airing) {
		if slices.ContainsFunc(airings, func(a airing) bool { return a.Seen }) && len(list) < MaxServices {
			list = append(list, saved{k, slices.Clone(airings)})
		}
	}
	t.mu.Lock()
	for k, s := range t.services {
		if !k.OnDemand() {
			add(k, s.airings)
		}
	}
	for k, airings := range t.restored {
		add(k, airings)
	}
	t.mu.Unlock()
	if t.file.Path == "" || len(list) == 0 {
		return nil
	}
	return t.file.Save(list)
}
