package selftest

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
)

// counted is one round of a PID's continuity counter.
func counted() (stream []byte) {
	for i := range byte(16) {
		stream = slices.Concat(stream, []byte{0x47, 0x01, 0x00, 0x10 | i}, make([]byte, packetSize-4))
	}
	return stream
}

func TestTheReportHasATunersFigures(t *testing.T) {
	for bus, want := range map[int]Check{
		50e6: {Result: Pass, Detail: " 0 continuity errors, lock in 2.00 s, batches of 300 packets (at most 300) every 5"},
		4e6:  {Result: Warn, Detail: "up to 4.00 Mbit/s of the whole multiplex"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var host dvbtest.Host
			model := dvbtest.TVHAT()
			model.Bus = bus
			host.PlugModel(0, model)
			host.Transmit(490e6, dvbtest.Transmitter{Stream: dvbtest.Loop(counted()), Bitrate: 8e6})
			got := checkAdapters(t.Context(), Options{DVB: &host, Settings: settings.Settings{Sources: settings.List{"dvb://0?freq=490M&system=dvbt"}}})[0]
			if got.Result != want.Result || !strings.Contains(got.Detail, want.Detail) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
	delivery := &station.Delivery{LockSeconds: new(1.5), Batch: 280, LargestBatch: 300, BatchSeconds: 0.1, PeakBitrate: 5e6, PIDs: 12}
	got := checkReceiver(station.ReceiverStatus{Signal: &station.Signal{Delivery: delivery}}).Detail
	if !strings.HasSuffix(got, "lock in 1.50 s, batches of 280 packets (at most 300) every 100 ms, up to 5.00 Mbit/s of 12 PIDs") {
		t.Errorf("a running box: %s", got)
	}
}
