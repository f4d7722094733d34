package app

import (
	"context"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aerialbox/aerial/appliance/internal/alarm"
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/internet"
)

// netRadio is made once and outlives restarts of its part, so that a change of
// settings does not break a recording.
type netRadio struct {
	radio  *internet.Radio
	alarms *alarm.Clock
	zone   atomic.Pointer[time.Location]
}

func (b *box) netRadioPart() part.Part {
	type used struct {
		section settings.NetRadio
		zone    string
	}
	return part.Part{
		Name:    "netradio",
		Changed: part.Uses(func(s settings.Settings) used { return used{s.NetRadio, s.TimeZone} }),
		Start:   new(netRadio).start,
	}
}

func (n *netRadio) assemble(env *part.Env) (err error) {
	if n.radio == nil {
		n.radio, err = internet.New(internet.Options{Dir: filepath.Join(env.DataDir, "netradio"), Speaker: env.Speaker, Log: env.Log})
		if err != nil {
			return err
		}
		env.Catalogue.Add(n.radio)
	}
	if n.alarms == nil {
		n.alarms, err = alarm.New(alarm.Options{
			Path: filepath.Join(env.DataDir, "alarms.json"), Now: env.Wall.Now, Zone: n.zone.Load,
			Stations: alarm.BoxStations{Radio: n.radio, Catalogue: env.Catalogue},
			Speaker:  env.Speaker, OnRing: n.radio.StopPlaying, Log: env.Log,
		})
	}
	return err
}

func (n *netRadio) start(env *part.Env) (part.Run, error) {
	if err := n.assemble(env); err != nil {
		return nil, err
	}
	section := env.Settings.NetRadio
	var stations []internet.Named
	for _, s := range section.Stations {
		stations = append(stations, internet.Named(s))
	}
	n.radio.Configure(stations, section.Lists)
	n.zone.Store(env.Settings.Location())
	n.radio.Register(env.Routes)
	n.alarms.Register(env.Routes, env.Catalogue.Stations)

	return func(ctx context.Context) error {
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error { return n.radio.Run(ctx) })
		group.Go(func() error { return n.alarms.Run(ctx) })
		for button, pin := range map[alarm.Button]string{alarm.SnoozeButton: section.SnoozePin, alarm.StopButton: section.StopPin} {
			if pin != "" {
				group.Go(func() error { n.alarms.WatchButton(ctx, pin, button); return nil })
			}
		}
		return group.Wait()
	}, nil
}
