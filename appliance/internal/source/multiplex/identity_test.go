package multiplex

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// encoder sends one radio service, number 1.
type encoder struct {
	*air
	network   uint16 // 0 for no SDT and no EIT
	name      string
	content   string // names its programme, and fills its packets
	flagged   bool
	scrambled bool
}

func (e *encoder) second() {
	e.send(mpegts.PIDPAT, mpegts.PAT{Header: mpegts.Header{Extension: 1}, Programs: []mpegts.Program{{Number: 1, PID: 0x20}}}.Section())
	e.send(0x20, mpegts.PMT{Header: mpegts.Header{Extension: 1}, PCRPID: 0x100, Streams: []mpegts.Stream{{Type: mpegts.StreamMPEG1Audio, PID: 0x100}}}.Section())
	if e.network != 0 { // the EIT comes first, while nothing yet tells the feeds apart
		e.send(dvbsi.PIDEIT, dvbsi.EIT{Header: mpegts.Header{Extension: 1}, Network: e.network, TransportStream: 1, Events: []dvbsi.Event{event(1, e.content, 0)}}.Section())
		e.send(dvbsi.PIDSDT, dvbsi.SDT{Header: mpegts.Header{Extension: 1}, Network: e.network, Services: []dvbsi.Service{
			{ID: 1, Type: dvbsi.ServiceRadio, Name: dvbsi.NewText(e.name), Scrambled: e.flagged},
		}}.Section())
	}
	sound := e.pid(0x100).AppendPES(nil, mpegts.PES{StreamID: 0xC0, Data: fmt.Appendf(nil, "<%s>%d", e.content, time.Now().Unix())})
	if e.scrambled {
		sound[3] |= 0x80
	}
	e.write(e.pid(0x100).AppendPCR(sound, 0))
}

func transmit(seconds int, encoders ...*encoder) {
	for range seconds {
		for _, e := range encoders {
			e.second()
		}
		time.Sleep(time.Second)
		synctest.Wait()
	}
}

// heard returns the content of the station that a name opens.
func (b *box) heard(name string, encoders ...*encoder) string {
	b.t.Helper()
	stream, err := b.pool.Catalogue.Open(b.t.Context(), station.Request{Station: name, Priority: station.Listener})
	if err != nil {
		return err.Error()
	}
	defer stream.Close()
	transmit(2, encoders...)
	ctx, cancel := context.WithTimeout(b.t.Context(), time.Millisecond)
	defer cancel()
	contents := map[string]bool{}
	for chunk, err := stream.Next(ctx); err == nil; chunk, err = stream.Next(ctx) {
		for _, e := range encoders {
			if bytes.Contains(chunk.Data, []byte("<"+e.content+">")) {
				contents[e.content] = true
			}
		}
	}
	return fmt.Sprint(slices.Sorted(maps.Keys(contents)))
}

// ids returns the id of the station that has each content, and checks that all else about it is its own.
func (b *box) ids(encoders ...*encoder) map[string]string {
	b.t.Helper()
	ids, numbers := map[string]string{}, map[int]bool{}
	stations := b.pool.Catalogue.Stations()
	for _, s := range stations {
		content := b.heard(s.ID, encoders...)
		entry, ok := b.pool.Catalogue.Channel(s.ID)
		if !ok || numbers[entry.Number] || ids[content] != "" || encoders[0].network != 0 && (entry.Now == nil || "["+entry.Now.Name+"]" != content) {
			b.t.Errorf("%s carries %s, with %+v in %+v", s.ID, content, entry.Now, entry)
		}
		for _, alias := range b.pool.Catalogue.Aliases(stations)[s.ID] {
			if found, _ := b.pool.Catalogue.Find(station.Request{Station: alias}); found.ID != s.ID {
				b.t.Errorf("the alias %s of %s finds %s", alias, s.ID, found.ID)
			}
		}
		ids[content], numbers[entry.Number] = s.ID, true
	}
	if entries := b.table.Snapshot().Entries; len(entries) != len(stations) {
		b.t.Errorf("%d stations have the entries %+v", len(stations), entries)
	}
	return ids
}

func TestFeedsWhoseIDsClash(t *testing.T) {
	for name, c := range map[string]struct {
		network uint16
		a, b    string
	}{
		"different names":         {0xFF01, "Alpha", "Beta"},
		"on a registered network": {0x233A, "Alpha", "Beta"},
		"an encoder's own name":   {0xFF01, "Service01", "Service01"},
		"no SDT":                  {},
	} {
		t.Run(name, func(t *testing.T) {
			plain := fmt.Sprintf("dvb-%d-%d-1", c.network, min(c.network, 1))
			// start lists the sources in one order, and hears them in the other.
			start := func(dir, heir string, sources ...string) (ids map[string]string) {
				synctest.Test(t, func(t *testing.T) {
					b := newBox(t, filepath.Join(dir, "timezero.json"))
					var encoders []*encoder
					for _, source := range sources {
						e := &encoder{air: b.tune(source), network: c.network, name: map[string]string{"a": c.a, "b": c.b}[source], content: source}
						encoders = slices.Insert(encoders, 0, e)
					}
					transmit(6, encoders...)
					ids = b.ids(encoders...)
					for _, released := range []string{plain, "1"} {
						if got := b.heard(released, encoders...); got != heir {
							t.Errorf("from %v, %s gives %s, want %s", sources, released, got, heir)
						}
					}
				})
				return ids
			}
			dir := t.TempDir()
			first := start(dir, "[a]", "a", "b")
			if again, fresh := start(dir, "[a]", "b", "a"), start(t.TempDir(), "[b]", "b", "a"); len(first) != 2 || !maps.Equal(first, again) || !maps.Equal(first, fresh) {
				t.Errorf("%v, then %v, and in a new folder %v", first, again, fresh)
			}
			if alone := start(dir, "[b]", "b"); alone["[b]"] != first["[b]"] {
				t.Errorf("alone it is %v", alone)
			}
			dir = t.TempDir()
			if alone, joined := start(dir, "[a]", "a"), start(dir, "[a]", "b", "a"); alone["[a]"] != plain || joined["[a]"] != plain || joined["[b]"] != first["[b]"] {
				t.Errorf("%v, then %v", alone, joined)
			}
		})
	}
}

