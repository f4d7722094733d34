package multiplex

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// planned is a section of the schedule of service 1, counted from the first of table 0x50.
func planned(section int, version uint8, events ...dvbsi.Event) mpegts.Section {
	h := mpegts.Header{TableID: dvbsi.TableScheduleActual + uint8(section/256), Extension: 1, Version: version, Number: uint8(section), Last: 255}
	return dvbsi.EIT{Header: h, Network: 1, TransportStream: 1, Events: events}.Section()
}

func (b *box) entry() programme.Entry {
	e, _ := b.table.Snapshot().Number(1)
	return e
}

func (b *box) guide() string {
	var list []string
	for _, e := range b.table.Guide(b.entry()) {
		list = append(list, e.Start.Format("15:04-")+e.End().Format("15:04 ")+e.Name)
	}
	return strings.Join(list, ", ")
}

func TestAProgrammeIsStaleOnceTheEITHasStopped(t *testing.T) {
	onAir(t, func(a *air) {
		short := event(2, "Quiz", 0)
		short.Duration = time.Minute
		a.now(0, short)
		if a.pass(25); a.entry().Stale {
			t.Error("it is stale too soon")
		}
		if a.pass(10); !a.entry().Stale || a.entry().Over[programme.Now] {
			t.Errorf("%+v", a.entry())
		}
		if a.pass(20); !a.entry().Over[programme.Now] {
			t.Errorf("%+v", a.entry())
		}
		a.now(1, event(3, "Soap", time.Minute)) // the change itself was missed
		if a.expect("Soap", time.Minute, true); a.entry().Stale || a.entry().Over[programme.Now] {
			t.Errorf("%+v", a.entry())
		}
	})
}

func TestTheScheduleStandsInForNowAndNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, "").tune("a")
		section := planned(0, 0, event(1, "On now", -59*time.Minute), event(2, "On next", time.Minute))
		a.send(dvbsi.PIDSDT, sdt("One"))
		keepSending := func(seconds int) {
			for range seconds / 5 {
				a.send(dvbsi.PIDEIT, section)
				a.pass(5)
			}
		}
		keepSending(5)
		if a.expect("On now", -59*time.Minute, true); !a.entry().FromSchedule || a.entry().Next.Name != "On next" || a.entry().Stale {
			t.Errorf("%+v", a.entry())
		}
		keepSending(60)
		a.expect("On next", time.Minute, true)
		a.now(0, event(7, "News flash", time.Minute))
		if a.expect("News flash", time.Minute, true); a.entry().FromSchedule {
			t.Errorf("%+v", a.entry())
		}
		keepSending(40)
		if a.expect("On next", time.Minute, true); !a.entry().FromSchedule || a.entry().Stale {
			t.Errorf("%+v", a.entry())
		}
		if a.pass(70); !a.entry().Stale {
			t.Errorf("the schedule has stopped too: %+v", a.entry())
		}
	})
}

func TestProbeTakesNowAndNextFromTheSchedule(t *testing.T) {
	data := packets(dvbsi.PIDEIT, planned(0, 0, event(1, "On now", -time.Minute), event(2, "On next", time.Hour)))
	data = slices.Concat(data, packets(dvbsi.PIDSDT, sdt("One")), packets(dvbsi.PIDTDT, dvbsi.TDT{UTC: midnight}.Section()))
	if s := probe(t, data).Services["1"]; !s.FromSchedule || s.Now.Event.Name != "On now" || s.Next.Event.Name != "On next" {
		t.Errorf("%+v", s)
	}
}

func packets(pid uint16, sections ...mpegts.Section) (data []byte) {
	w := mpegts.Packetizer{PID: pid}
	for _, s := range sections {
		data = w.AppendSection(data, s)
	}
	return data
}

func TestTheGuideHasEightDays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, "").tune("a")
		a.send(dvbsi.PIDSDT, sdt("One"))
		for segment := 79; segment >= 0; segment-- { // ten days
			a.send(dvbsi.PIDEIT, planned(8*segment, 0, event(1, "News", time.Duration(segment)*3*time.Hour)))
		}
		if guide := a.table.Guide(a.entry()); len(guide) != 64 || !guide[0].Start.Equal(midnight) || !guide[63].Start.Equal(midnight.Add(189*time.Hour)) {
			t.Errorf("%d events: %+v", len(guide), guide)
		}
	})
}

