package dvbtuner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// mux has services called "Mux 1/1" and so on.
func mux(id uint16, services int) demo.Multiplex {
	m := demo.Multiplex{Network: 1, TransportStream: id, Name: fmt.Sprint("Mux ", id)}
	for i := range uint16(services) {
		m.Services = append(m.Services, demo.Service{ID: 100*id + i, Name: fmt.Sprintf("%s/%d", m.Name, i+1), Type: dvbsi.ServiceRadio, Mute: true})
	}
	return m
}

// sparse sends the first Tick of each second, which has all the tables.
type sparse struct {
	ctx   context.Context
	mux   demo.Multiplex
	ahead time.Duration
}

func (s sparse) Read(p []byte) (int, error) {
	select {
	case <-s.ctx.Done():
		return 0, s.ctx.Err()
	case <-time.After(time.Until(time.Now().Truncate(time.Second).Add(time.Second))):
	}
	packets, err := demo.NewGenerator(s.mux, time.Now().Add(s.ahead)).Append(nil)
	return copy(p, packets), err
}

type site struct {
	*testing.T
	*dvbtest.Host
	tuners *Tuners
	pool   *tuner.Pool
	clock  *clock.Clock
	table  *programme.Table
	stop   func()
	// named, if not nil, stands for dvb:// sources.
	named map[int]dvb.Tuning
}

func (s *site) transmit(frequency int64, system dvb.System, m demo.Multiplex, ahead time.Duration) {
	s.Transmit(frequency, dvbtest.Transmitter{
		System: system, Stream: func(ctx context.Context) io.Reader { return sparse{ctx, m, ahead} },
		Status: dvb.Status{SNR: dvb.Level{Value: 28, Scale: dvb.Decibel}},
	})
}

// boot starts the box with no other settings.
func (s *site) boot(dataDir string) {
	s.clock = clock.New(clock.Options{})
	s.table = programme.New(programme.Options{Clock: s.clock})
	s.pool = tuner.NewPool(tuner.Options{Clock: s.clock, Programmes: s.table})
	s.tuners = New(Options{Host: s.Host, Pool: s.pool, File: File(dataDir), Settings: settings.Default, SystemTimeSound: func() bool { return false }, Log: slog.New(slog.DiscardHandler)})
	s.tuners.take(s.named == nil, s.named)
	ctx, cancel := context.WithCancel(s.Context())
	var running sync.WaitGroup
	tuners := s.tuners
	running.Go(func() { _ = tuners.Run(ctx) })
	s.stop = func() { cancel(); running.Wait() }
	s.Cleanup(s.stop)
}

// await lets time pass until reception is in a condition.
func (s *site) await(want station.Condition, within time.Duration) {
	s.Helper()
	for end := time.Now().Add(within); s.pool.Status().Condition != want; time.Sleep(time.Second) {
		if time.Now().After(end) {
			s.Fatalf("not %s after %s: %+v", want, within, s.pool.Status())
		}
	}
}

// finishScan lets time pass until the scan is done and the tuner is back at home.
func (s *site) finishScan() {
	s.Helper()
	for end := time.Now().Add(30 * time.Minute); s.tuners.Status().State != "done"; time.Sleep(time.Second) {
		if time.Now().After(end) {
			s.Fatalf("the scan is not done: %+v", s.tuners.Status())
		}
	}
	time.Sleep(10 * time.Second)
	s.await(station.Locked, time.Minute)
}

func (s *site) expectClock(state clock.State, source string) {
	s.Helper()
	if got := s.clock.Status(); got.State != state || got.Source != source {
		s.Fatalf("want %s on %s, got %+v", state, source, got)
	}
}

// inTown runs a test where four multiplexes are on air. The largest has the
// wrong time, and the best is off the raster, named only by another's NIT.
func inTown(t *testing.T, test func(s *site, dataDir string)) {
	dataDir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := &site{T: t, Host: new(dvbtest.Host)}
		first := mux(1, 2)
		first.Streams = []dvbsi.TransportStream{{ID: 4, System: dvbsi.DVBT2, Frequencies: []int64{400e6}}}
		s.transmit(474e6, dvb.DVBT, first, 0)
		s.transmit(490e6, dvb.DVBT2, mux(2, 9), time.Hour)
		s.transmit(506e6, dvb.DVBT, mux(3, 3), 2*time.Second)
		s.transmit(522e6, dvb.DVBT, mux(3, 3), 2*time.Second) // a relay of it
		s.transmit(400e6, dvb.DVBT2, mux(4, 5), 0)
		s.boot(dataDir)
		s.await(station.NoTuner, 0)
		time.Sleep(time.Minute)
		s.Plug(0)
		s.await(station.Scanning, 5*time.Second)
		time.Sleep(time.Minute)
		if p := s.tuners.Status(); p.State != "scanning" || p.Done == 0 || p.Done >= p.Total || p.Tuning == "" && !p.Paused {
			t.Errorf("progress: %+v", p)
		}
		s.finishScan()
		s.expectClock(clock.Locked, "DVBT2 400 MHz")
		test(s, dataDir)
	})
}

