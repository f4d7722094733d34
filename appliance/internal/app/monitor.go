package app

import (
	"context"
	"path/filepath"
	"reflect"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/disk"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func (b *box) monitorPart() part.Part {
	on := part.Uses(func(s settings.Settings) bool { return s.Monitor.Hub != "" })
	return part.Part{Name: "monitor", Changed: on, Start: startSite}
}

func startSite(env *part.Env) (part.Run, error) {
	last := env.Settings
	if last.Monitor.Hub == "" {
		env.Alerts.Clear(alert.Delivery, "", time.Now())
		monitor.Register(env.Routes, nil)
		return nil, nil
	}
	site, err := monitor.New(monitor.Options{
		Dir: filepath.Join(env.DataDir, "monitor"), Port: env.BasePort,
		Catalogue: env.Catalogue, Alerts: env.Alerts, Now: env.Wall.Now, Free: disk.Free, Log: env.Log,
	}, siteConfig(last))
	if err != nil {
		return nil, err
	}
	monitor.Register(env.Routes, site)
	return func(ctx context.Context) error {
		defer supervise.Go(ctx, site.Run)()
		env.Follow(ctx, func(s settings.Settings) {
			if s.Monitor.Hub == "" || s.TimeZone == last.TimeZone && reflect.DeepEqual(s.Monitor, last.Monitor) {
				return
			}
			last = s
			if err := site.Apply(ctx, siteConfig(s)); err != nil {
				env.Log.Error("the site keeps its old settings", "error", err)
			}
		})
		return nil
	}, env.Metrics.Register(site.Collector())
}

func siteConfig(s settings.Settings) monitor.Config {
	m := s.Monitor
	c := monitor.Config{
		Hub: m.Hub, Name: m.Site, Password: m.Password.Reveal(), Pin: m.Pin(), Zone: s.TimeZone,
		Interval: time.Duration(m.Interval), UploadRate: m.UploadRate * 1000 / 8,
		Coding: record.Coding{FLAC: m.Format == "flac", Stereo: m.Stereo, BitRate: m.BitRate * 1000},
	}
	if len(m.UploadHours) > 0 {
		zone := s.Location()
		c.Hours = func(t time.Time) time.Time { return m.NextUpload(t.In(zone)) }
	}
	return c
}
