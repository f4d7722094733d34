package dashboard

import (
	"math"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func TestHistory(t *testing.T) {
	var h history
	now := time.Duration(0)
	second := func(s station.Signal) {
		h.add(now, []station.ReceiverStatus{{Info: station.Info{ID: "dvb0"}, Signal: &s}})
		now += time.Second
	}
	// Two hours of 10 and 20 dB by turns, with two errors a second.
	for i := range int64(7200) {
		second(station.Signal{State: station.Locked, SNR: new(10 + 10*float64(i%2)), Errors: &mpegts.Errors{Continuity: i, CRC: i}})
	}
	for span, want := range map[string]struct {
		count int
		snr   float64
	}{"5m": {300, 20}, "1h": {300, 15}, "24h": {25, 15}} {
		got := h.samples(now, "dvb0", span)
		if last := got[len(got)-1]; len(got) != want.count || *last.SNR != want.snr || *last.Errors != 2 || *last.Locked != 1 || last.Level != nil {
			t.Errorf("%s: %d samples, ending in SNR %v and %v errors", span, len(got), *last.SNR, *last.Errors)
		}
	}

	now += time.Hour
	second(station.Signal{State: station.NoSignal, SNR: new(math.Inf(-1)), Errors: &mpegts.Errors{}})
	if got := h.samples(now, "dvb0", "5m"); len(got) != 1 || got[0].SNR != nil || *got[0].Errors != 0 || *got[0].Locked != 0 {
		t.Errorf("after a gap and a new tuning: %+v", got)
	}
	if h.add(now+25*time.Hour, nil); len(h.receivers) != 0 {
		t.Error("a receiver unplugged a day ago is still kept")
	}
}
