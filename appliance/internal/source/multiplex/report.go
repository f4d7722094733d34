package multiplex

import (
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Report is what `aerial probe` found: the state at the end of a stream.
type Report struct {
	// Services are those of the actual SDT and EIT, by decimal id.
	Services map[string]*ServiceReport `json:"services"`
	// OtherServices are those announced for other multiplexes. Where networks
	// share an id, later ones are keyed by their whole programme.Key.
	OtherServices map[string]*ServiceReport `json:"other_services,omitempty"`
	LastTDT       *time.Time                `json:"last_tdt_utc"`
	LastTOT       *time.Time                `json:"last_tot_utc"`
	// LocalOffset is the TOT's, in seconds.
	LocalOffset     *int          `json:"local_offset_s,omitempty"`
	TransportStream *uint16       `json:"transport_stream_id,omitempty"`
	NetworkName     string        `json:"network_name,omitempty"`
	Programs        int           `json:"programs"`
	Packets         int64         `json:"packets"`
	PacketSize      int           `json:"packet_size"`
	Errors          mpegts.Errors `json:"tr101290"`
	Warnings        []string      `json:"warnings,omitempty"`
}

// ServiceReport is one service. What was never sent is left out.
type ServiceReport struct {
	Name      *string        `json:"name,omitempty"`
	NameHex   string         `json:"name_hex,omitempty"`
	Provider  string         `json:"provider,omitempty"`
	Type      uint8          `json:"type,omitempty"`
	Kind      programme.Kind `json:"kind,omitempty"`
	Scrambled bool           `json:"scrambled,omitempty"`
	// FromSchedule says that Now and Next are only what was planned.
	FromSchedule bool       `json:"from_schedule,omitempty"`
	Now          SlotReport `json:"now,omitzero"`
	Next         SlotReport `json:"next,omitzero"`
}

// SlotReport is a present or following event. An empty section is null in JSON.
type SlotReport struct {
	Heard bool
	Event *EventReport
}

// MarshalJSON implements json.Marshaler.
func (s SlotReport) MarshalJSON() ([]byte, error) { return json.Marshal(s.Event) }

// EventReport is one event.
type EventReport struct {
	Name    string `json:"name"`
	NameHex string `json:"name_hex"`
	// Compressed says that the name is Huffman-coded, and Name only a notice of that.
	Compressed bool       `json:"compressed,omitempty"`
	Text       string     `json:"text"`
	Details    string     `json:"details,omitempty"`
	Start      *time.Time `json:"start_utc"`
	Duration   int        `json:"duration_s"`
	ID         uint16     `json:"event_id"`
	Running    uint8      `json:"running_status"`
}

// ProbeSource is the source.Kind.Probe of a transport stream. The end of the
// context that open is given must interrupt a Read.
func ProbeSource(ctx context.Context, name string, live bool, o source.ProbeOptions, open func(context.Context) (io.ReadCloser, error)) (source.Report, error) {
	reading, stop := context.WithCancel(ctx)
	defer stop()
	src, err := open(reading)
	if err != nil {
		return nil, err
	}
	defer src.Close()
	if live {
		fmt.Fprintf(o.Progress, "Listening for %s\n", o.For)
		defer time.AfterFunc(o.For, stop).Stop()
	}
	report, err := Probe(reading, src, o)
	switch {
	case errors.Is(err, mpegts.ErrNotTransportStream):
		return nil, fmt.Errorf("%s: %w; for other kinds of file put rds: or iq: before the path", name, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case ctx.Err() != nil && !live:
		return nil, errors.New("interrupted before the end of the file")
	}
	return report, nil
}

// Probe reads src to its end, or until ctx ends, which must interrupt a Read.
func Probe(ctx context.Context, src io.Reader, o source.ProbeOptions) (Report, error) {
	t, reader := &Tables{schedules: new(programme.Schedules)}, mpegts.NewReader(src)
	codes := &codeTables{dir: o.DataDir}
	codes.refresh()
	t.configure(o.Settings.DVB, codes)
	if err := t.Read(ctx, reader, nil); err != nil {
		return Report{}, err
	}
	if t.packets == 0 {
		return Report{}, errors.New("no transport stream arrived; check the address, and that the sender is running")
	}
	report := t.report(reader)
	report.Warnings = t.warnings(o.Settings, codes)
	return report, nil
}

// Read feeds the tables until the stream or ctx ends, or enough, if given, says so.
func (t *Tables) Read(ctx context.Context, reader *mpegts.Reader, enough func() bool) error {
	for enough == nil || !enough() {
		packets, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF) || ctx.Err() != nil:
			return nil
		case err != nil && !errors.Is(err, dvb.ErrOverflow):
			return err
		}
		t.Feed(packets, time.Now())
	}
	return nil
}

