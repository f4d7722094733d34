package multiplex

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// present is one section of a present/following table.
type present struct {
	crc   uint32
	slots []slot
	heard time.Time
}

// slot is a present or following event, as sent and as the box holds it. Both
// are nil for an empty section.
type slot struct {
	sent  *dvbsi.Event
	event *programme.Event
}

// reading is how a multiplex's events are to be understood.
type reading struct {
	text      dvbsi.Decoder
	languages []string
	base      time.Duration // see timeBase
}

func (t *Tables) reading() reading {
	r := reading{t.Text, t.languages, t.base}
	if r.base != 0 && r.text.Default == 0 {
		r.text.Default = 15 // ISDB-Tb sends ISO 8859-15, with no selector
	}
	return r
}

// sharedReading is the reading for those who decode the schedule later.
func (t *Tables) sharedReading() *atomic.Pointer[reading] {
	if t.shared == nil {
		t.shared = new(atomic.Pointer[reading])
		t.shared.Store(new(t.reading()))
	}
	return t.shared
}

// line decodes a name, which has no line breaks.
func (r reading) line(text dvbsi.Text) string {
	return strings.ReplaceAll(r.text.String(text), "\n", " ")
}

func (t *Tables) line(text dvbsi.Text) string { return t.reading().line(text) }

func (r reading) event(e *dvbsi.Event) programme.Event {
	w := e.In(r.languages...)
	event := programme.Event{ID: e.ID, Name: r.line(w.Name), Description: r.text.String(w.Text), Seconds: int(e.Duration / time.Second)}
	if !e.Start.IsZero() {
		event.Start = e.Start.Add(-r.base)
	}
	long := r.text.Join(w.Extended)
	if event.Description == "" {
		event.Description = long
	}
	if event.Details = strings.TrimSpace(long + r.items(w.Items)); event.Details == strings.TrimSpace(event.Description) {
		event.Details = ""
	}
	if event.Details == "" && compressed(event) {
		event.Details = huffmanAdvice
	}
	return event
}

// items puts each on a line of its own, as "Director: Name".
func (r reading) items(items []dvbsi.Item) string {
	var lines strings.Builder
	for len(items) > 0 {
		heading, parts := strings.TrimRight(r.line(items[0].Heading), ": "), []dvbsi.Text{items[0].Text}
		for items = items[1:]; len(items) > 0 && len(items[0].Heading) == 0; items = items[1:] {
			parts = append(parts, items[0].Text)
		}
		if lines.WriteString("\n" + heading); heading != "" {
			lines.WriteString(": ")
		}
		lines.WriteString(r.text.Join(parts))
	}
	return lines.String()
}

// setText has the names and events read again, if they are to be read differently.
func (t *Tables) setText(text dvbsi.Decoder, languages []string) {
	if text != t.Text || !slices.Equal(languages, t.languages) {
		t.Text, t.languages = text, languages
		t.reread()
	}
}

// reread does not wait for the events to come round, as a recording's never do.
func (t *Tables) reread() {
	r := t.reading()
	t.sharedReading().Store(&r)
	for _, section := range t.eit {
		for i, s := range section.slots {
			if s.sent != nil {
				section.slots[i].event = new(r.event(s.sent))
			}
		}
	}
	t.repeat()
}

// repeat gives the listener all that is known once more.
func (t *Tables) repeat() {
	if t.named || t.listed != 0 {
		t.list()
	}
	for id, section := range t.eit {
		t.announce(id, section, true)
	}
}

func (t *Tables) events(id sectionID, s mpegts.Section) {
	section := t.eit[id]
	if section == nil || section.crc != s.Checksum() {
		eit, err := dvbsi.ParseEIT(s)
		if err != nil || section == nil && len(t.eit) >= 2*programme.MaxServices {
			return
		}
		section = &present{crc: s.Checksum(), slots: t.slots(eit)}
		if t.eit == nil {
			t.eit = make(map[sectionID]*present)
		}
		t.eit[id] = section
	}
	section.heard = t.at
	t.announce(id, section, false)
}

func (t *Tables) announce(id sectionID, section *present, again bool) {
	if t.Listener == nil {
		return
	}
	a := programme.Announcement{Key: t.key(id.extension), Other: id.table == dvbsi.TableEITOther, At: section.heard, Again: again}
	if a.Other {
		a.Key.Network, a.Key.TransportStream = id.network, id.stream
	}
	for i, v := range section.slots {
		a.Slot, a.Event = programme.Slot(int(id.number)+i), v.event
		t.Listener.Announce(a)
	}
}

// slots returns the section's own slot, and the following one as well where a
// broadcaster packs both events into a single section.
func (t *Tables) slots(eit dvbsi.EIT) []slot {
	slots := make([]slot, 1)
	if eit.Number == 0 && eit.Last == 0 && len(eit.Events) > 1 {
		slots = make([]slot, 2)
	}
	for i := range min(len(slots), len(eit.Events)) {
		slots[i] = slot{&eit.Events[i], new(t.reading().event(&eit.Events[i]))}
	}
	return slots
}