// https://github.com/tvheadend/tvheadend/pull/39
func TestAnEventThatMovesUnderANewID(t *testing.T) {
	onAir(t, func(a *air) {
		a.now(0, event(2, "Quiz", 0))
		a.pass(3)
		a.now(1, event(20, "Quiz", 3*time.Minute))
		a.expect("Quiz", 10*time.Second, false)
		a.send(dvbsi.PIDEIT, planned(0, 0, event(2, "Quiz", 0), event(3, "Soap", 170*time.Minute)))
		a.send(dvbsi.PIDEIT, planned(8, 1, event(30, "Soap", 185*time.Minute), event(31, "Late", 4*time.Hour)))
		if got := a.guide(); got != "00:03-01:03 Quiz, 03:05-04:00 Soap, 04:00-05:00 Late" {
			t.Error(got)
		}
	})
}

// https://github.com/tsduck/tsduck/issues/1724
func TestTheScheduleMovesOnAtMidnight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, "").tune("a")
		a.now(0, event(1, "Film", -30*time.Minute))
		a.send(dvbsi.PIDEIT, planned(56, 0, event(1, "Film", -30*time.Minute)))
		a.send(dvbsi.PIDEIT, planned(64, 0, event(2, "Quiz", 30*time.Minute)))
		a.send(dvbsi.PIDEIT, planned(72, 0, event(3, "Cancelled", 3*time.Hour)))
		h := mpegts.Header{TableID: dvbsi.TableScheduleActual, Extension: 1, Version: 1}
		a.send(dvbsi.PIDEIT, dvbsi.EIT{Header: h, Network: 1, TransportStream: 1, Events: []dvbsi.Event{event(2, "Quiz", 30*time.Minute)}}.Section())
		if got := a.guide(); got != "23:30-00:30 Film, 00:30-01:30 Quiz" {
			t.Error(got)
		}
	})
}

func TestSchedulesStayWithinTheirLimit(t *testing.T) {
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	long := event(1, "News", 0)
	long.Extended = slices.Repeat([]dvbsi.Text{bytes.Repeat([]byte("x"), 240)}, 15)
	for name, c := range map[string]struct {
		services int
		events   []dvbsi.Event
	}{"large sections": {200, []dvbsi.Event{long}}, "empty sections": {3000, nil}} {
		tables, before := &Tables{schedules: new(programme.Schedules)}, heap()
		for service := range c.services {
			for segment := range 64 {
				h := mpegts.Header{TableID: dvbsi.TableScheduleActual + uint8(segment/32), Extension: uint16(service), Number: uint8(segment * 8), Last: 255}
				tables.section(dvbsi.PIDEIT, dvbsi.EIT{Header: h, Events: c.events}.Section())
			}
		}
		used := heap() - before
		now, _ := tables.schedules.Of(programme.Key{Service: uint16(c.services - 1)}, "").At(midnight)
		if t.Logf("%s: %.1f MiB", name, float64(used)/(1<<20)); used > programme.MaxScheduleBytes*5/4 || !tables.schedules.Full() || (now == nil) != (c.events == nil) {
			t.Errorf("%s: %d bytes, and the last service has %v", name, used, now)
		}
	}
}

func TestClashingFeedsHaveTheirOwnSchedules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		for _, name := range []string{"alpha", "beta"} {
			a := b.tune(name)
			a.send(dvbsi.PIDEIT, planned(0, 0, event(1, name, 0)))
			a.send(dvbsi.PIDSDT, sdt(name))
		}
		time.Sleep(3 * time.Second)
		var got []string
		for _, e := range b.table.Snapshot().Entries {
			for _, event := range b.table.Guide(e) {
				got = append(got, e.Name+":"+event.Name)
			}
		}
		if fmt.Sprint(got) != "[alpha:alpha beta:beta]" {
			t.Error(got)
		}
	})
}
