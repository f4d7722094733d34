package main

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/aerialbox/aerial/appliance/internal/app"
)

type demoCmd struct {
	Data     string `placeholder:"DIR" help:"Where the demo keeps what it stores (default: the folder demo in the usual data folder)."`
	BasePort int    `placeholder:"N" default:"8082" help:"The HTTP port; STAR takes the next four."`
}

func (c *demoCmd) Run(ctx context.Context) error {
	if c.Data == "" {
		c.Data = filepath.Join(app.DefaultDataDir(), "demo")
	}
	return app.Run(ctx, app.Options{
		DataDir: c.Data, Sources: []string{"demo:"}, Bind: "127.0.0.1", BasePort: c.BasePort, Demo: true, Log: logHandler(),
		Ready: func(r app.Ready) {
			fmt.Printf("\nAerial is running at %s\n", r.URL)
			if r.PasswordFile != "" {
				fmt.Printf("Password for this demo: %s\n", r.Password)
			}
			fmt.Printf("Try: curl '%sbridge?command=summary'\nStop with Ctrl-C.\n\n", r.URL)
		},
	})
}
