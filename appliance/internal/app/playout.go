package app

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/playout/service"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/demo"
)

func (b *box) playoutPart() part.Part {
	return part.Part{
		Name:    "playout",
		Changed: part.Uses(func(s settings.Settings) string { return s.Playout.Bridge }),
		Start:   b.startPlayout,
	}
}

// openPin keeps a pin of the stored settings from the hardware that has it.
func (b *box) openPin(name string, high bool) (output.Line, error) {
	if err := b.board.CheckPin(name); err != nil {
		return nil, err
	}
	return output.OpenRealPin(name, high)
}

func (b *box) startPlayout(env *part.Env) (part.Run, error) {
	scripts, err := library.Open(filepath.Join(env.DataDir, "playout"))
	if err == nil && env.Demo {
		err = service.SeedSample(scripts, demo.Default().Services[0].Name)
	}
	if err != nil {
		return nil, err
	}
	opts := service.Options{
		Settings: env.Settings.Playout, Library: scripts, Speaker: env.Speaker, OpenPin: b.openPin, Log: env.Log,
		Bridge: playout.OwnBridge{Clock: env.Clock, Programmes: env.Programmes, Catalogue: env.Catalogue}, BridgeURL: "/bridge",
	}
	list := func(context.Context) {}
	if address := opts.Settings.Bridge; address != "" {
		remote, err := playout.NewRemoteBridge(address)
		if err != nil {
			return nil, err
		}
		opts.Bridge, opts.BridgeURL, list = remote, remote.HTTP(), remote.KeepListing
	}
	s := service.New(opts)
	if err := s.Register(env.Routes, env.Metrics); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return func(ctx context.Context) error {
		defer supervise.Go(ctx, list)()
		env.Follow(ctx, func(next settings.Settings) { s.Apply(next.Playout) })
		return s.Close()
	}, nil
}
