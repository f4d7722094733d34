package multiplex

import (
	"context"
	"io"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/tsinput"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// These tests send bytes through the receiver into the clock and the programme
// table, in virtual time. The broadcast's time is that of the test.

var midnight = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func event(id uint16, name string, start time.Duration) dvbsi.Event {
	return dvbsi.Event{ID: id, Name: dvbsi.NewText(name), Start: midnight.Add(start), Duration: time.Hour}
}

func eit(service uint16, version, number uint8, events ...dvbsi.Event) mpegts.Section {
	return dvbsi.EIT{Header: mpegts.Header{Extension: service, Version: version, Number: number, Last: 1}, Network: 1, TransportStream: 1, Events: events}.Section()
}

func sdt(names ...string) mpegts.Section {
	table := dvbsi.SDT{Header: mpegts.Header{Extension: 1}, Network: 1}
	for i, name := range names {
		table.Services = append(table.Services, dvbsi.Service{ID: uint16(len(names) - i), Type: dvbsi.ServiceTelevision, Name: dvbsi.NewText(name)})
	}
	return table.Section()
}

type box struct {
	t        *testing.T
	clock    *clock.Clock
	table    *programme.Table
	pool     *tuner.Pool
	stop     func()
	dir      string
	settings atomic.Pointer[settings.Settings]
}

func newBox(t *testing.T, file string) *box {
	b := &box{t: t, clock: clock.New(clock.Options{})}
	b.table = programme.New(programme.Options{Clock: b.clock, Path: file})
	if file != "" {
		b.dir = filepath.Dir(file)
	}
	b.settings.Store(new(settings.Default()))
	b.pool = tuner.NewPool(tuner.Options{Clock: b.clock, Programmes: b.table, DataDir: b.dir})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := b.table.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	b.stop = func() { cancel(); running.Wait() }
	t.Cleanup(b.stop)
	return b
}

// air is a transmitter that the test works by hand.
type air struct {
	*box
	pipe   *io.PipeWriter
	pids   map[uint16]*mpegts.Packetizer
	remove func()
}

func (b *box) tune(name string) *air {
	r, w := io.Pipe()
	stream := &Stream{ID: name, Name: name, Open: func(ctx context.Context) (io.ReadCloser, error) {
		context.AfterFunc(ctx, func() { r.Close() })
		return r, nil
	}}
	stream.Settings = func() settings.Settings { return *b.settings.Load() }
	remove := sync.OnceFunc(stream.AddTo(b.pool).Remove)
	b.t.Cleanup(remove)
	return &air{b, w, map[uint16]*mpegts.Packetizer{}, remove}
}

func (a *air) send(pid uint16, s mpegts.Section) { a.write(a.pid(pid).AppendSection(nil, s)) }

func (a *air) pid(pid uint16) *mpegts.Packetizer {
	if a.pids[pid] == nil {
		a.pids[pid] = &mpegts.Packetizer{PID: pid}
	}
	return a.pids[pid]
}

func (a *air) write(packets []byte) {
	if _, err := a.pipe.Write(packets); err != nil {
		a.t.Fatal(err)
	}
	synctest.Wait()
}

// pass lets whole seconds go by, with a TDT on each.
func (a *air) pass(seconds int) {
	for range seconds {
		time.Sleep(time.Second)
		a.send(dvbsi.PIDTDT, dvbsi.TDT{UTC: time.Now()}.Section())
	}
}

func (a *air) now(version uint8, e dvbsi.Event) { a.send(dvbsi.PIDEIT, eit(1, version, 0, e)) }

func (b *box) expect(name string, zero time.Duration, estimated bool) {
	b.t.Helper()
	e, _ := b.table.Snapshot().Number(1)
	if e.Now == nil || e.Now.Name != name || !e.TimeZero.Equal(midnight.Add(zero)) || e.Estimated != estimated {
		b.t.Errorf("want %q from %s, estimated %t; got %+v at %+v", name, zero, estimated, e.Now, e)
	}
}

func onAir(t *testing.T, test func(a *air)) {
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, "").tune("a")
		a.now(31, event(1, "Film", -time.Hour))
		a.pass(10)
		a.expect("Film", -time.Hour, true)
		test(a)
	})
}

