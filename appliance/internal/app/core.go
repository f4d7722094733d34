package app

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/serve/bridge"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/star"
)

// corePart serves STAR over HTTP, and follows the settings file.
func (b *box) corePart() part.Part {
	return part.Part{Name: "bridge", Start: func(env *part.Env) (part.Run, error) {
		commands := web.Describe(b.star, web.Doc{Summary: "A STAR command", Methods: "GET POST", Query: "command args", Gives: "application/json"})
		env.Routes.Open("/bridge", commands)
		env.Routes.Open("/dvb-bridge", commands)
		env.Routes.Open("GET /bridge/events", bridge.Push(b.star, env.Programmes))
		stat := func(pick func(star.Stats) int64) func() float64 {
			return func() float64 { return float64(pick(b.star.Stats())) }
		}
		env.Metrics.MustRegister(
			prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "aerial_star_clients", Help: "Open connections to the STAR ports."},
				stat(func(s star.Stats) int64 { return s.Clients })),
			prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "aerial_star_requests_total", Help: "STAR requests, over TCP and HTTP."},
				stat(func(s star.Stats) int64 { return s.Requests })),
			prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "aerial_star_refused_total", Help: "Connections refused at a STAR port's limit."},
				stat(func(s star.Stats) int64 { return s.Refused })),
		)
		apply(env, env.Settings)
		return func(ctx context.Context) error {
			defer supervise.Go(ctx, b.store.Watch)()
			env.Follow(ctx, func(s settings.Settings) { apply(env, s) })
			return nil
		}, nil
	}}
}

// apply passes the settings to what outlives every part.
func apply(env *part.Env, s settings.Settings) {
	var zone *time.Location
	if s.TimeZone != "" {
		zone = s.Location()
	}
	env.Clock.SetLocation(zone)
	env.Speaker.SetDevice(s.Speaker.Device)
}

func (b *box) programmesPart() part.Part {
	return part.Part{Name: "time zero", Start: func(env *part.Env) (part.Run, error) { return env.Programmes.Run, nil }}
}

func (b *box) wallClockPart() part.Part {
	return part.Part{Name: "system clock", Start: func(env *part.Env) (part.Run, error) { return env.Wall.Run, nil }}
}

func (b *box) listenPart() part.Part {
	return part.Part{Name: "listen", Start: func(env *part.Env) (part.Run, error) {
		b.streams.Register(env.Routes)
		return nil, nil
	}}
}