func TestFindsTheBestMultiplexAndRemembersIt(t *testing.T) {
	inTown(t, func(s *site, dataDir string) {
		var got []string
		for _, m := range s.tuners.Status().Multiplexes {
			got = append(got, fmt.Sprint(m.Name, " ", m.Clock, " ", m.Chosen))
		}
		if want := "Mux 4 sound true, Mux 3 sound false, Mux 1 sound false, Mux 2 doubtful false"; strings.Join(got, ", ") != want || len(s.pool.Catalogue.Stations()) != 19 {
			t.Errorf("%v with %d stations", got, len(s.pool.Catalogue.Stations()))
		}
		s.stop()
		before := len(s.Tunings())
		s.boot(dataDir)
		s.await(station.Locked, 5*time.Second)
		if tuned := len(s.Tunings()) - before; tuned != 1 {
			t.Errorf("tuned %d times after a restart", tuned)
		}
	})
}

func TestTunerDisappearsAndReturns(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		stream, err := s.pool.Catalogue.Open(s.Context(), station.Request{Station: "mux 4/1", Priority: station.Listener})
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Close()
		s.Unplug(0)
		s.await(station.NoTuner, 5*time.Second)
		s.expectClock(clock.Holdover, "DVBT2 400 MHz")
		for err == nil { // what came before the end is still delivered
			_, err = stream.Next(s.Context())
		}
		if !errors.Is(err, station.ErrRemoved) {
			t.Errorf("the listener got %v", err)
		}
		s.Plug(1)
		s.await(station.Locked, 5*time.Second)
		s.expectClock(clock.Locked, "DVBT2 400 MHz")
	})
}

func TestOverflowIsCountedAndSurvived(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		s.Overflow(0)
		time.Sleep(5 * time.Second)
		if r := s.pool.Status().Receivers[0]; r.Condition != station.Locked || r.Signal.Overflows != 1 || *r.Signal.SNR != 28 || r.Signal.Errors == nil {
			t.Errorf("%+v with %+v", r, r.Signal)
		}
	})
}

func TestAJobOutranksTheBridge(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		open := func(wanted string, priority station.Priority) (*station.Stream, error) {
			return s.pool.Catalogue.Open(s.Context(), station.Request{Station: wanted, Priority: priority, Holder: "job 7"})
		}
		if _, err := open("Mux 2/1", station.Listener); !errors.Is(err, station.ErrBusy) {
			t.Fatalf("a listener took the bridge's tuner: %v", err)
		}
		job, err := open("Mux 2/1", station.Job)
		if err != nil {
			t.Fatal(err)
		}
		sharing, err := open("Mux 2/2", station.Job)
		if _, conflict := open("Mux 1/1", station.Job); err != nil || !errors.Is(conflict, station.ErrBusy) {
			t.Fatalf("sharing: %v; conflict: %v", err, conflict)
		}
		time.Sleep(20 * time.Minute)
		s.expectClock(clock.Holdover, "DVBT2 400 MHz")
		if reason := s.clock.Status().Reason; !strings.Contains(reason, "job 7") {
			t.Errorf("the clock says %q", reason)
		}
		job.Close()
		sharing.Close()
		time.Sleep(5 * time.Second)
		s.expectClock(clock.Locked, "DVBT2 400 MHz")
		if n := len(s.table.Snapshot().Entries); n != 5 || s.tuners.Status().State != "done" {
			t.Errorf("%d services afterwards; %+v", n, s.tuners.Status())
		}
	})
}

func TestSecondTunerJoinsTheTableAndTakesTheJobs(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		s.Plug(1)
		time.Sleep(3 * time.Minute)
		if n := len(s.table.Snapshot().Entries); n != 5+3 {
			t.Errorf("%d services", n)
		}
		job, err := s.pool.Catalogue.Open(s.Context(), station.Request{Station: "Mux 1/2", Band: station.DVBT, Frequency: 474e6, Priority: station.Job})
		if err != nil {
			t.Fatal(err)
		}
		defer job.Close()
		time.Sleep(time.Minute)
		s.expectClock(clock.Locked, "DVBT2 400 MHz")
	})
}

