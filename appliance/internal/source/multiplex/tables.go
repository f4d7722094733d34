// Package multiplex is the receiver for transport streams. Whatever the bytes
// come from, a tuner, the network, a file or the demo, they go through Tables.
package multiplex

import (
	"cmp"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxSections bounds the SDT and NIT sections kept; a satellite sends a few hundred.
	maxSections = 1024
	// tdtInterval is the longest wait for a TDT (ETSI TS 101 211, 4.4), with a margin.
	tdtInterval = 35 * time.Second
)

// Listener is told what the tables say. A *tuner.Sink is one.
type Listener interface {
	Announce(programme.Announcement)
	Services([]programme.Service)
	Mark(kind clock.Kind, utc, at time.Time)
	Check(utc, at time.Time)
	Zone(clock.Zone)
}

// Tables reads the service information of one multiplex. A section is parsed
// only when its CRC differs from last time, so a repeat allocates nothing.
type Tables struct {
	Text dvbsi.Decoder
	// Listener may be nil.
	Listener Listener

	monitor    mpegts.Monitor
	assemblers [dvbsi.PIDTDT - dvbsi.PIDNIT + 1]mpegts.Assembler
	packets    int64
	at         time.Time // arrival of the packets being read

	actual   programme.Key // network and stream of the actual SDT
	named    bool          // an actual SDT has come
	sdt      map[sectionID]kept[dvbsi.SDT]
	nit      map[sectionID]kept[dvbsi.NIT]
	eit      map[sectionID]*present
	listed   int // the monitor's revision at the last list of services
	tdt      dvbsi.TDT
	tot      dvbsi.TOT
	tdtHeard time.Time
	totHeard time.Time

	languages  []string
	region     settings.Region
	base       time.Duration // see timeBase
	shared     *atomic.Pointer[reading]
	schedules  *programme.Schedules // nil if none is wanted
	source     string               // its name for this multiplex
	salt       uint64
	scrambling scrambling
}

// sectionID tells the sections of all tables apart.
type sectionID struct {
	table, number   uint8
	extension       uint16
	network, stream uint16
}

type kept[T any] struct {
	crc   uint32
	value T
}

// Feed takes whole packets, and the instant at which they arrived.
func (t *Tables) Feed(packets []byte, at time.Time) {
	t.at = at
	t.packets += int64(len(packets) / mpegts.PacketSize)
	for ; len(packets) >= mpegts.PacketSize; packets = packets[mpegts.PacketSize:] {
		p := mpegts.Packet(packets[:mpegts.PacketSize])
		t.monitor.Packet(p)
		t.scrambling.count(p)
		if i := p.PID() - dvbsi.PIDNIT; int(i) < len(t.assemblers) {
			t.assemblers[i].Feed(p, func(s mpegts.Section) { t.section(p.PID(), s) })
		}
	}
	if t.named && t.listed != t.monitor.Revision() {
		t.list()
	}
}

// Errors returns the counts of TR 101 290, with the sync errors of r.
func (t *Tables) Errors(r *mpegts.Reader) mpegts.Errors {
	e := t.monitor.Errors(r)
	for i := range t.assemblers {
		e.CRC += t.assemblers[i].CRCErrors
	}
	return e
}

func (t *Tables) section(pid uint16, s mpegts.Section) {
	if pid == dvbsi.PIDTDT {
		t.time(s)
		return
	}
	h, body, err := s.Long(3)
	if err != nil || h.Next {
		return
	}
	id := sectionID{table: h.TableID, number: h.Number, extension: h.Extension}
	first := uint16(body[0])<<8 | uint16(body[1])
	switch {
	case pid == dvbsi.PIDNIT && h.TableID == dvbsi.TableNITActual:
		update(&t.nit, id, h, s, dvbsi.ParseNIT)
	case pid == dvbsi.PIDSDT && (h.TableID == dvbsi.TableSDTActual || h.TableID == dvbsi.TableSDTOther):
		id.network = first
		if update(&t.sdt, id, h, s, dvbsi.ParseSDT) {
			t.described(id)
		}
	case pid == dvbsi.PIDEIT && len(body) >= 4 && h.Number <= 1 && h.TableID == dvbsi.TableEITOther:
		id.stream, id.network = first, uint16(body[2])<<8|uint16(body[3])
		t.events(id, s)
	case pid == dvbsi.PIDEIT && len(body) >= 4 && h.Number <= 1 && h.TableID == dvbsi.TableEITActual:
		// After a remultiplexer the EIT often keeps old ids; the SDT is believed.
		if !t.named {
			t.actual = programme.Key{TransportStream: first, Network: uint16(body[2])<<8 | uint16(body[3])}
		}
		t.events(id, s)
	case pid == dvbsi.PIDEIT && len(body) >= 6 && t.schedules != nil && dvbsi.EIT{Header: h}.Schedule():
		t.schedule(h, body, s)
	}
}

func (t *Tables) key(service uint16) programme.Key {
	return programme.Key{Network: t.actual.Network, TransportStream: t.actual.TransportStream, Service: service}
}

