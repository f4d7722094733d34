package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/aerialbox/aerial/appliance/internal/app"
)

type demoCmd struct {
	Data     string `placeholder:"DIR" help:"Where the demo keeps what it stores (default: the folder demo in the usual data folder)."`
	BasePort int    `placeholder:"N" default:"8082" help:"The HTTP port; STAR takes the next four, and the hub the eighth after it."`
}

func (c *demoCmd) Run(ctx context.Context) error {
	o := app.Options{
		DataDir: cmp.Or(c.Data, filepath.Join(app.DefaultDataDir(), "demo")),
		Sources: []string{"demo:"}, Bind: "127.0.0.1", BasePort: c.BasePort, Demo: true, Log: logHandler(),
	}
	hubURL, stopHub, err := app.StartDemoHub(ctx, o)
	if err != nil {
		return err
	}
	o.Ready = func(r app.Ready) {
		fmt.Printf("\nAerial is running at %s\n", r.URL)
		fmt.Printf("Its monitoring hub is at %s (press Schedule there to record ten seconds)\n", hubURL)
		if r.PasswordFile != "" {
			fmt.Printf("Password for this demo: %s\n", r.Password)
		}
		fmt.Printf("A second screen that follows the programme is at %sscreen/\n", r.URL)
		fmt.Printf("Try: curl '%sbridge?command=summary'\nStop with Ctrl-C.\n\n", r.URL)
	}
	return errors.Join(app.Run(ctx, o), stopHub())
}