func TestLostMultiplexLeadsToANewScan(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		s.Silence(400e6)
		s.await(station.NoSignal, 10*time.Second)
		s.await(station.Locked, 11*time.Minute)
		s.finishScan()
		s.expectClock(clock.Locked, "DVBT 506 MHz")
		if all := s.tuners.Status().Multiplexes; len(all) != 4 || !all[3].Missing {
			t.Errorf("%+v", all)
		}
	})
}

func TestEachFailureHasItsOwnMessage(t *testing.T) {
	dataDir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := &site{T: t, Host: new(dvbtest.Host)}
		s.Plug(0)
		s.boot(dataDir)
		s.await(station.NoSignal, 9*time.Minute)
		s.Transmit(474e6, dvbtest.Transmitter{})
		s.await(station.NoLock, 10*time.Minute)
		s.transmit(474e6, "", mux(1, 1), 0) // the aerial is turned
		s.finishScan()
		if s.expectClock(clock.Locked, "DVBT 474 MHz"); s.tuners.Status().State != "done" {
			t.Errorf("%+v", s.tuners.Status())
		}
	})
	seen := map[string]bool{}
	for _, c := range []station.Condition{station.NoTuner, station.NoSignal, station.NoLock, station.NoTime} {
		message, advice := c.Explain()
		if seen[message] || seen[advice] || advice == "" {
			t.Errorf("%s: %q, %q", c, message, advice)
		}
		seen[message], seen[advice] = true, true
	}
}

func TestCableNeedsAChannelFile(t *testing.T) {
	dataDir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := &site{T: t, Host: new(dvbtest.Host)}
		s.Plug(0, dvb.DVBC)
		s.transmit(346e6, dvb.DVBC, mux(1, 1), 0)
		s.boot(dataDir)
		s.await(station.Idle, 5*time.Second)
		if _, err := s.tuners.Scan(nil); err == nil || !strings.Contains(err.Error(), "channel file") {
			t.Errorf("scanning nothing: %v", err)
		}
		started, err := s.tuners.Scan([]byte("[A]\nDELIVERY_SYSTEM = DVBC/ANNEX_A\nFREQUENCY = 346000000\nSYMBOL_RATE = 6900000\n[B]\nDELIVERY_SYSTEM = ATSC\nFREQUENCY = 57000000\n"))
		if err != nil || started.Imported != 1 || len(started.Skipped) != 1 {
			t.Fatalf("%+v, %v", started, err)
		}
		s.await(station.Locked, time.Minute)
	})
}

func TestNewSettingsLeaveNothingOfTheOldMultiplex(t *testing.T) {
	inTown(t, func(s *site, _ string) {
		s.stop()
		s.clock.Mark(clock.Mark{Source: "a stream", Kind: clock.DVB, UTC: time.Now(), At: time.Now()})
		s.expectClock(clock.Locked, "a stream")
		if entries := s.table.Snapshot().Entries; len(entries) != 0 {
			t.Errorf("%+v", entries)
		}
	})
}

// The tuners holds its lock while it waits for an unplugged tuner's scan to end.
func TestAScanNeverWaitsForTheKeeper(t *testing.T) {
	dataDir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := &site{T: t, Host: new(dvbtest.Host)}
		s.Plug(0)
		k := New(Options{Host: s.Host, Pool: tuner.NewPool(tuner.Options{}), File: File(dataDir), Settings: settings.Default, SystemTimeSound: func() bool { return false }, Log: slog.New(slog.DiscardHandler)})
		k.Configure(settings.Default(), nil)
		k.step(t.Context())
		k.mu.Lock()
		before := len(s.Tunings())
		time.Sleep(time.Minute)
		if len(s.Tunings()) < before+5 {
			t.Error("the scan stood still")
		}
		k.follow(nil)
		k.mu.Unlock()
		k.scans.Wait()
	})
}

func TestMultiplexesOnOneFrequencyHaveTheirOwnNames(t *testing.T) {
	for want, tuning := range map[string]dvb.Tuning{
		"DVBT2 490 MHz":       {System: dvb.DVBT2, Frequency: 490e6, HasPLP: true},
		"DVBT2 490 MHz PLP 1": {System: dvb.DVBT2, Frequency: 490e6, HasPLP: true, PLP: 1},
		"DVBS 11000 MHz H":    {Frequency: 11e9, Polarisation: "h"},
	} {
		if got := poolTuning(tuning).String(); got != want {
			t.Errorf("%q, not %q", got, want)
		}
	}
}
