package alarm

import (
	"bytes"
	"context"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// dongle is an FM receiver with a station on 94.2 MHz.
type dongle struct{}

func (dongle) Info() tuner.Info            { return tuner.Info{ID: "fm", Name: "FM", Format: media.PCM} }
func (dongle) Carries(t tuner.Tuning) bool { return t.Band == tuner.WFM }

func (dongle) Receive(ctx context.Context, t tuner.Tuning, sink *tuner.Sink) error {
	for supervise.Sleep(ctx, 50*time.Millisecond, nil) {
		if t.Frequency == 94_200_000 {
			sink.Publish(media.Chunk{Data: bytes.Repeat([]byte{fmLevel & 0xff}, media.SampleRate/20*media.FrameSize)})
		}
	}
	return nil
}

func TestFallbackBorrowsTheBridgesReceiver(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		pool := tuner.NewPool(tuner.Options{})
		receiver := pool.Add(dongle{})
		defer receiver.Remove()
		receiver.SetHome(tuner.Tuning{Band: tuner.WFM, Frequency: 100_000_000}, tuner.Bridge)
		b.set("a station that has gone", "94.2")
		b.powerOff()
		b.Stations = BoxStations{Tuners: pool}
		b.run()
		b.want(61, "fm")
		b.Stop()
		b.want(63, "silence")
		if !receiver.Status().Home {
			t.Error("the receiver was not given back")
		}
	})
}
