package dvbtuner

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// onModel runs a test with one such tuner, and nothing yet on the air.
func onModel(t *testing.T, m dvbtest.Model, test func(s *site, dataDir string)) {
	dataDir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := &site{T: t, Host: new(dvbtest.Host)}
		s.PlugModel(0, m)
		test(s, dataDir)
	})
}

func (s *site) transmitThree(system dvb.System) {
	for _, mhz := range []uint16{490, 522, 546} {
		s.Transmit(int64(mhz)*1e6, air{id: mhz, services: 2, tdtEvery: time.Second}.transmitter(system))
	}
}

// survey scans by hand, and calls before ahead of each tuning.
func (s *site) survey(before func(tuning string)) (Result, error) {
	hardware, err := s.Open(0)
	if err != nil {
		s.Fatal(err)
	}
	defer hardware.Close()
	return Survey{Progress: func(p Progress) { before(p.Tuning) }}.Run(s.Context(), hardware, Plan{}.Candidates(0))
}

// awaitTime returns how long it takes until there is broadcast time.
func (s *site) awaitTime() time.Duration {
	began := time.Now()
	for ; s.clock.Status().State == clock.Searching; time.Sleep(250 * time.Millisecond) {
		if time.Since(began) > 10*time.Minute {
			s.Fatalf("no time: %+v", s.tuners.Status())
		}
	}
	return time.Since(began)
}

func TestScanOnRealHardware(t *testing.T) {
	late := dvbtest.TVHAT()
	late.LockT, late.LockT2 = 2500*time.Millisecond, 2500*time.Millisecond
	for name, c := range map[string]struct {
		model   dvbtest.Model
		system  dvb.System
		failing int // status reads on one empty channel
	}{
		"lock takes 2.5 s":               {late, dvb.DVBT, 0},
		"lock takes Sony's longest":      {dvbtest.TVHAT(), dvb.DVBT2, 0},
		"one status read gives EAGAIN":   {dvbtest.TVHAT(), dvb.DVBT2, 1},
		"status reads fail for a tuning": {dvbtest.TVHAT(), dvb.DVBT2, 45},
		"a stick with two frontends":     {dvbtest.USBStick(), dvb.DVBT2, 0},
	} {
		onModel(t, c.model, func(s *site, _ string) {
			s.transmitThree(c.system)
			r, err := s.survey(func(tuning string) {
				if tuning == "498 MHz DVB-T" {
					s.FailStatus(0, c.failing, syscall.EAGAIN)
					c.failing = 0
				}
			})
			if len(r.Multiplexes) != 3 || err != nil {
				t.Errorf("%s: found %d of 3, %v", name, len(r.Multiplexes), err)
			}
		})
	}
}

func TestASecondPLPWithOrWithoutAFrequency(t *testing.T) {
	for _, frequencies := range [][]int64{{490e6}, {0}} {
		onModel(t, dvbtest.TVHAT(), func(s *site, _ string) {
			first := mux(1, 2)
			first.Streams = []dvbsi.TransportStream{{ID: 2, System: dvbsi.DVBT2, PLP: 1, Frequencies: frequencies}}
			s.Transmit(490e6, dvbtest.Transmitter{
				System: dvb.DVBT2, Stream: func(ctx context.Context) io.Reader { return sparse{ctx, first, 0} },
				PLPs: map[uint8]func(context.Context) io.Reader{1: func(ctx context.Context) io.Reader { return sparse{ctx, mux(2, 2), 0} }},
			})
			if r, err := s.survey(func(string) {}); len(r.Multiplexes) != 2 || err != nil {
				t.Errorf("NIT frequencies %v: found %d of 2, %v", frequencies, len(r.Multiplexes), err)
			}
		})
	}
}

func TestAShortT2DescriptorNamesAPipeOfThisChannel(t *testing.T) {
	got := tuningsOf([]dvbsi.TransportStream{{System: dvbsi.DVBT2, PLP: 1}}, dvb.Tuning{System: dvb.DVBT2, Frequency: 490e6})
	if want := (dvb.Tuning{System: dvb.DVBT2, Frequency: 490e6, PLP: 1, HasPLP: true}); len(got) != 1 || got[0] != want {
		t.Errorf("%v", got)
	}
}

func TestAScanKeepsWhatItFoundAndGoesOn(t *testing.T) {
	for name, mishap := range map[string]func(s *site, dataDir string){
		"the tuner fails": func(s *site, _ string) {
			s.FailStatus(0, 1<<30, syscall.EIO)
			time.Sleep(2 * time.Minute)
			if got := s.tuners.Status(); got.State != "failed" && !got.Paused || len(got.Multiplexes) == 0 {
				s.Errorf("%+v", got)
			}
			s.FailStatus(0, 0, nil)
		},
		"it is unplugged": func(s *site, _ string) {
			s.Unplug(0)
			time.Sleep(time.Minute)
			s.PlugModel(0, dvbtest.TVHAT())
		},
		"the box restarts": func(s *site, dataDir string) {
			s.stop()
			s.boot(dataDir)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
				s.transmitThree(dvb.DVBT)
				s.boot(dataDir)
				s.await(station.Locked, 3*time.Minute)
				s.await(station.Scanning, time.Minute)
				if plan, err := File(dataDir).Load(); len(plan.Multiplexes) != 1 || err != nil {
					s.Errorf("stored %+v, %v", plan.Multiplexes, err)
				}
				mishap(s, dataDir)
				s.finishScan()
				if plan, err := File(dataDir).Load(); len(plan.Multiplexes) != 3 || len(plan.Pending) > 0 || err != nil {
					s.Errorf("stored %+v, %v", plan, err)
				}
			})
		})
	}
}

