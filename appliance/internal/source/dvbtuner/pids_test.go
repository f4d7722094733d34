package dvbtuner

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// bootOn starts the box on one multiplex, and gives it time to look round.
func (s *site) bootOn(dataDir string, a air) {
	s.Transmit(490e6, a.transmitter(dvb.DVBT))
	s.named = map[int]dvb.Tuning{0: {System: dvb.DVBT, Frequency: 490e6}}
	s.boot(dataDir)
	time.Sleep(14 * time.Second)
}

func (s *site) signal() station.Signal { return *s.pool.Status().Receivers[0].Signal }

// recording is what came of one service.
type recording struct {
	packets [mpegts.PIDNull + 1]int
	monitor mpegts.Monitor
	gaps    int
}

// record takes services for a time, all at once, and calls meanwhile near the end.
func (s *site) record(length time.Duration, meanwhile func(), services ...int) []*recording {
	ctx, cancel := context.WithTimeout(s.Context(), length)
	defer cancel()
	var all []*recording
	done := make(chan struct{})
	for _, n := range services {
		stream, err := s.pool.Catalogue.Open(ctx, station.Request{Station: fmt.Sprint("S1/", n), Priority: station.Job})
		if err != nil {
			s.Fatal(err)
		}
		r := new(recording)
		all = append(all, r)
		go func() {
			defer func() { stream.Close(); done <- struct{}{} }()
			for c, err := stream.Next(ctx); err == nil; c, err = stream.Next(ctx) {
				if c.Gap {
					r.gaps++
				}
				for p := range slices.Chunk(c.Data, mpegts.PacketSize) {
					r.monitor.Packet(p)
					r.packets[mpegts.Packet(p).PID()]++
				}
			}
		}()
	}
	time.Sleep(length - time.Second)
	meanwhile()
	for range services {
		<-done
	}
	return all
}

func TestRecordingsAreWholeWhereTheMultiplexCannotPass(t *testing.T) {
	slowBus, noWhole, fewFilters := dvbtest.TVHAT(), dvbtest.USBStick(), dvbtest.USBStick()
	slowBus.Bus, noWhole.NoWhole, fewFilters.NoWhole, fewFilters.Filters = 16e6, true, true, 15
	for name, model := range map[string]dvbtest.Model{"a slow bus": slowBus, "no whole multiplex": noWhole, "15 filters": fewFilters} {
		onModel(t, model, func(s *site, dataDir string) {
			s.bootOn(dataDir, air{id: 1, services: 10, pictures: 26, tdtEvery: time.Second, guide: true, moves: time.Now().Add(19 * time.Second)}) // 21 Mbit/s
			all := s.record(10*time.Second, func() {}, 1, 7)
			for i, r := range all {
				pid := []int{0x110, 0x170}[i]
				sound := r.packets[pid+2] + r.packets[pid+4]
				if r.packets[pid+1] < 9*50*26 || sound < 9*50 || r.packets[pid+3] < 9*5 || r.gaps > 0 || r.monitor.Errors(nil) != (mpegts.Errors{}) {
					t.Errorf("%s, service %#x: packets %v, %d gaps, %+v", name, pid, r.packets[pid:pid+5], r.gaps, r.monitor.Errors(nil))
				}
			}
			time.Sleep(5 * time.Second)
			signal := s.signal()
			if *signal.Errors != (mpegts.Errors{}) || signal.Delivery.PIDs != len(s.PIDs(0)) || signal.Bitrate > 6e6 || slices.Contains(s.PIDs(0), 0x173) {
				t.Errorf("%s, afterwards: %+v, %v, %.0f bit/s of %#x", name, signal.Errors, signal.Delivery, signal.Bitrate, s.PIDs(0))
			}
		})
	}
}

func TestMoreServicesThanFilters(t *testing.T) {
	onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
		s.bootOn(dataDir, air{id: 1, services: 36, pictures: 2, tdtEvery: time.Second, flagged: 30, scrambled: 35})
		var scrambled []string
		for _, v := range s.pool.Catalogue.Stations() {
			if v.Scrambled {
				scrambled = append(scrambled, v.Name)
			}
		}
		if !slices.Equal(scrambled, []string{"S1/35"}) {
			t.Errorf("marked as scrambled: %v", scrambled)
		}
		all := s.record(5*time.Second, func() {
			if !slices.Equal(s.PIDs(0), []uint16{dvb.AllPIDs}) || s.signal().Delivery.PIDs != 0 {
				t.Errorf("for 37 PIDs it asks for %#x", s.PIDs(0))
			}
		}, 1, 2, 3, 4, 5, 6, 7, 8)
		for i, r := range all {
			if pid := 0x111 + 16*i; r.packets[pid] < 4*50*2 {
				t.Errorf("service %d: %d packets", i+1, r.packets[pid])
			}
		}
		time.Sleep(80 * time.Second) // a visit to each
		if signal := s.signal(); *signal.Errors != (mpegts.Errors{}) || signal.Delivery.PIDs == 0 {
			t.Errorf("%+v, %v", signal.Errors, signal.Delivery)
		}
	})
}

func TestTooManyPIDsForTheHardwareIsSaid(t *testing.T) {
	model := dvbtest.TVHAT()
	model.Filters, model.NoWhole = 10, true
	onModel(t, model, func(s *site, dataDir string) {
		s.bootOn(dataDir, air{id: 1, services: 3, pictures: 13, tdtEvery: time.Second})
		s.record(10*time.Second, func() {
			if warning := s.signal().Warning; !strings.Contains(warning, "cannot pass 3 of the PIDs") {
				t.Errorf("the warning is %q", warning)
			}
		}, 1, 2)
	})
}

func TestAStickThatTheTablesAloneWouldStarve(t *testing.T) {
	onModel(t, dvbtest.USBStick(), func(s *site, dataDir string) {
		s.bootOn(dataDir, air{id: 1, services: 3, pictures: 26, tdtEvery: time.Second})
		r := s.pool.Status().Receivers[0]
		if d := r.Signal.Delivery; r.Condition != station.Locked || r.Stations != 3 || d.PIDs == 0 || d.BatchSeconds > 0.2 || *r.Signal.Errors != (mpegts.Errors{}) {
			t.Errorf("%+v with %v and %+v", r, d, r.Signal.Errors)
		}
	})
}

func TestClockAndFiguresOnATVHAT(t *testing.T) {
	onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
		s.bootOn(dataDir, air{id: 1, services: 3, pictures: 40, tdtEvery: time.Second})
		for range 46 {
			// In the bubble the system clock is the truth.
			if c := s.clock.Status(); math.Abs(c.SystemOffset) > c.Uncertainty {
				t.Fatalf("%+v", c)
			}
			time.Sleep(time.Second)
		}
		c, d := s.clock.Status(), s.signal().Delivery
		t.Logf("after a minute: %.1f ms out, stating %.1f ms; %v", 1e3*c.SystemOffset, 1e3*c.Uncertainty, d)
		if c.Uncertainty > 0.05 || *d.LockSeconds < 2 || *d.LockSeconds > 2.1 || d.Batch != 300 || d.PeakBitrate < 3e6 {
			t.Error("the clock or the figures are off")
		}
	})
}
