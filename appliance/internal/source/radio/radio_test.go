package radio

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/protocols/captest"
)

// box is a running Radio with the real pool, table, clock and web server.
type box struct {
	*Radio
	t          *testing.T
	programmes *programme.Table
	server     *web.Server
	stop       func()
}

type options struct {
	Options
	Settings settings.Radio
	Sources  []string
}

func startBox(t *testing.T, bus *fakeBus, o options) *box {
	t.Helper()
	if o.Settings == (settings.Radio{}) {
		o.Settings = settings.DefaultRadio()
		o.Settings.ScanFrom, o.Settings.ScanTo = 94, 94.6
	}
	if o.DataDir == "" {
		o.DataDir = t.TempDir()
	}
	o.Clock, o.Log, o.Synchronised = clock.New(clock.Options{}), slog.New(slog.DiscardHandler), func() bool { return true }
	b := &box{t: t, programmes: programme.New(programme.Options{Clock: o.Clock}), server: web.New(web.Options{Password: func() string { return "pw" }})}
	o.Tuners = tuner.NewPool(tuner.Options{Clock: o.Clock, Programmes: b.programmes})
	b.Radio = newRadio(o.Options, bus)
	b.configure(o.Settings, o.Sources...)
	b.Register(b.server.Routes("radio"))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- b.Run(ctx)
		close(done)
	}()
	b.stop = func() {
		cancel()
		if err := <-done; err != nil || len(b.tuners.Status().Receivers) != 0 || len(b.tuners.Catalogue.Stations()) != 0 || bus.inUse != 0 {
			t.Errorf("stopping: %v, with %+v and %d dongles left", err, b.tuners.Catalogue.Stations(), bus.inUse)
		}
	}
	t.Cleanup(b.stop)
	return b
}

func (b *box) configure(s settings.Radio, sources ...string) {
	b.Configure(settings.Settings{Radio: s}, source.Table{Kind()}.Own(Name, sources))
}

func (b *box) call(method, path, body, password string) (int, string) {
	r := httptest.NewRequestWithContext(b.t.Context(), method, "http://localhost"+path, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	if password != "" {
		r.SetBasicAuth("", password)
	}
	w := httptest.NewRecorder()
	b.server.ServeHTTP(w, r)
	return w.Code, w.Body.String()
}

// await returns the first receiver's status once it is as wanted.
func (b *box) await(what string, wanted func(ReceiverStatus) bool) ReceiverStatus {
	b.t.Helper()
	var body string
	for range 600 {
		var status Status
		_, body = b.call(http.MethodGet, "/api/radio", "", "")
		if err := json.Unmarshal([]byte(body), &status); err != nil {
			b.t.Fatal(err)
		}
		if len(status.Receivers) > 0 && wanted(status.Receivers[0]) {
			return status.Receivers[0]
		}
		time.Sleep(50 * time.Millisecond)
	}
	b.t.Fatalf("waiting for %s: %s", what, body)
	return ReceiverStatus{}
}

func on(frequency int64) func(ReceiverStatus) bool {
	return func(s ReceiverStatus) bool { return s.Reception != nil && s.Reception.Tuning.Frequency == frequency }
}

func TestDemoStationGivesSoundProgrammeAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(56 * time.Second)
		b := startBox(t, &fakeBus{}, options{Sources: []string{"demo:"}})
		stream, err := b.tuners.Catalogue.Open(t.Context(), station.Request{Station: "aerialfm"})
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Close()
		start, size, loudest := time.Now(), 0, int8(0)
		for time.Since(start) < 6*time.Second {
			chunk, err := stream.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			size, loudest = size+len(chunk.Data), max(loudest, int8(chunk.Data[1]))
		}
		if want := 6 * media.SampleRate * media.FrameSize; size < want || size > want+want/100 || loudest < 20 {
			t.Errorf("%d bytes, loudest %d", size, loudest)
		}
		if now, ok := b.clock.Now(); !ok || time.Since(now).Abs() > 200*time.Millisecond {
			t.Errorf("the clock says %v at %v", now, time.Now())
		}
		entry, _ := b.programmes.Snapshot().Channel("aerialfm")
		if entry.Now == nil || entry.Now.Name != "Aerial Chimes - "+tuneAt(time.Now()).title || entry.Estimated || entry.TimeZero.Second() > 2 {
			t.Errorf("%+v, %+v", entry, entry.Now)
		}
		registry := prometheus.NewPedanticRegistry()
		registry.MustRegister(b)
		if families, err := registry.Gather(); err != nil || len(families) != len(metrics()) {
			t.Errorf("metrics: %v, %v", families, err)
		}
	})
}

