package alarm

import (
	"context"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// dongle is an FM receiver with a station on 94.2 MHz.
type dongle struct{}

func (dongle) Info() station.Info            { return station.Info{ID: "fm", Name: "FM", Format: media.PCM} }
func (dongle) Carries(t station.Tuning) bool { return t.Band == station.WFM }

func (dongle) Receive(ctx context.Context, t station.Tuning, sink *tuner.Sink) error {
	for supervise.Sleep(ctx, 50*time.Millisecond, nil) {
		if t.Frequency == 94_200_000 {
			sink.Publish(media.Chunk{Data: squareWave(fmLevel&0xff, media.SampleRate/20*media.FrameSize)})
		}
	}
	return nil
}

func TestFallbackBorrowsTheBridgesReceiver(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		pool := tuner.NewPool(tuner.Options{})
		receiver := pool.Add(dongle{})
		defer receiver.Remove()
		receiver.SetHome(station.Tuning{Band: station.WFM, Frequency: 100_000_000}, station.Bridge)
		b.set("a station that has gone", "94.2")
		b.powerOff()
		b.Stations = BoxStations{Catalogue: pool.Catalogue}
		b.run()
		b.want(62, "fm")
		b.Stop()
		b.want(64, "silence")
		if !receiver.Status().Home {
			t.Error("the receiver was not given back")
		}
	})
}
