package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/source/dvbtuner"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
	"github.com/aerialbox/aerial/appliance/internal/source/schemes"
	"github.com/aerialbox/aerial/appliance/internal/source/transport"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb"
)

type scanCmd struct {
	Source       string `arg:"" optional:"" name:"src" help:"The tuner, as in dvb://0, dvb://0?freq=490M or rtlsdr://0 (default: the first of each kind); or a channel file."`
	Import       string `placeholder:"FILE" help:"Try the multiplexes of a dvbv5 or zap channel file instead of the raster, and remember them."`
	ChannelWidth int    `default:"8" enum:"6,7,8" help:"The width of a UHF channel in MHz."`
	Data         string `placeholder:"DIR" help:"The data folder in which to remember the result, as for run."`
	JSON         bool   `name:"json" help:"Print JSON."`

	Radio radioScanFlags `embed:""`
}

// scanResult is the JSON of `aerial scan`.
type scanResult struct {
	Imported    []string             `json:"imported,omitempty"`
	Multiplexes []dvbtuner.Multiplex `json:"multiplexes,omitempty"`
	Radio       *radioScan           `json:"radio,omitempty"`
}

func (c *scanCmd) Run(ctx context.Context) (err error) {
	c.Data = cmp.Or(c.Data, app.DefaultDataDir())
	kinds := schemes.All().Of(c.Source)
	if c.Source != "" && kinds.Has(transport.Name) && transport.IsFile(c.Source) && c.Import == "" {
		c.Import, c.Source = c.Source, ""
	}
	var result scanResult
	if c.Source == "" || kinds.Has(dvbtuner.Name) {
		err = c.scanDVB(ctx, &result)
	} else if !kinds.Has(radio.Name) {
		return errors.New("only a tuner can scan; to list what a stream carries, use aerial probe")
	}
	if c.Import == "" && !kinds.Has(dvbtuner.Name) && ctx.Err() == nil {
		var radioErr error
		result.Radio, radioErr = c.scanRadio(ctx, c.Source)
		err = errors.Join(err, radioErr)
	}
	if result.Imported == nil && result.Multiplexes == nil && result.Radio == nil {
		return cmp.Or(err, conditionError(station.NoTuner))
	}
	if c.JSON {
		return errors.Join(err, printJSON(result))
	}
	if result.Multiplexes == nil {
		for _, source := range result.Imported {
			fmt.Println(source)
		}
	}
	if err = errors.Join(err, dvbtuner.Plan{Multiplexes: result.Multiplexes}.Print(os.Stdout)); result.Radio != nil {
		err = errors.Join(err, result.Radio.Print(os.Stdout))
	}
	return err
}

func conditionError(c station.Condition) error {
	message, advice := c.Explain()
	return fmt.Errorf("%s. %s", message, advice)
}

func (c *scanCmd) scanDVB(ctx context.Context, result *scanResult) error {
	file := dvbtuner.File(c.Data)
	plan, err := file.Load()
	if err != nil {
		return err
	}
	candidates := plan.Candidates(c.ChannelWidth * 1e6)
	if c.Import != "" {
		if candidates, err = c.importFile(&plan); err != nil {
			return fmt.Errorf("%s: %w", c.Import, err)
		}
		if err := file.Save(plan); err != nil {
			return err
		}
		for _, t := range candidates {
			result.Imported = append(result.Imported, t.URL(0))
		}
	}
	hardware, only, err := c.openTuner()
	if hardware == nil {
		if c.Import != "" && err == nil {
			fmt.Fprintln(os.Stderr, "No DVB tuner is attached; they will be tried when one is.")
		}
		return err
	}
	defer hardware.Close()
	if only != (dvb.Tuning{}) {
		candidates = []dvb.Tuning{only}
	}
	found, err := dvbtuner.Survey{SystemTimeSound: true, Earliest: version.BuildDate(), Progress: func(p dvbtuner.Progress) {
		fmt.Fprintf(os.Stderr, "%d of %d, %d found  %s\n", p.Done, p.Total, p.Found, p.Tuning)
	}}.Run(ctx, hardware, candidates)
	if len(found.Multiplexes) == 0 {
		return cmp.Or(err, conditionError(found.Condition()))
	}
	plan.Merge(found, time.Now())
	result.Multiplexes = plan.Multiplexes
	return errors.Join(err, file.Save(plan))
}

func (c *scanCmd) importFile(plan *dvbtuner.Plan) ([]dvb.Tuning, error) {
	f, err := os.Open(c.Import)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer f.Close()
	tunings, skipped, err := plan.Import(f)
	if err != nil {
		return nil, err
	} else if len(tunings) == 0 {
		return nil, errors.New("it lists no channels")
	}
	for _, s := range skipped {
		fmt.Fprintf(os.Stderr, "%s:%d: skipped: %s\n", c.Import, s.Line, s.Reason)
	}
	fmt.Fprintf(os.Stderr, "Imported %d multiplexes.\n", len(tunings))
	return tunings, nil
}

// openTuner opens the named adapter or the first; nil if there is none.
func (c *scanCmd) openTuner() (hardware dvb.Tuner, only dvb.Tuning, err error) {
	var index int
	if c.Source != "" {
		if index, only, err = dvb.ParseURL(c.Source); err != nil {
			return nil, only, err
		}
	} else if adapters, err := (dvb.Kernel{}).Adapters(); len(adapters) == 0 {
		return nil, only, err
	} else {
		index = adapters[0].Index
	}
	hardware, err = dvb.Kernel{}.Open(index)
	return hardware, only, err
}