func optional(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

func (t *Tables) report(reader *mpegts.Reader) Report {
	r := Report{
		Services: map[string]*ServiceReport{}, OtherServices: map[string]*ServiceReport{},
		LastTDT: optional(t.utc(t.tdt.UTC)), LastTOT: optional(t.utc(t.tot.UTC)),
		Programs: len(t.monitor.Programs()), Packets: t.packets, PacketSize: reader.PacketSize(), Errors: t.Errors(reader),
	}
	if zone, _, ok := t.zone(); ok {
		r.LocalOffset = new(int(t.offset(zone) / time.Second))
	}
	if id, ok := t.monitor.TransportStream(); ok {
		r.TransportStream = &id
	}
	r.NetworkName, _, _ = t.Network()
	others := make(map[programme.Key]*ServiceReport)
	service := func(actual bool, k programme.Key) *ServiceReport {
		id := strconv.Itoa(int(k.Service))
		if actual {
			r.Services[id] = cmp.Or(r.Services[id], new(ServiceReport))
			return r.Services[id]
		}
		if others[k] == nil {
			if others[k] = new(ServiceReport); r.OtherServices[id] != nil {
				id = k.String()
			}
			r.OtherServices[id] = others[k]
		}
		return others[k]
	}
	for _, id := range sorted(t.sdt) {
		for _, s := range t.sdt[id].value.Services {
			v := service(id.table == dvbsi.TableSDTActual, programme.Key{Network: id.network, TransportStream: id.extension, Service: s.ID})
			if s.Type != 0 || s.Name != nil {
				v.Name, v.NameHex, v.Provider = new(t.line(s.Name)), hex.EncodeToString(s.Name), t.line(s.Provider)
				v.Type, v.Kind = uint8(s.Type), kindOf(s.Type)
			}
		}
	}
	for _, id := range sorted(t.eit) {
		v := service(id.table == dvbsi.TableEITActual, programme.Key{Network: id.network, TransportStream: id.stream, Service: id.extension})
		for i, s := range t.eit[id].slots {
			*[]*SlotReport{&v.Now, &v.Next}[int(id.number)+i] = SlotReport{Heard: true, Event: t.reportEvent(s)}
		}
	}
	utc := t.utc(cmp.Or(t.tdt.UTC, t.tot.UTC))
	for _, s := range t.Services() {
		if s.Scrambled {
			service(!s.Other, s.Key).Scrambled = true
		}
		if utc.IsZero() {
			continue
		}
		if now, next := t.schedules.Of(s.Key, t.source).At(utc); now != nil || next != nil {
			if v := service(!s.Other, s.Key); !v.Now.Heard {
				v.FromSchedule = true
				v.Now, v.Next = SlotReport{true, t.reportEvent(slot{event: now})}, SlotReport{true, t.reportEvent(slot{event: next})}
			}
		}
	}
	return r
}

func (t *Tables) reportEvent(s slot) *EventReport {
	if s.event == nil {
		return nil
	}
	r := &EventReport{
		Name: s.event.Name, Compressed: s.event.Name == compressedNotice, Text: s.event.Description, Details: s.event.Details,
		Start: optional(s.event.Start), Duration: s.event.Seconds, ID: s.event.ID,
	}
	if s.sent != nil {
		r.NameHex, r.Running = hex.EncodeToString(s.sent.In(t.languages...).Name), uint8(s.sent.Running)
	}
	return r
}

func sorted[T any](sections map[sectionID]T) []sectionID {
	return slices.SortedFunc(maps.Keys(sections), func(a, b sectionID) int {
		return cmp.Or(cmp.Compare(a.table, b.table), cmp.Compare(a.network, b.network), cmp.Compare(a.stream, b.stream),
			cmp.Compare(a.extension, b.extension), cmp.Compare(a.number, b.number))
	})
}