func TestAFeedThatIsDownKeepsItsID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "timezero.json")
		alpha := &encoder{air: newBox(t, file).tune("a"), network: 0xFF01, name: "Alpha", content: "a"}
		transmit(3, alpha)
		alpha.remove()
		b := newBox(t, file)
		b.tune("a")
		beta := &encoder{air: b.tune("b"), network: 0xFF01, name: "Beta", content: "b"}
		transmit(20, beta)
		for _, name := range []string{"dvb-65281-1-1", "1"} {
			if s, ok := b.pool.Catalogue.Find(station.Request{Station: name}); ok {
				t.Errorf("%s finds %+v", name, s)
			}
		}
		if got := b.heard("beta", beta); got != "[b]" {
			t.Error(got)
		}
	})
}

func TestEachClashingStationHasItsOwnTimeZero(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		alpha := &encoder{air: b.tune("a"), network: 0xFF01, name: "Alpha", content: "a"}
		beta := &encoder{air: b.tune("b"), network: 0xFF01, name: "Beta", content: "b"}
		transmit(4, alpha, beta)
		alpha.pass(1)
		beta.send(dvbsi.PIDEIT, eit(1, 1, 0, event(2, "Quiz", 0)))
		first, _ := b.table.Snapshot().Channel("alpha")
		second, _ := b.table.Snapshot().Channel("beta")
		if !first.Estimated || first.Now.Name != "a" || second.Estimated || !second.TimeZero.Equal(midnight.Add(5*time.Second)) {
			t.Errorf("%+v\n%+v", first, second)
		}
	})
}

func TestOneMultiplexHeardTwiceIsOneStation(t *testing.T) {
	for _, network := range []uint16{0x233A, 0xFF01, 0} {
		synctest.Test(t, func(t *testing.T) {
			b := newBox(t, "")
			both := []*encoder{{air: b.tune("a"), network: network, name: "One", content: "x"}, {air: b.tune("b"), network: network, name: "One", content: "x"}}
			transmit(6, both...)
			both[0].name = "Renamed" // which reaches the other a little later
			transmit(5, both...)
			both[1].name = "Renamed"
			transmit(40, both...)
			if ids := b.ids(both...); len(ids) != 1 || ids["[x]"] != fmt.Sprintf("dvb-%d-%d-1", network, min(network, 1)) {
				t.Errorf("network %d: %v", network, ids)
			}
		})
	}
}

func TestScannedMultiplexesWhoseIDsClash(t *testing.T) {
	b := newBox(t, "")
	var found []station.Station
	for i, name := range []string{"North", "North", "South"} {
		s := station.Station{Name: name, Tuning: station.Tuning{Band: station.DVBT, Frequency: 474e6 + int64(i)*8e6}}
		s.Key.Network, s.Key.Service = 0x233A, 1
		found = append(found, s)
	}
	b.pool.SetStations("scan", found)
	south, _ := b.pool.Catalogue.Find(station.Request{Station: "1", Band: station.DVBT, Frequency: 490e6})
	if list := b.pool.Catalogue.Stations(); len(list) != 2 || list[0].ID != "dvb-9018-0-1" || list[1].Name != "South" || south.ID != list[1].ID {
		t.Errorf("%+v", list)
	}
}

// https://github.com/tvheadend/tvheadend/pull/346
func TestAMultiplexThatOnlyTheOtherSDTDescribes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := &encoder{air: newBox(t, "").tune("a"), content: "x"}
		transmit(4, e)
		for stream, name := range []string{"Elsewhere", "Here"} {
			e.send(dvbsi.PIDSDT, dvbsi.SDT{
				Header: mpegts.Header{TableID: dvbsi.TableSDTOther, Extension: uint16(stream)}, Network: 4100, Services: []dvbsi.Service{{ID: 1, Name: dvbsi.Text(name)}},
			}.Section())
		}
		if list := e.pool.Catalogue.Stations(); len(list) != 1 || list[0].Name != "Here" || list[0].ID != "dvb-0-0-1" {
			t.Errorf("%+v", list)
		}
	})
}

// https://github.com/clsid2/mpc-hc/pull/4136
func TestAFeedWithNoSDTAndATSCsLabelForAC3(t *testing.T) {
	for _, streamType := range []uint8{0x81, 0x87} {
		tables := new(Tables)
		tables.Feed(packets(mpegts.PIDPAT, mpegts.PAT{Programs: []mpegts.Program{{Number: 1, PID: 0x20}}}.Section()), time.Time{})
		tables.Feed(packets(0x20, mpegts.PMT{Header: mpegts.Header{Extension: 1}, Streams: []mpegts.Stream{{Type: streamType, PID: 0x100}}}.Section()), time.Time{})
		if list := tables.Services(); len(list) != 1 || list[0].Kind != programme.Radio {
			t.Errorf("%#x: %+v", streamType, list)
		}
	}
}
