package app

import (
	"context"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
)

// sourcePart runs one kind of source. It takes new settings as they come, since
// a restart would cut every stream of the kind.
func (b *box) sourcePart(kind source.Kind) part.Part {
	return part.Part{Name: kind.Name, Start: func(env *part.Env) (part.Run, error) {
		running, err := kind.Start(source.Env{
			DataDir: env.DataDir, Settings: env.Live.Current, Tuners: b.tuners, Programmes: env.Programmes, Clock: env.Clock, Wall: env.Wall,
			Routes: env.Routes, Metrics: env.Metrics, Log: env.Log,
		})
		if err != nil {
			return nil, err
		}
		configure := func(s settings.Settings) { running.Configure(s, b.opts.Kinds.Own(kind.Name, s.Sources)) }
		configure(env.Settings)
		return func(ctx context.Context) error {
			// The work ends after the last Configure, which could otherwise start a source again.
			work, end := context.WithCancel(context.WithoutCancel(ctx))
			defer supervise.Go(ctx, func(ctx context.Context) {
				defer end()
				env.Follow(ctx, configure)
			})()
			return running.Run(work)
		}, nil
	}}
}