func TestVersionWrapsFrom31To0(t *testing.T) {
	onAir(t, func(a *air) {
		a.now(0, event(2, "Quiz", 0))
		a.expect("Quiz", 10*time.Second, false)
		a.pass(5)
		a.now(0, event(3, "Soap", time.Hour)) // and some equipment never changes it
		a.expect("Soap", 15*time.Second, false)
	})
}

func TestNewVersionOfTheSameEventKeepsTimeZero(t *testing.T) {
	onAir(t, func(a *air) {
		e := event(2, "Match", 0)
		a.now(1, e)
		for i, amend := range []func(){
			func() { e.Duration += 30 * time.Minute },
			func() { e.Text, e.Running = dvbsi.Text("Extra time"), dvbsi.Running },
			func() { e.Start = e.Start.Add(2 * time.Minute) },
			func() { e.Name = dvbsi.Text("Match: Live") },
		} {
			a.pass(3)
			amend()
			a.now(uint8(2+i), e)
			a.expect(e.Name.String(), 10*time.Second, false)
		}
		a.now(9, event(2, "Match: Live", 2*time.Hour)) // the same id, but the next slot
		a.expect("Match: Live", 22*time.Second, false)
	})
}

func TestProgrammeResumesAfterANewsBreak(t *testing.T) {
	onAir(t, func(a *air) {
		a.now(0, event(2, "Western", 0))
		a.pass(20)
		a.now(1, event(3, "News", time.Hour))
		a.expect("News", 30*time.Second, false)
		a.pass(5)
		a.send(dvbsi.PIDEIT, eit(1, 2, 0))
		if e, _ := a.table.Snapshot().Number(1); e.Now != nil {
			t.Errorf("an empty section left %+v", e.Now)
		}
		a.now(3, event(2, "Western", 65*time.Minute))
		a.expect("Western", 10*time.Second, false)
	})
}

func TestChangeDuringALossOfSignalIsEstimated(t *testing.T) {
	onAir(t, func(a *air) {
		time.Sleep(time.Minute)
		if e, _ := a.table.Snapshot().Number(1); !e.Stale || a.clock.Status().State != clock.Holdover || a.pool.Status().Condition != station.NoSignal {
			t.Errorf("%+v, %+v, %+v", e, a.clock.Status(), a.pool.Status())
		}
		a.now(0, event(2, "Quiz", 30*time.Second))
		a.expect("Quiz", 30*time.Second, true)
	})
}

func TestTwoServicesShareAName(t *testing.T) {
	onAir(t, func(a *air) {
		a.send(dvbsi.PIDSDT, sdt("Other", "NEWS ", "News")) // ids 3, 2 and 1
		s := a.table.Snapshot()
		named, _ := s.Channel("news")
		if second, ok := s.Number(2); named.Number != 1 || !ok || second.Channel != "" || len(s.Entries) != 3 {
			t.Errorf("%+v", s.Entries)
		}
		a.send(dvbsi.PIDSDT, sdt("News"))
		if s := a.table.Snapshot(); len(s.Entries) != 1 {
			t.Errorf("withdrawn services remain: %+v", s.Entries)
		}
	})
}

func TestChangeBeforeTheFirstTimeMark(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, "").tune("a")
		a.now(0, event(1, "Film", -time.Hour))
		time.Sleep(2 * time.Second)
		a.now(1, event(2, "Quiz", 0))
		a.expect("Quiz", 0, true)
		if c := a.pool.Status().Condition; c != station.NoTime {
			t.Errorf("the condition is %s", c)
		}
		a.pass(1)
		a.expect("Quiz", 2*time.Second, false)
	})
}

func TestTimeZeroSurvivesAPowerCut(t *testing.T) {
	file := filepath.Join(t.TempDir(), "timezero.json")
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, file).tune("a")
		a.now(0, event(1, "Film", -time.Hour))
		a.pass(7)
		a.now(1, event(2, "Quiz", 0))
		// The first box is never shut down.
		again := newBox(t, file).tune("a")
		again.now(1, event(2, "Quiz", 0))
		again.expect("Quiz", 7*time.Second, false)
		later := newBox(t, file).tune("a")
		later.now(2, event(3, "Soap", time.Minute))
		later.expect("Soap", time.Minute, true)
	})
}

func TestOwnMultiplexOutranksEITOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		elsewhere, own := b.tune("elsewhere"), b.tune("own")
		other := func(e dvbsi.Event) {
			elsewhere.send(dvbsi.PIDEIT, dvbsi.EIT{Header: mpegts.Header{TableID: dvbsi.TableEITOther, Extension: 1}, Network: 1, TransportStream: 1, Events: []dvbsi.Event{e}}.Section())
		}
		other(event(1, "Film", -time.Hour))
		if e, _ := b.table.Snapshot().Number(1); !e.Other {
			t.Errorf("not marked as less exact: %+v", e)
		}
		own.now(0, event(1, "Film", -time.Hour))
		own.pass(3)
		own.now(1, event(2, "Quiz", 0))
		other(event(1, "Film", -time.Hour)) // it lags
		b.expect("Quiz", 3*time.Second, false)
		if s := b.table.Snapshot(); len(s.Entries) != 1 || s.Entries[0].Other {
			t.Errorf("%+v", s.Entries)
		}
	})
}

func replay(t *testing.T, capture string, length time.Duration, check func(b *box)) {
	path := captest.Path(t, "captures/dvb/"+capture)
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		defer (&Stream{ID: "file", Name: "file", Origin: clock.Replay, Open: func(ctx context.Context) (io.ReadCloser, error) { return tsinput.Replay(ctx, path) }}).AddTo(b.pool).Remove()
		time.Sleep(length)
		check(b)
	})
}

func TestTheTOTOfTheBBCRunsAhead(t *testing.T) {
	replay(t, "uk-bbcnews-tdt.ts", 5*time.Second, func(b *box) {
		s := b.clock.Status()
		if s.CheckOffset == nil || *s.CheckOffset < 0.45 || *s.CheckOffset > 0.65 || s.Marks != 5 || s.Rejected != 0 || s.Origin != clock.Replay || s.Uncertainty > 0.05 {
			t.Errorf("%+v with the TOT at %v", s, s.CheckOffset)
		}
	})
}

func TestTheClockCrosses2038(t *testing.T) {
	replay(t, "uk-bbc-2038.ts", 150*time.Second, func(b *box) {
		if s := b.clock.Status(); s.Time.Format("2006-01-02 15:04") != "2038-04-23 00:01" || s.Steps != 0 || s.State != clock.Locked {
			t.Errorf("%+v", s)
		}
	})
}

func TestALoopedRecordingHoldsOver(t *testing.T) {
	replay(t, "de-dvbt2.ts", 100*time.Second, func(b *box) {
		e, _ := b.table.Snapshot().Channel("BR Fernsehen Nord HD")
		if s := b.clock.Status(); e.Now.Name != "Österreichs Bergdörfer" || s.Time.Format("2006-01-02 15:04") != "2024-03-11 20:11" || s.State != clock.Holdover || s.ZoneOffset != 3600 {
			t.Errorf("%+v with %+v", e, s)
		}
	})
}

// SAT>IP addresses differ only in their query, which a source's name leaves out.
func TestSourcesOfOneNameStayApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		first, second := b.tune("http://satip/"), b.tune("http://satip/")
		first.send(dvbsi.PIDSDT, sdt("One"))
		second.send(dvbsi.PIDSDT, dvbsi.SDT{Header: mpegts.Header{Extension: 2}, Services: []dvbsi.Service{{ID: 2, Name: dvbsi.Text("Two")}}}.Section())
		for range 5 {
			first.pass(1)
			second.send(dvbsi.PIDTDT, dvbsi.TDT{UTC: time.Now().Add(3 * time.Second)}.Section())
		}
		if entries, s := b.table.Snapshot().Entries, b.clock.Status(); len(entries) != 2 || s.Rejected != 0 {
			t.Errorf("%+v with %+v", entries, s)
		}
	})
}
