package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
)

func (c *probeCmd) probeRadio(ctx context.Context) error {
	source, err := radio.ParseSource(c.Source, settings.DefaultRadio())
	if err != nil {
		return err
	}
	report, err := radio.Probe(ctx, source, c.For, slog.New(slog.NewTextHandler(os.Stderr, nil)))
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(report)
	}
	return report.Print(os.Stdout)
}
