package radio

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/protocols/rds"
)

type transmitter struct {
	frequency int64
	level     float64
	pi        rds.PI // 0 for no RDS
	ps        string
}

// fakeBus is a USB bus whose dongles all hear the same transmitters, in real time.
type fakeBus struct {
	transmitters []transmitter

	mu      sync.Mutex
	plugged []rtlsdr.Info // one with a Product has that tuner, which is not supported
	fault   error         // for the next read
	opened  []rtlsdr.Options
	inUse   int
}

func (b *fakeBus) with(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
}

func (b *fakeBus) list() (plugged []rtlsdr.Info, _ error) {
	b.with(func() { plugged = b.plugged })
	return plugged, nil
}

func (b *fakeBus) open(_ context.Context, o rtlsdr.Options) (tunableInput, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if o.Index >= len(b.plugged) {
		return nil, rtlsdr.ErrGone
	}
	if product := b.plugged[o.Index].Product; product != "" {
		return nil, fmt.Errorf("found the tuner chip %s: %w", product, rtlsdr.ErrUnsupported)
	}
	b.opened = append(b.opened, o)
	b.inUse++
	d := &fakeDongle{bus: b, rate: o.SampleRate}
	return d, d.Tune(o.Frequency)
}

type fakeDongle struct {
	bus        *fakeBus
	rate       int
	modulators []*modulator.Modulator
	scratch    []byte
	noise      *rand.ChaCha8
}

func (d *fakeDongle) Tune(middle int64) error {
	d.modulators, d.noise = nil, rand.NewChaCha8([32]byte{})
	for _, t := range d.bus.transmitters {
		o := modulator.Options{SampleRate: d.rate, Offset: float64(t.frequency - middle), Level: t.level}
		if max(o.Offset, -o.Offset) > 0.45*float64(d.rate) {
			continue
		}
		if encoder := rds.NewEncoder(t.pi, t.ps, 0); t.pi != 0 {
			o.Group = func() rds.Group { return encoder.Next(time.Unix(30, 0)) }
		}
		m, err := modulator.New(o)
		if err != nil {
			return err
		}
		d.modulators = append(d.modulators, m)
	}
	return nil
}

func (d *fakeDongle) Read(ctx context.Context, p []byte) (int, error) {
	supervise.Sleep(ctx, signalTime(int64(len(p)), d.rate), nil)
	err := ctx.Err()
	d.bus.with(func() {
		if len(d.bus.plugged) == 0 {
			err = rtlsdr.ErrGone
		} else if err == nil {
			err, d.bus.fault = d.bus.fault, nil
		}
	})
	if err != nil {
		return 0, err
	}
	d.fill(p)
	return len(p), nil
}

func (d *fakeDongle) fill(p []byte) {
	_, _ = d.noise.Read(p)
	for i, v := range p {
		p[i] = 126 + v>>6
	}
	for _, m := range d.modulators {
		d.scratch = append(d.scratch[:0], p...)
		_, _ = m.Read(d.scratch)
		for i, v := range d.scratch {
			p[i] += v - 128
		}
	}
}

func (d *fakeDongle) Close() error {
	d.bus.with(func() { d.bus.inUse-- })
	return nil
}
