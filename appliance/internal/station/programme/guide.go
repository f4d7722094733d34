package programme

import "slices"

// Schedules returns where the sources put their schedules.
func (t *Table) Schedules() *Schedules { return &t.schedules }

func (t *Table) listing(k Key) Listing {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.services[k]; s != nil {
		return t.schedules.Of(k, s.source, s.namedBy)
	}
	return Listing{}
}

// announced returns the now and next that have a start.
func (e Entry) announced() (events []Event) {
	for _, event := range []*Event{e.Now, e.Next} {
		if event != nil && !event.Start.IsZero() {
			events = append(events, *event)
		}
	}
	return events
}

// HasGuide reports whether Guide has anything, at much less cost.
func (t *Table) HasGuide(e Entry) bool {
	return len(e.announced()) > 0 || slices.ContainsFunc(t.listing(e.Key).parts, func(p *heldPart) bool {
		from, _ := p.Span()
		return !from.IsZero()
	})
}

// Guide returns a service's programmes for up to eight days, in order and
// without overlap. Now and next are more exact than the schedule, and correct it.
// Each call decodes the whole schedule.
func (t *Table) Guide(e Entry) []Event {
	var events timeline
	if !e.Stale {
		events.add(e.announced()...)
	}
	for _, p := range t.listing(e.Key).parts {
		events.add(p.Events()...)
	}
	events.add(e.announced()...)
	for i := 1; i < len(events); i++ {
		before := &events[i-1]
		before.Seconds = min(before.Seconds, int(events[i].Start.Sub(before.Start).Seconds()))
	}
	return events
}
