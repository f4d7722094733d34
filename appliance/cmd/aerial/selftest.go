package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/aerialbox/aerial/appliance/internal/app"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/board/selftest"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
	"github.com/aerialbox/aerial/appliance/internal/source/schemes"
	"github.com/aerialbox/aerial/appliance/internal/source/transport"
	"github.com/aerialbox/aerial/drivers/dvb"
)

type selftestCmd struct {
	Config string   `placeholder:"FILE" help:"The settings file to check (default: aerial.toml in the data folder)."`
	Data   string   `placeholder:"DIR" help:"The data folder to test (default: that of aerial run)."`
	Source []string `placeholder:"SRC" sep:"none" help:"A dvb:// source on which to test reception (default: those of the settings)."`
	JSON   bool     `help:"Print the report as JSON."`
}

func (c *selftestCmd) Run(ctx context.Context) error {
	machine := board.Prepare(ctx, slog.New(logHandler()))
	dataDir := cmp.Or(c.Data, machine.DataDir(), app.DefaultDataDir())
	o := selftest.Options{Board: machine.Status(dataDir), DVB: dvb.Kernel{}, CheckSource: schemes.All().Check}
	o.IsStream = func(text string) bool {
		return !schemes.All().Of(text).Has(radio.Name) && schemes.All().Of(text).Has(transport.Name)
	}
	o.Settings, o.SettingsProblem = settings.Read(cmp.Or(c.Config, filepath.Join(dataDir, "aerial.toml")))
	if c.Config == "" && os.IsNotExist(o.SettingsProblem) {
		o.SettingsProblem = nil
	}
	if len(c.Source) > 0 {
		o.Settings.Sources = c.Source
	}
	report := selftest.Run(ctx, o)
	if !c.JSON {
		fmt.Print(report)
	} else if err := printJSON(report); err != nil {
		return err
	}
	if n := report.Failures(); n > 0 {
		return fmt.Errorf("%d of %d checks failed; the report says what to do", n, len(report.Checks))
	}
	return nil
}
