package main

import (
	"cmp"
	"context"

	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/schemes"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

type probeCmd struct {
	Source         string  `arg:"" name:"src" help:"A file, or a source as for run."`
	JSON           bool    `name:"json" help:"Print JSON."`
	For            seconds `default:"5s" help:"How long to listen to a live source."`
	DefaultCharset string  `placeholder:"TABLE" help:"The character table for DVB text that names none, such as ISO-8859-15."`
	ForceCharset   string  `placeholder:"TABLE" help:"The character table for all single-byte DVB text."`
	Language       string  `placeholder:"CODE" help:"The language of DVB programme names where several are sent, such as swe."`
	Region         string  `placeholder:"REGION" help:"Whose local time to show where DVB gives several, such as AUS/2."`
	Data           string  `placeholder:"DIR" help:"The folder that has freesat.t1 and freesat.t2 (default: the data folder, as for run)."`
}

func (c *probeCmd) Run(ctx context.Context) error {
	o := source.ProbeOptions{For: time.Duration(c.For), Settings: settings.Default(), Progress: os.Stderr, Log: slog.New(logHandler())}
	for _, table := range []string{c.DefaultCharset, c.ForceCharset} {
		if _, err := dvbsi.ParseCharset(table); table != "" && err != nil {
			return err
		}
	}
	o.Settings.DVB.DefaultCharset, o.Settings.DVB.ForceCharset = c.DefaultCharset, c.ForceCharset
	o.Settings.DVB.Language, o.Settings.DVB.Region, o.DataDir = c.Language, c.Region, cmp.Or(c.Data, app.DefaultDataDir())
	if err := o.Settings.DVB.Check(); err != nil {
		return err
	}
	kind := schemes.All().Of(c.Source)[0]
	if kind.Probe == nil {
		return fmt.Errorf("a source of the kind %q cannot be probed; try it with aerial run", kind.Name)
	}
	report, err := kind.Probe(ctx, c.Source, o)
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(report)
	}
	return report.Print(os.Stdout)
}