// update keeps a section if it is new, and drops those past the table's end.
func update[T any](sections *map[sectionID]kept[T], id sectionID, h mpegts.Header, s mpegts.Section, parse func(mpegts.Section) (T, error)) bool {
	old, known := (*sections)[id]
	if known && old.crc == s.Checksum() || !known && len(*sections) >= maxSections {
		return false
	}
	value, err := parse(s)
	if err != nil {
		return false
	}
	if *sections == nil {
		*sections = make(map[sectionID]kept[T])
	}
	maps.DeleteFunc(*sections, func(other sectionID, _ kept[T]) bool {
		beyond := other.number > h.Last
		other.number = id.number
		return beyond && other == id
	})
	(*sections)[id] = kept[T]{s.Checksum(), value}
	return true
}

func (t *Tables) described(id sectionID) {
	if id.table == dvbsi.TableSDTActual {
		// The same source may have been switched to another multiplex.
		t.actual, t.named = programme.Key{Network: id.network, TransportStream: id.extension}, true
		maps.DeleteFunc(t.sdt, func(other sectionID, _ kept[dvbsi.SDT]) bool {
			return other.table == id.table && (other.network != id.network || other.extension != id.extension)
		})
	}
	t.list()
}

func (t *Tables) list() {
	if t.listed = t.monitor.Revision(); t.Listener != nil {
		t.Listener.Services(t.Services())
	}
}

// Services lists those of the SDTs and those that only the PAT has, by key.
func (t *Tables) Services() []programme.Service {
	all := make(map[programme.Key]programme.Service)
	for _, p := range t.monitor.Programs() {
		all[t.key(p.Number)] = programme.Service{Key: t.key(p.Number), Kind: t.kind(p.Number, 0), Scrambled: t.scrambled(p.Number, false)}
	}
	stream, _ := t.monitor.TransportStream()
	for _, table := range []uint8{dvbsi.TableSDTActual, dvbsi.TableSDTOther} {
		for id, section := range t.sdt {
			for _, s := range section.value.Services {
				v := programme.Service{
					Key:  programme.Key{Network: id.network, TransportStream: id.extension, Service: s.ID},
					Name: t.line(s.Name), Provider: t.line(s.Provider), Kind: kindOf(s.Type), Other: table == dvbsi.TableSDTOther,
				}
				// Some networks describe every multiplex as another, even this one.
				if _, listed := all[t.key(s.ID)]; listed && !t.named && id.extension == stream {
					v.Key, v.Other = t.key(s.ID), false
				}
				if _, known := all[v.Key]; id.table != table || v.Other && known {
					continue
				}
				if v.Scrambled = s.Scrambled; !v.Other {
					v.Kind, v.Scrambled = t.kind(s.ID, s.Type), t.scrambled(s.ID, s.Scrambled)
				}
				all[v.Key] = v
			}
		}
	}
	return slices.SortedFunc(maps.Values(all), func(a, b programme.Service) int {
		return cmp.Or(cmp.Compare(a.Key.Service, b.Key.Service), cmp.Compare(a.Key.Network, b.Key.Network), cmp.Compare(a.Key.TransportStream, b.Key.TransportStream))
	})
}

func kindOf(t dvbsi.ServiceType) programme.Kind {
	switch {
	case t.Television():
		return programme.Television
	case t.Radio():
		return programme.Radio
	}
	return programme.Data
}

// kind goes by the service's streams where its type is missing or private.
func (t *Tables) kind(service uint16, serviceType dvbsi.ServiceType) programme.Kind {
	kind := kindOf(serviceType)
	pmt, _, _ := t.monitor.Program(service)
	switch {
	case kind != programme.Data:
	case slices.ContainsFunc(pmt.Streams, mpegts.Stream.Video):
		return programme.Television
	case slices.ContainsFunc(pmt.Streams, mpegts.Stream.Audio):
		return programme.Radio
	}
	return kind
}

// time follows the TDT. The TOT, which may run well ahead of it, checks it and
// gives the zone, and stands in only on a multiplex that sends no TDT.
func (t *Tables) time(s mpegts.Section) {
	if t.tdtHeard.IsZero() {
		t.tdtHeard = t.at
	}
	switch s[0] {
	case dvbsi.TableTDT:
		if tdt, err := dvbsi.ParseTDT(s); err == nil {
			t.tdt, t.tdtHeard = tdt, t.at
			if t.rebase(); t.Listener != nil {
				t.Listener.Mark(clock.DVB, t.utc(tdt.UTC), t.at)
			}
		}
	case dvbsi.TableTOT:
		tot, err := dvbsi.ParseTOT(s)
		if err != nil {
			return
		}
		t.tot, t.totHeard = tot, t.at
		sure := t.rebase()
		if t.tellZone(); t.Listener == nil {
			return
		}
		// ISDB-Tb has no TDT to wait for.
		if t.tdt.UTC.IsZero() && (t.at.Sub(t.tdtHeard) > tdtInterval || t.base != 0 && sure) {
			t.Listener.Mark(clock.DVB, t.utc(tot.UTC), t.at)
		} else if sure {
			t.Listener.Check(t.utc(tot.UTC), t.at)
		}
	}
}
