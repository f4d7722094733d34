package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/serve/nmosnode"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/tsinput"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

type probeCmd struct {
	Source         string        `arg:"" name:"src" help:"A file, or a source as for run."`
	JSON           bool          `name:"json" help:"Print JSON."`
	For            time.Duration `default:"5s" help:"How long to listen to a live source."`
	DefaultCharset string        `placeholder:"TABLE" help:"The character table for DVB text that names none, such as ISO-8859-15."`
	ForceCharset   string        `placeholder:"TABLE" help:"The character table for all single-byte DVB text."`
}

func (c *probeCmd) Run(ctx context.Context) error {
	kind := tuner.Classify(c.Source)
	if kind == tuner.RadioSource {
		return c.probeRadio(ctx)
	}
	text, err := c.text()
	if err != nil {
		return err
	}
	reading, stop := context.WithCancel(ctx)
	defer stop()
	src, err := c.open(reading, kind)
	if err != nil {
		return err
	}
	defer src.Close()
	if kind != tuner.FileSource {
		fmt.Fprintf(os.Stderr, "Listening for %s\n", c.For)
		defer time.AfterFunc(c.For, stop).Stop()
	}
	report, err := multiplex.Probe(reading, src, text)
	switch {
	case errors.Is(err, mpegts.ErrNotTransportStream):
		return fmt.Errorf("%s: %w; for other kinds of file put rds: or iq: before the path", tsinput.Name(c.Source), err)
	case err != nil:
		return fmt.Errorf("%s: %w", tsinput.Name(c.Source), err)
	case ctx.Err() != nil && kind == tuner.FileSource:
		return errors.New("interrupted before the end of the file")
	case c.JSON:
		return printJSON(report)
	}
	return report.Print(os.Stdout)
}

func (c *probeCmd) text() (text dvbsi.Decoder, err error) {
	if c.DefaultCharset != "" {
		text.Default, err = dvbsi.ParseCharset(c.DefaultCharset)
	}
	if c.ForceCharset != "" && err == nil {
		text.Force, err = dvbsi.ParseCharset(c.ForceCharset)
	}
	return text, err
}

func (c *probeCmd) open(ctx context.Context, kind tuner.SourceKind) (io.ReadCloser, error) {
	if kind == tuner.NMOSSource {
		sender, err := nmosnode.ParseSource(c.Source, slog.New(logHandler()))
		if err != nil {
			return nil, err
		}
		return sender.Open(ctx)
	}
	if kind != tuner.DVBSource {
		return multiplex.Open(ctx, c.Source)
	}
	index, tuning, err := dvb.ParseURL(c.Source)
	if err != nil {
		return nil, err
	}
	hardware, err := dvb.Kernel{}.Open(index)
	if err != nil {
		return nil, err
	}
	src, err := multiplex.ReadTuner(ctx, hardware)
	if err == nil {
		var status dvb.Status
		if tuning, status, err = dvb.Lock(ctx, hardware, tuning); err == nil {
			fmt.Fprintf(os.Stderr, "Locked on %s: signal %s, SNR %s\n", tuning, status.Strength, status.SNR)
		}
	}
	if err != nil {
		hardware.Close()
		return nil, fmt.Errorf("%s: %w", c.Source, err)
	}
	return struct {
		io.Reader
		io.Closer
	}{src, hardware}, nil
}
