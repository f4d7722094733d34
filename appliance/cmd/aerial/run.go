package main

import (
	"context"

	"github.com/aerialbox/aerial/appliance/internal/app"
)

type runCmd struct {
	Config   string   `placeholder:"FILE" help:"The settings file (default: aerial.toml in the data folder)."`
	Data     string   `placeholder:"DIR" help:"Where the box keeps what it stores (default: the folder aerial in your settings folder)."`
	Source   []string `placeholder:"SRC" sep:"none" help:"Where the broadcast comes from; may be repeated (default: the settings, else the attached tuners)."`
	Bind     string   `placeholder:"ADDR" help:"The address to listen on (default: all)."`
	BasePort int      `placeholder:"N" default:"8082" help:"The HTTP port; STAR takes the next four."`
}

func (c *runCmd) Run(ctx context.Context) error {
	return app.Run(ctx, app.Options{ConfigPath: c.Config, DataDir: c.Data, Sources: c.Source, Bind: c.Bind, BasePort: c.BasePort, Log: logHandler()})
}
