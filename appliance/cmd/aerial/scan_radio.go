package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
)

type radioScanFlags struct {
	From fmFrequency `name:"fm-from" default:"87.5" placeholder:"MHZ" help:"Where the FM scan starts: 76 in Japan and Brazil."`
	To   fmFrequency `name:"fm-to" default:"108" placeholder:"MHZ" help:"Where the FM scan ends."`
}

type radioScan = radio.Survey

// scanRadio scans with a source, or else the first dongle. With none it returns nil.
func (c *scanCmd) scanRadio(ctx context.Context, text string) (*radioScan, error) {
	if text == "" {
		var err error
		if text, err = radio.FirstDongle(); text == "" {
			return nil, err
		}
	}
	defaults := settings.DefaultRadio()
	if defaults.ScanFrom, defaults.ScanTo = float64(c.Radio.From), float64(c.Radio.To); c.Radio.From > c.Radio.To {
		return nil, errors.New("--fm-from is above --fm-to; the scan goes upwards")
	}
	source, err := radio.ParseSource(text, defaults)
	if err != nil {
		return nil, err
	}
	survey, err := radio.Scan(ctx, source, c.Data, slog.New(slog.NewTextHandler(os.Stderr, nil)), func(p radio.Progress) {
		fmt.Fprintf(os.Stderr, "%3.0f%%, %d found  FM %s\n", 100*p.Fraction, p.Found, radio.FormatFrequency(p.Frequency))
	})
	if err != nil {
		return nil, err
	}
	if len(survey.Stations) == 0 {
		return &survey, errors.New("no FM station was found; check the aerial, or try a fixed gain such as ?gain=30")
	}
	return &survey, nil
}
