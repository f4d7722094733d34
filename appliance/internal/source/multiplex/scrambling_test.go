package multiplex

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func TestThePacketsOutrankTheFlag(t *testing.T) {
	for _, c := range []encoder{{}, {flagged: true}, {scrambled: true}, {flagged: true, scrambled: true}} {
		synctest.Test(t, func(t *testing.T) {
			c.air, c.network, c.name, c.content = newBox(t, "").tune("a"), 1, "Pay", "x"
			transmit(4, &c)
			want := "[x]"
			if c.scrambled {
				want = "Pay: " + station.ErrScrambled.Error()
			}
			entry, _ := c.table.Snapshot().Number(1)
			if got := c.heard("pay", &c); got != want || entry.Scrambled != c.scrambled || c.pool.Catalogue.Stations()[0].Scrambled != c.scrambled {
				t.Errorf("flagged %t, scrambled %t: %s, with %+v", c.flagged, c.scrambled, got, entry)
			}
		})
	}
}

// https://github.com/bas-t/ffdecsawrapper/issues/5
func TestAServiceThatIsClearForPartOfTheDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := &encoder{air: newBox(t, "").tune("a"), network: 1, name: "Pay", content: "x", flagged: true}
		transmit(4, e)
		stream, err := e.pool.Catalogue.Open(t.Context(), station.Request{Station: "pay", Priority: station.Job})
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Close()
		e.scrambled = true
		transmit(2, e)
		for err == nil {
			_, err = stream.Next(t.Context())
		}
		e.scrambled = false
		transmit(2, e)
		if got := e.heard("pay", e); !errors.Is(err, station.ErrScrambled) || got != "[x]" {
			t.Errorf("it ended with %v, and then gave %s", err, got)
		}
	})
}

func TestWhichStreamsMakeAServiceScrambled(t *testing.T) {
	pmt := mpegts.PMT{Streams: []mpegts.Stream{{Type: mpegts.StreamH264, PID: 1}, {Type: mpegts.StreamADTS, PID: 2}, {Type: mpegts.StreamADTS, PID: 3}}}
	clean, hidden := [2]uint32{100, 0}, [2]uint32{0, 100}
	for name, c := range map[string]struct {
		counts [3][2]uint32
		want   bool
	}{
		"the pictures":      {[3][2]uint32{hidden, clean, clean}, true},
		"all the sound":     {[3][2]uint32{clean, hidden, {}}, true},
		"one of two tracks": {[3][2]uint32{clean, hidden, clean}, false},
		"a damaged packet":  {[3][2]uint32{{100, 1}, clean, clean}, false},
	} {
		s := new(scrambling)
		if copy(s.counts[1:], c.counts[:]); s.service(pmt, !c.want) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}

func TestScrambledServicesOffAir(t *testing.T) {
	for capture, want := range map[string]int{"it-mediaset-tdt.ts": 12, "it-rai-fullmux.ts": 0} {
		got := 0
		for _, s := range probe(t, captest.Read(t, "captures/dvb/"+capture)).Services {
			if s.Scrambled {
				got++
			}
		}
		if got != want {
			t.Errorf("%s has %d", capture, got)
		}
	}
}

func TestAFeedThatHasTheStationClearIsPreferred(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "")
		both := []*encoder{{air: b.tune("a"), network: 9, name: "Pay", content: "x", scrambled: true}, {air: b.tune("b"), network: 9, name: "Pay", content: "y"}}
		for range 12 {
			if transmit(1, both...); b.entry().Scrambled {
				t.Fatalf("%+v", b.entry())
			}
		}
		if got := b.heard("pay", both...); got != "[y]" {
			t.Error(got)
		}
	})
}

// tunable is a tuner whose one multiplex has a service that is flagged.
type tunable struct{ scrambled bool }

func (tunable) Info() station.Info {
	return station.Info{ID: "tuner", Name: "tuner", Format: media.TransportStream}
}
func (tunable) Carries(station.Tuning) bool { return true }

func (d tunable) Receive(ctx context.Context, _ station.Tuning, sink *tuner.Sink) error {
	if supervise.Sleep(ctx, 4*time.Second, nil) { // a slow lock
		sink.Services([]programme.Service{{Key: programme.Key{Network: 9, Service: 1}, Name: "Pay", Scrambled: d.scrambled}})
	}
	<-ctx.Done()
	return nil
}

func TestWhatAScanFoundScrambledIsLookedAtAgain(t *testing.T) {
	for _, scrambled := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			b := newBox(t, "")
			defer b.pool.Add(tunable{scrambled}).Remove()
			b.pool.SetStations("scan", []station.Station{
				{Name: "Pay", Key: programme.Key{Network: 9, Service: 1}, Scrambled: true, Tuning: station.Tuning{Band: station.DVBT, Frequency: 474e6}},
			})
			stream, err := b.pool.Catalogue.Open(t.Context(), station.Request{Station: "pay", Priority: station.Job})
			if err == nil {
				stream.Close()
			}
			if (err != nil) != scrambled || scrambled && !errors.Is(err, station.ErrScrambled) {
				t.Errorf("scrambled %t: %v", scrambled, err)
			}
		})
	}
}
