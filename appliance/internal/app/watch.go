package app

import (
	"context"
	"path/filepath"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/monitor/watch"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/demo"
)

func (b *box) watchPart() part.Part {
	return part.Part{Name: "watch", Start: func(env *part.Env) (part.Run, error) {
		if env.Demo {
			if err := b.store.AddWatches(settings.NewWatch{Station: demo.Unreliable, Silence: 10 * time.Second}); err != nil {
				env.Log.Warn("cannot watch the demo's station", "error", err)
			}
		}
		watcher := watch.New(watch.Options{
			Dir: filepath.Join(env.DataDir, "watch"), Catalogue: env.Catalogue, Programmes: env.Programmes,
			Alerts: env.Alerts, Store: b.store, Now: env.Wall.Now, Log: env.Log,
		})
		watcher.Register(env.Routes)
		return func(ctx context.Context) error {
			defer watcher.Stop()
			env.Follow(ctx, func(s settings.Settings) { watcher.Apply(ctx, s) })
			return nil
		}, env.Metrics.Register(watcher.Collector())
	}}
}
