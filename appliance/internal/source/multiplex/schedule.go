package multiplex

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// schedule keeps a section of the EIT schedule. The read loop only copies it.
func (t *Tables) schedule(h mpegts.Header, body []byte, s mpegts.Section) {
	id := programme.PartID{
		Source: t.source, Key: t.key(h.Extension), Other: h.TableID >= dvbsi.TableScheduleOther,
		Table: h.TableID & 0x0F, Section: h.Number, Version: h.Version, Last: h.Last, SegmentLast: body[4],
	}
	// Once there is an SDT it is believed, as for now and next.
	if id.Other || !t.named {
		id.Key.TransportStream, id.Key.Network = binary.BigEndian.Uint16(body), binary.BigEndian.Uint16(body[2:])
	}
	if !id.Other && !t.named && len(t.eit) == 0 {
		t.actual = programme.Key{Network: id.Key.Network, TransportStream: id.Key.TransportStream}
	}
	// The parts of an earlier reception no longer follow the settings, and so are replaced.
	for t.salt == 0 {
		t.salt = rand.Uint64()
	}
	if id.Sum = t.salt ^ uint64(s.Checksum()); t.schedules.Wants(id, t.at) {
		t.schedules.Put(id, &schedulePart{section: bytes.Clone(s), reading: t.sharedReading()}, t.at)
	}
}

// schedulePart is a programme.Part that is a section as it was sent.
type schedulePart struct {
	section     mpegts.Section
	reading     *atomic.Pointer[reading]
	measure     sync.Once
	from, until time.Time // as sent
}

func (p *schedulePart) Size() int { return cap(p.section) }

func (p *schedulePart) Span() (from, until time.Time) {
	p.measure.Do(func() {
		for _, e := range p.sent() {
			if p.from.IsZero() || e.Start.Before(p.from) {
				p.from = e.Start
			}
			if end := e.Start.Add(e.Duration); end.After(p.until) {
				p.until = end
			}
		}
	})
	if p.from.IsZero() {
		return from, until
	}
	base := p.reading.Load().base
	return p.from.Add(-base), p.until.Add(-base)
}

// sent returns the events that have a start; none if the section is malformed.
func (p *schedulePart) sent() (events []dvbsi.Event) {
	eit, _ := dvbsi.ParseEIT(p.section)
	for _, e := range eit.Events {
		if !e.Start.IsZero() {
			events = append(events, e)
		}
	}
	return events
}

func (p *schedulePart) Events() (events []programme.Event) {
	r := p.reading.Load()
	for _, e := range p.sent() {
		events = append(events, r.event(&e))
	}
	return events
}
