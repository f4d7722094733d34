package main

import (
	"context"
	"fmt"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

type resolveCmd struct {
	URL    string   `arg:"" help:"The MediaSelector URL, exactly as the broadcaster lists it."`
	Others []string `arg:"" optional:"" sep:"none" help:"Other selections of the same station; up to two are tried if the first is unavailable."`
}

func (c *resolveCmd) Run(ctx context.Context) error {
	client := mediaselector.New(mediaselector.Options{UserAgent: version.UserAgent()})
	defer client.Close()
	url, err := client.NewRequest(mediaselector.State{}, nil).Resolve(ctx, append([]string{c.URL}, c.Others...)...)
	if err != nil {
		return err
	}
	_, err = fmt.Println(url)
	return err
}
