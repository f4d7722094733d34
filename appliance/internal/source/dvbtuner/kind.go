package dvbtuner

import (
	"context"
	"fmt"
	"io"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// Name is that of the kind.
const Name = "dvb"

// Kind returns the kind. It runs the host's tuners that sources name, or with no sources, all.
func Kind(host dvb.Host) source.Kind {
	return source.Kind{Name: Name, Schemes: []string{"dvb"}, Check: check, Probe: probe, Start: func(env source.Env) (source.Running, error) {
		tuners := New(Options{
			Host: host, Pool: env.Tuners, File: File(env.DataDir), Settings: env.Settings,
			SystemTimeSound: env.Wall.Synchronised, Earliest: version.BuildDate(), Log: env.Log,
		})
		tuners.Register(env.Routes)
		return tuners, nil
	}}
}

func check(text string) error {
	_, _, err := dvb.ParseURL(text)
	return err
}

func probe(ctx context.Context, text string, o source.ProbeOptions) (source.Report, error) {
	index, tuning, err := dvb.ParseURL(text)
	if err != nil {
		return nil, err
	}
	hardware, err := dvb.Kernel{}.Open(index)
	if err != nil {
		return nil, err
	}
	defer hardware.Close()
	return multiplex.ProbeSource(ctx, text, true, o, func(ctx context.Context) (io.ReadCloser, error) {
		src, err := readTuner(ctx, hardware)
		var status dvb.Status
		if err == nil {
			tuning, status, err = dvb.Lock(ctx, hardware, tuning)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", text, err)
		}
		fmt.Fprintf(o.Progress, "Locked on %s: signal %s, SNR %s\n", tuning, status.Strength, status.SNR)
		return io.NopCloser(src), nil
	})
}