func TestTheRestOfAScanGivesWay(t *testing.T) {
	onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
		s.Transmit(506e6, air{id: 1, services: 2, tdtEvery: time.Second}.transmitter(dvb.DVBT))
		s.Transmit(514e6, air{id: 2, services: 3, tdtEvery: time.Second}.transmitter(dvb.DVBT))
		s.boot(dataDir)
		s.await(station.Locked, 30*time.Second)
		s.await(station.Scanning, time.Minute)
		for len(s.tuners.Status().Multiplexes) < 2 {
			time.Sleep(time.Second)
		}
		s.await(station.Scanning, time.Minute)
		s.expectClock(clock.Holdover, "DVBT 506 MHz")
		if _, err := s.pool.Catalogue.Open(s.Context(), station.Request{Station: "S2/1", Priority: station.Listener}); !errors.Is(err, station.ErrBusy) {
			s.Errorf("a listener took the bridge's tuner elsewhere: %v", err)
		}
		stream, err := s.pool.Catalogue.Open(s.Context(), station.Request{Station: "S1/1", Priority: station.Listener, Holder: "the kitchen"})
		if err != nil {
			s.Fatal(err)
		}
		s.await(station.Locked, 5*time.Second)
		tuned := len(s.Tunings())
		time.Sleep(3 * time.Minute)
		if got := s.tuners.Status(); !got.Paused || !strings.Contains(got.Message, "the kitchen") || len(s.Tunings()) != tuned {
			s.Errorf("under a listener: %+v", got)
		}
		stream.Close()
		began, away := time.Now(), 0
		for ; s.tuners.Status().State != "done" && time.Since(began) < time.Hour; time.Sleep(time.Second) {
			if c := s.clock.Status(); c.State != clock.Locked {
				away++
			} else if c.Source != "DVBT 506 MHz" {
				s.Fatalf("the clock moved before the end: %+v", c)
			}
		}
		s.Logf("the rest took %v, with the clock in holdover for %d s", time.Since(began), away)
		if away > int(time.Since(began).Seconds()/2) {
			s.Error("the scan had the tuner for most of the time")
		}
		s.finishScan()
		s.expectClock(clock.Locked, "DVBT 514 MHz")
	})
}

func TestAnUnfinishedScanCanBeStoppedOrHurried(t *testing.T) {
	onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
		s.transmitThree(dvb.DVBT)
		s.boot(dataDir)
		s.await(station.Locked, 3*time.Minute)
		s.await(station.Scanning, time.Minute)
		if _, err := s.tuners.Scan(nil); err != nil {
			s.Fatal(err)
		}
		time.Sleep(3 * time.Minute)
		if got := s.tuners.Status(); got.State != "scanning" || got.Message != "" || got.Found != 3 {
			s.Errorf("asked for: %+v", got)
		}
		s.tuners.Stop()
		s.await(station.Locked, 10*time.Second)
		tuned := len(s.Tunings())
		time.Sleep(3 * time.Minute)
		if got := s.tuners.Status(); got.State != "idle" || len(got.Multiplexes) != 3 || len(s.Tunings()) != tuned {
			s.Errorf("stopped: %+v", got)
		}
	})
}

func TestASpareTunerFinishesTheScan(t *testing.T) {
	onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
		s.PlugModel(1, dvbtest.TVHAT())
		s.transmitThree(dvb.DVBT)
		s.boot(dataDir)
		s.await(station.Locked, 3*time.Minute)
		for began := time.Now(); s.tuners.Status().State != "done"; time.Sleep(time.Second) {
			if c := s.clock.Status(); c.State != clock.Locked || time.Since(began) > 10*time.Minute {
				s.Fatalf("%+v with %+v", c, s.tuners.Status())
			}
		}
	})
}

func TestFirstBootAtEachUKTransmitter(t *testing.T) {
	files, _ := filepath.Glob("/usr/share/dvb/dvb-t/uk-*")
	if len(files) == 0 {
		t.Skip("needs the Debian package dtv-scan-tables")
	}
	for _, tdtEvery := range []time.Duration{10 * time.Second, 30 * time.Second} {
		var waits []time.Duration
		for i, path := range files {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			channels, _, err := dvb.ParseChannels(strings.NewReader(string(text)))
			if err != nil {
				t.Fatal(err)
			}
			onModel(t, dvbtest.TVHAT(), func(s *site, dataDir string) {
				for id, c := range channels {
					s.Transmit(c.Tuning.Frequency, air{id: uint16(id), services: 1, tdtEvery: tdtEvery}.transmitter(c.Tuning.System))
				}
				time.Sleep(time.Duration(i) * 7 * time.Second) // to any point between two TDTs
				s.boot(dataDir)
				waits = append(waits, s.awaitTime())
			})
		}
		slices.Sort(waits)
		t.Logf("TDT every %v, %d transmitters: least %v, median %v, 90th percentile %v, most %v",
			tdtEvery, len(waits), waits[0], waits[len(waits)/2], waits[len(waits)*9/10], waits[len(waits)-1])
		if waits[len(waits)-1] >= time.Minute {
			t.Error("a first boot took a minute")
		}
	}
}
