package app

import (
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
)

// radioPart runs the FM and AM receivers: those that sources name, and dongles.
func (b *box) radioPart() part.Part {
	sourcesChanged := part.Uses(func(s settings.Settings) settings.List { return s.Sources })
	return part.Part{
		Name:    "radio",
		Changed: func(old, next settings.Settings) bool { return old.Radio != next.Radio || sourcesChanged(old, next) },
		Start: func(env *part.Env) (part.Run, error) {
			r := radio.New(radio.Options{
				Settings: env.Settings.Radio, Sources: env.Settings.Sources, DataDir: env.DataDir, Tuners: b.tuners,
				Clock: env.Clock, Synchronised: env.Wall.Synchronised, BuildDate: version.BuildDate(), Log: env.Log,
			})
			r.Register(env.Routes)
			env.Metrics.MustRegister(r)
			return r.Run, nil
		},
	}
}