func TestOldLogIsAChannelButNoClock(t *testing.T) {
	path := captest.Path(t, "captures/rds/us-1eba.spy")
	synctest.Test(t, func(t *testing.T) {
		b := startBox(t, &fakeBus{}, options{Sources: []string{"rds:" + path}, Options: Options{BuildDate: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}})
		var programmes []string
		for range 60 { // the log is 99 s long, and so starts again
			time.Sleep(2 * time.Second)
			entries := b.programmes.Snapshot().Entries
			if len(entries) != 1 || entries[0].Channel != "wdve" {
				t.Fatalf("%+v", entries)
			}
			if now := entries[0].Now; now != nil {
				programmes = slices.Compact(append(programmes, now.Name))
			}
		}
		if want := []string{"WDVE The Steelers Rock Here", "Tom Petty - You Don't Know How It Feels"}; !slices.Equal(programmes[:2], want) {
			t.Errorf("programmes %q", programmes)
		}
		_, set := b.clock.Now()
		if warning := b.tuners.Status().Receivers[0].Signal.Warning; set || !strings.Contains(warning, "2019-05-04") {
			t.Errorf("clock set: %v; warning %q", set, warning)
		}
	})
}

func TestBadSourceInTheSettingsSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := startBox(t, &fakeBus{}, options{Sources: []string{"iq:x.bin"}})
		b.await("the failure", func(s ReceiverStatus) bool { return strings.Contains(s.Error, "rate=") })
	})
}

func TestNamedDongleIsAwaitedAndItsStallsAreReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := &fakeBus{transmitters: []transmitter{{94_200_000, -10, 0xC204, "BBC R4"}}}
		b := startBox(t, bus, options{Sources: []string{"rtlsdr://0?freq=94.2M&rate=240k&gain=30&name=Four"}})
		b.await("the failure", func(s ReceiverStatus) bool { return strings.Contains(s.Error, "plugged in") })
		bus.with(func() { bus.plugged = []rtlsdr.Info{{Port: "1-1"}} })
		b.await("RDS", func(s ReceiverStatus) bool { return s.Reception != nil && s.Reception.RDS != nil })
		if _, ok := b.programmes.Snapshot().Channel("four"); !ok || len(b.tuners.Status().Receivers) != 1 {
			t.Errorf("%+v", b.tuners.Status())
		}

		stream, err := b.tuners.Catalogue.Open(t.Context(), station.Request{Station: "wfm-94200"})
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Close()
		_, _ = stream.Next(t.Context())
		bus.with(func() { bus.fault = rtlsdr.ErrStalled })
		if chunk, err := stream.Next(t.Context()); err != nil || !chunk.Gap {
			t.Errorf("after a stall: gap %v, %v", chunk.Gap, err)
		}
		b.await("the warning", func(s ReceiverStatus) bool { return s.Stalls == 1 && strings.Contains(s.Signal.Warning, "stalled") })
		bus.with(func() {
			if len(bus.opened) != 1 || bus.opened[0].Gain != (rtlsdr.Gain{Manual: true, DB: 30}) {
				t.Errorf("opened with %+v", bus.opened)
			}
		})
	})
}

func TestStationOutlastsAnUnpluggingButNotItsSettings(t *testing.T) {
	for _, unplug := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			bus := &fakeBus{transmitters: []transmitter{{94_200_000, -10, 0xC204, "BBC R4"}}, plugged: []rtlsdr.Info{{Port: "1-1"}}}
			set := settings.DefaultRadio()
			set.Frequency, set.Name = 94.2, "Four"
			b := startBox(t, bus, options{Settings: set})
			b.await("RDS", func(s ReceiverStatus) bool { return s.Reception != nil && s.Reception.RDS != nil })
			if unplug {
				bus.with(func() { bus.plugged = nil })
				time.Sleep(2 * plugEvery)
			} else {
				b.stop()
			}
			if entry, listed := b.programmes.Snapshot().Channel("four"); listed != unplug {
				t.Errorf("unplugged %v: listed %v, %+v", unplug, listed, entry)
			}
		})
	}
}

