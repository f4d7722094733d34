package app

import (
	"context"
	"path/filepath"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/alarm"
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func (b *box) speakerPart() part.Part {
	return part.Part{Name: "speaker", Start: func(env *part.Env) (part.Run, error) {
		b.playback.Register(env.Routes)
		return func(ctx context.Context) error {
			<-ctx.Done()
			b.playback.Stop()
			return nil
		}, nil
	}}
}

func (b *box) alarmPart() part.Part {
	return part.Part{Name: "alarms", Start: func(env *part.Env) (part.Run, error) {
		alarms, err := alarm.New(alarm.Options{
			Path: filepath.Join(env.DataDir, "alarms.json"), Now: env.Wall.Now, Zone: func() *time.Location { return env.Live.Current().Location() },
			Stations: alarm.BoxStations{Catalogue: env.Catalogue}, Speaker: env.Speaker, FindSpeaker: env.Speaker.Device,
			OnRing: b.playback.Stop, CheckPin: b.board.CheckPin, Log: env.Log,
		})
		if err != nil {
			return nil, err
		}
		alarms.Register(env.Routes, env.Catalogue.Stations)
		b.alarms.Store(alarms)
		return func(ctx context.Context) error {
			defer b.alarms.Store(nil)
			defer supervise.Go(ctx, func(ctx context.Context) { watchButtons(ctx, env, alarms) })()
			return alarms.Run(ctx)
		}, nil
	}}
}

func watchButtons(ctx context.Context, env *part.Env, alarms *alarm.Clock) {
	type button struct {
		pin  string
		does alarm.Button
	}
	var buttons supervise.Set[button]
	defer buttons.Keep(nil, nil)
	env.Follow(ctx, func(s settings.Settings) {
		buttons.Keep([]button{{s.NetRadio.SnoozePin, alarm.SnoozeButton}, {s.NetRadio.StopPin, alarm.StopButton}}, func(b button) func() {
			if b.pin == "" {
				return func() {}
			}
			return supervise.Go(ctx, func(ctx context.Context) { alarms.WatchButton(ctx, b.pin, b.does) })
		})
	})
}
