package app

import (
	"context"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// boardPart serves updates and does the image's standing duties. Each duty
// restarts by itself, so that no fault takes the update route away.
func (b *box) boardPart() part.Part {
	type applied struct {
		hostname string
		network  settings.Network
		password settings.Secret
		hosts    settings.List
	}
	return part.Part{
		Name: "board",
		Changed: part.Uses(func(s settings.Settings) applied {
			return applied{s.Hostname(), s.Network, s.Password, s.Web.Hosts}
		}),
		Start: func(env *part.Env) (part.Run, error) {
			b.board.Register(env.Routes, env.DataDir)
			if !b.board.OwnsNetwork() {
				return nil, nil
			}
			s := env.Settings
			duties := []part.Run{
				func(ctx context.Context) error { return b.board.KeepNetwork(ctx, s.Hostname(), s.Network) },
				func(context.Context) error { return b.board.ShareAccess(b.password(), s.Web.Hosts) },
				func(ctx context.Context) error { return b.showClockState(ctx, env.Clock) },
				b.board.ConfirmUpdate,
			}
			return func(ctx context.Context) error {
				var running sync.WaitGroup
				for _, duty := range duties {
					running.Go(func() { supervise.Run(ctx, env.Log, 30*time.Second, untilDone(duty), func(error) {}) })
				}
				running.Wait()
				return nil
			}, nil
		},
	}
}

// wifiPart is apart from the board's other duties, so that only a change to
// [wifi] takes the box off its network.
func (b *box) wifiPart() part.Part {
	return part.Part{Name: "wifi", Start: func(env *part.Env) (part.Run, error) {
		station := b.board.WiFi(func() string { return env.Live.Current().Hostname() })
		if station == nil {
			return nil, nil
		}
		station.Configure(env.Settings.WiFi)
		station.Register(env.Routes)
		return func(ctx context.Context) error {
			go env.Follow(ctx, func(s settings.Settings) { station.Configure(s.WiFi) })
			station.Run(ctx)
			return nil
		}, nil
	}}
}

// untilDone makes a duty that has succeeded rest, in place of being repeated.
func untilDone(duty part.Run) part.Run {
	return func(ctx context.Context) error {
		if err := duty(ctx); err != nil {
			return err
		}
		<-ctx.Done()
		return nil
	}
}

// showClockState keeps the activity LED in step with the broadcast clock.
func (b *box) showClockState(ctx context.Context, c *clock.Clock) error {
	var shown clock.State
	for tick := time.Tick(time.Second); ; {
		if state := c.Status().State; state != shown {
			if err := b.board.ShowState(state); err != nil {
				return err
			}
			shown = state
		}
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
	}
}