func TestDongleNeedsNoSettings(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := &fakeBus{transmitters: []transmitter{{94_000_000, -8, 0, ""}, {94_550_000, -20, 0xC204, "BBC R4"}}}
		data := t.TempDir()
		b := startBox(t, bus, options{Options: Options{DataDir: data}})
		time.Sleep(time.Second)
		bus.with(func() {
			bus.plugged = []rtlsdr.Info{{Port: "1-1", Driver: "dvb_usb_rtl28xxu"}, {Index: 1, Port: "1-2"}}
		})

		// The station with RDS wins over the stronger one without.
		status := b.await("a home", on(94_550_000))
		var names []string
		for _, s := range b.tuners.Catalogue.Stations() {
			names = append(names, s.ID+" "+s.Name)
		}
		if !slices.Equal(names, []string{"wfm-94550 BBC R4", "wfm-94000 94 MHz"}) || status.ID != "rtlsdr-1-2" || len(b.tuners.Status().Receivers) != 1 {
			t.Errorf("stations %q on %+v", names, status)
		}
		checkAPI(b)

		stream, err := b.tuners.Catalogue.Open(t.Context(), station.Request{Station: "wfm-94000", Priority: station.Job})
		if err != nil {
			t.Fatal(err)
		}
		bus.with(func() { bus.plugged = nil })
		for err == nil {
			_, err = stream.Next(t.Context())
		}
		if !errors.Is(err, station.ErrRemoved) {
			t.Errorf("unplugged: %v", err)
		}
		b.stop()

		// After a restart it goes straight to the chosen station.
		bus = &fakeBus{transmitters: bus.transmitters, plugged: []rtlsdr.Info{{Port: "1-3"}}}
		b = startBox(t, bus, options{Options: Options{DataDir: data}})
		b.await("the chosen home", on(94_000_000))
		bus.with(func() {
			if len(bus.opened) != 1 || bus.opened[0].SampleRate != wideRate {
				t.Errorf("opened with %+v", bus.opened)
			}
		})
	})
}

func checkAPI(b *box) {
	const base = "/api/radio/rtlsdr-1-2/"
	for _, c := range []struct {
		request, body, password string
		code                    int
		want                    string
	}{
		{"GET " + base + "survey", "", "", 200, `"pi":"C204"`},
		{"GET " + base + "spectrum", "", "", 200, `"from_hz":94070000`},
		{"GET /api/radio/other/survey", "", "", 404, "no radio receiver"},
		{"POST " + base + "scan", "", "", 401, ""},
		{"DELETE " + base + "scan", "", "", 401, ""},
		{"PUT " + base + "home", `{"frequency_hz":94000000}`, "", 401, ""},
		{"POST /api/radio/tune", `{"band":"am","frequency_hz":198000}`, "", 401, ""},
		{"PUT " + base + "home", `{"frequency_hz":94}`, "pw", 400, "in hertz"},
		{"POST /api/radio/tune", `{"band":"dvbt","frequency_hz":1}`, "pw", 400, "wfm, nfm or am"},
		{"POST /api/radio/tune", `{"band":"am","frequency_hz":9000000000}`, "pw", 409, "no attached receiver"},
		{"POST /api/radio/tune", `{"band":"am","frequency_hz":198000}`, "pw", 200, `"id":"am-198"`},
		{"POST " + base + "scan", "", "pw", 200, `"running":true`},
		{"DELETE " + base + "scan", "", "pw", 200, ""},
		{"PUT " + base + "home", `{"frequency_hz":94000000}`, "pw", 200, ""},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		if code, body := b.call(method, path, c.body, c.password); code != c.code || !strings.Contains(body, c.want) {
			b.t.Errorf("%s: %d %.200s", c.request, code, body)
		}
	}
	b.await("the chosen home", on(94_000_000))
}

func TestPick(t *testing.T) {
	station := func(megahertz int64, snr float64, clock verdict) Station {
		return Station{Frequency: megahertz, SNR: snr, PI: "C204", Name: fmt.Sprint(megahertz), Clock: clock}
	}
	for _, c := range []struct {
		stations []Station
		forClock bool
		want     int64
	}{
		{nil, true, 0},
		{[]Station{{Frequency: 88, SNR: 40}, {Frequency: 89, SNR: 70}}, true, 89},
		{[]Station{station(88, 50, ""), station(89, 70, "")}, true, 89},
		{[]Station{station(88, 50, ""), station(89, 70, clockWrong), station(90, 60, clockAbsent)}, true, 88},
		{[]Station{station(88, 50, ""), station(89, 70, clockWrong)}, false, 89},
		{[]Station{station(88, 50, clockGood), station(89, 70, "")}, true, 88},
		{[]Station{station(88, 50, clockAbsent), station(89, 70, clockWrong)}, true, 89},
	} {
		if got := pick(c.stations, c.forClock); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestUnsupportedTunerIsNamedAndTheNextDongleLeads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := startBox(t, &fakeBus{
			transmitters: []transmitter{{94_200_000, -10, 0xC204, "BBC R4"}},
			plugged:      []rtlsdr.Info{{Port: "1-1", Product: "E4000"}, {Index: 1, Port: "1-2"}},
		}, options{})
		b.await("the second dongle", func(ReceiverStatus) bool {
			_, listed := b.programmes.Snapshot().Channel("bbc r4")
			return listed
		})
		if first := b.tuners.Status().Receivers[0]; first.Condition != station.Failed || !strings.Contains(first.Error, "E4000") {
			t.Errorf("%+v", first)
		}
	})
}
