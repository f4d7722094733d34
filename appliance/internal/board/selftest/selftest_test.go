package selftest

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
)

func TestAdapters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var host dvbtest.Host
		host.Plug(0)
		packet := slices.Concat([]byte{0x47, 0x01, 0x00, 0x10}, make([]byte, packetSize-4))
		host.Transmit(490e6, dvbtest.Transmitter{Stream: dvbtest.Loop(counted()), Bitrate: 8e6})
		host.Transmit(498e6, dvbtest.Transmitter{Stream: dvbtest.Once(packet)})
		for source, want := range map[string]Check{
			"demo:":             {Result: Pass, Detail: "opens"},
			"dvb://0?freq=490M": {Result: Pass, Detail: "packets read"},
			"dvb://0?freq=498M": {Result: Fail, Detail: "the stream stopped"},
			"dvb://0?freq=506M": {Result: Fail, Detail: "no signal"},
			"dvb://1?freq=490M": {Result: Fail, Detail: "not there"},
		} {
			checks := checkAdapters(t.Context(), Options{DVB: &host, Settings: settings.Settings{Sources: settings.List{source}}})
			if got := checks[len(checks)-1]; got.Result != want.Result || !strings.Contains(got.Detail, want.Detail) {
				t.Errorf("%s: got %+v, want %+v", source, got, want)
			}
		}
		held, err := host.Open(0)
		if err != nil {
			t.Fatal(err)
		}
		defer held.Close()
		if got := checkAdapters(t.Context(), Options{DVB: &host})[0]; got.Result != Warn || got.Advice != askTheRunning {
			t.Errorf("a tuner in use: %+v", got)
		}
		if got := checkAdapters(t.Context(), Options{DVB: &host, Running: &Running{}})[0]; got.Result != Pass {
			t.Errorf("a tuner in use by the appliance itself: %+v", got)
		}
	})
}

func TestReportSpeaksOfThisBoard(t *testing.T) {
	report := Run(t.Context(), Options{DVB: &dvbtest.Host{}, Running: &Running{Measure: 10 * time.Millisecond}, Board: board.Status{
		Model: "Raspberry Pi 5", HAT: "two\nlines", Advice: board.Advice{Tuner: "Use a dongle.", Television: "No HAT here."},
		Undriven: []board.Undriven{{Name: "TV stick", Port: "9-9"}, {Name: "PL2303", Port: "9-8", Remedy: "It is among the warnings."}},
	}})
	text := oneLine(report.String())
	for _, want := range []string{"Raspberry Pi 5,", "Use a dongle.", "No HAT here.", "WARN USB port 9-9 TV stick has no driver", "of one core", "CPU by part"} {
		if !strings.Contains(text, want) {
			t.Errorf("want %q in\n%s", want, report)
		}
	}
	if strings.Contains(text, "TV HAT") || strings.Contains(text, "PL2303") || !strings.HasSuffix(report.Machine, "HAT two lines") {
		t.Errorf("got\n%s", report)
	}
}

func TestLoad(t *testing.T) {
	for idle, want := range map[int64]Check{300: {Result: Pass, Detail: "25% busy"}, 20: {Result: Warn, Detail: "95% busy"}} {
		if got := judgeLoad("", ticks{1000, 900}, ticks{1400, 900 + idle}); got.Result != want.Result || !strings.HasSuffix(got.Detail, want.Detail) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestReportOfARunningBox(t *testing.T) {
	report := Run(t.Context(), Options{
		Settings:        settings.Settings{Password: "hunter22", Sources: settings.List{"http://tv:source-secret@192.0.2.1/"}},
		SettingsProblem: errors.New("line 3"),
		Board:           board.Status{Storage: board.Storage{Path: t.TempDir(), TotalBytes: 1e9, FreeBytes: 1e6}},
		DVB:             &dvbtest.Host{},
		Running: &Running{
			Clock: clock.Status{State: clock.Searching},
			Parts: []supervise.State{{Name: "monitor", Restarts: 2, Error: "sent hunter22"}},
			Reception: station.Status{Receivers: []station.ReceiverStatus{{
				Info: station.Info{Name: "two\nlines\x1b"}, Condition: station.Failed, Error: "source-secret refused",
			}}},
		},
	})
	text := oneLine(report.String())
	for _, want := range []string{"FAIL Settings line 3", "WARN Storage 1.0 MB free", `FAIL Receiver "two\nlines`, "FAIL Part monitor", "ABSENT DVB tuner", "3 failed"} {
		if !strings.Contains(text, want) {
			t.Errorf("want %q in\n%s", want, report)
		}
	}
	if strings.Contains(text, "hunter22") || strings.Contains(text, "source-secret") || strings.Contains(report.String(), "\x1b") {
		t.Errorf("a secret or a control character got in:\n%s", report)
	}
}
