package app

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/playout/service"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/demo"
)

func (b *box) playoutPart() part.Part {
	return part.Part{
		Name:    "playout",
		Changed: part.Uses(func(s settings.Settings) settings.Playout { return s.Playout }),
		Start:   startPlayout,
	}
}

func startPlayout(env *part.Env) (part.Run, error) {
	scripts, err := library.Open(filepath.Join(env.DataDir, "playout"))
	if err == nil && env.Demo {
		err = service.SeedSample(scripts, demo.Default().Services[0].Name)
	}
	if err != nil {
		return nil, err
	}
	opts := service.Options{
		Settings: env.Settings.Playout, Library: scripts, Speaker: env.Speaker, Log: env.Log,
		Bridge: playout.OwnBridge{Clock: env.Clock, Programmes: env.Programmes}, BridgeURL: "/bridge",
	}
	wait := func(ctx context.Context) { <-ctx.Done() }
	if address := opts.Settings.Bridge; address != "" {
		remote, err := playout.NewRemoteBridge(address)
		if err != nil {
			return nil, err
		}
		opts.Bridge, opts.BridgeURL, wait = remote, remote.HTTP(), remote.KeepListing
	}
	s := service.New(opts)
	if err := s.Register(env.Routes, env.Metrics); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return func(ctx context.Context) error {
		wait(ctx)
		return s.Close()
	}, nil
}
