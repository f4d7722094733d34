package app

import (
	"path/filepath"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/disk"
	"github.com/aerialbox/aerial/appliance/internal/monitor"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func (b *box) monitorPart() part.Part {
	type used struct {
		settings.Monitor
		zone string
	}
	return part.Part{
		Name:    "monitor",
		Changed: part.Uses(func(s settings.Settings) used { return used{s.Monitor, s.TimeZone} }),
		Start: func(env *part.Env) (part.Run, error) {
			if env.Settings.Monitor.Hub == "" {
				monitor.Register(env.Routes, nil)
				return nil, nil
			}
			site, err := monitor.New(siteOptions(env))
			if err != nil {
				return nil, err
			}
			monitor.Register(env.Routes, site)
			return site.Run, env.Metrics.Register(site.Collector())
		},
	}
}

func siteOptions(env *part.Env) monitor.Options {
	m := env.Settings.Monitor
	o := monitor.Options{
		Hub: m.Hub, Name: m.Site, Password: m.Password.Reveal(), Transport: monitor.NewTransport(m.Pin()),
		Dir: filepath.Join(env.DataDir, "monitor"), Interval: time.Duration(m.Interval), UploadRate: m.UploadRate * 1000 / 8,
		Coding: record.Coding{FLAC: m.Format == "flac", Stereo: m.Stereo, BitRate: m.BitRate * 1000},
		Zone:   env.Settings.TimeZone, Port: env.BasePort,
		Catalogue: env.Catalogue, Now: env.Wall.Now, Free: disk.Free, Log: env.Log,
	}
	if len(m.UploadHours) > 0 {
		zone := env.Settings.Location()
		o.Hours = func(t time.Time) time.Time { return m.NextUpload(t.In(zone)) }
	}
	return o
}
