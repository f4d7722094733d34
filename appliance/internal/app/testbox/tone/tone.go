//go:build hwtest

// Package tone is a whole kind of source, and shows how little one takes:
// tone:NAME is a station of two steady tones.
package tone

import (
	"context"
	"encoding/binary"
	"math"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Kind returns the kind.
func Kind() source.Kind {
	return source.Kind{Name: "tone", Schemes: []string{"tone"}, Start: func(env source.Env) (source.Running, error) {
		return &source.Each{Start: func(e source.Entry) func() {
			g := generator(strings.TrimPrefix(e.Text, "tone:"))
			receiver := env.Tuners.Add(g)
			receiver.SetHome(g.tuning(), station.Bridge)
			return receiver.Remove
		}}, nil
	}}
}

// generator is a tuner.Device, named for its station.
type generator string

func (g generator) tuning() station.Tuning {
	return station.Tuning{Band: station.AM, Detail: string(g)}
}

func (g generator) Carries(t station.Tuning) bool { return t == g.tuning() }

func (g generator) Info() station.Info {
	return station.Info{ID: "tone-" + string(g), Name: "Tone", Format: media.PCM}
}

func (g generator) Receive(ctx context.Context, _ station.Tuning, sink *tuner.Sink) error {
	const step = 20 * time.Millisecond
	key := programme.Key{FM: true, Service: 1}
	sink.Services([]programme.Service{{Key: key, Name: string(g), Kind: programme.Radio}})
	sink.Announce(programme.Announcement{Key: key, Event: &programme.Event{Name: "Evening Show"}, At: time.Now()})
	sink.Signal(station.Signal{State: station.Locked})
	for due, n := time.Now(), 0; supervise.Sleep(ctx, time.Until(due), nil); due = due.Add(step) {
		var pcm []byte
		for end := n + media.SampleRate/int(time.Second/step); n < end; n++ {
			for _, hertz := range []float64{997, 1499} {
				pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int16(8000*math.Sin(2*math.Pi*hertz*float64(n)/media.SampleRate))))
			}
		}
		sink.Publish(media.Chunk{Data: pcm, At: time.Now()})
	}
	return nil
}
