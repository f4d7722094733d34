package rtlsdr

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
)

// Dongle is an open dongle. One goroutine may Read while others call the
// remaining methods. A setting that is refused leaves the old one in force.
type Dongle struct {
	info    Info
	samples *buffer
	changes chan change
	stop    context.CancelFunc
	stopped chan struct{}
	// Both errors are set before stopped closes.
	failure, closeErr error

	mu    sync.Mutex
	stats Stats
}

// change asks the stream's goroutine, which alone talks to the dongle, to
// alter the settings.
type change struct {
	edit   func(*Options)
	result chan error
}

// start sets up the dongle behind port, which it then owns.
func start(ctx context.Context, info Info, port port, o Options) (*Dongle, error) {
	d := &Dongle{info: info, samples: newBuffer(), changes: make(chan change), stopped: make(chan struct{})}
	s := &stream{dongle: d, port: port, board: newBoard(port, info), options: o}
	if err := s.open(ctx); err != nil {
		_ = s.close() // it has failed already
		return nil, fmt.Errorf("RTL-SDR dongle %d: %w", info.Index, err)
	}
	ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer close(d.stopped)
		d.failure = s.run(ctx)
		d.samples.finish(d.failure)
		if err := s.close(); errors.Is(d.failure, os.ErrClosed) && !errors.Is(err, ErrGone) {
			d.closeErr = err
		}
	}()
	return d, nil
}

// Info describes the dongle as it was found.
func (d *Dongle) Info() Info { return d.info }

// Stats returns the settings in force and the totals.
func (d *Dongle) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.stats
}

func (d *Dongle) count(update func(*Stats)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	update(&d.stats)
}

// Tune sets the centre frequency in hertz. A later Read delivers no sample
// from before it.
func (d *Dongle) Tune(frequency int64) error {
	return d.change(func(o *Options) { o.Frequency = frequency })
}

// SetSampleRate sets the rate, within the limits of [Options.SampleRate], and
// the tuner's filter to suit it. A later Read delivers no sample from before it.
func (d *Dongle) SetSampleRate(rate int) error {
	return d.change(func(o *Options) { o.SampleRate = rate })
}

// SetGain sets the gain without a gap in the samples.
func (d *Dongle) SetGain(g Gain) error { return d.change(func(o *Options) { o.Gain = g }) }

// SetPPM sets the correction of frequency and sample rate; see [Options.PPM].
func (d *Dongle) SetPPM(ppm float64) error { return d.change(func(o *Options) { o.PPM = ppm }) }

func (d *Dongle) change(edit func(*Options)) error {
	c := change{edit, make(chan error, 1)}
	select {
	case d.changes <- c:
		return <-c.result
	case <-d.stopped:
		return d.failure
	}
}

// Read waits for samples and delivers whole pairs of unsigned bytes, I then Q,
// with zero at 127.5. It may fall a second behind without loss.
//
// After [ErrOverflow] or [ErrStalled] the caller reads on. After any other
// error but the context's, it closes the dongle.
func (d *Dongle) Read(ctx context.Context, p []byte) (int, error) {
	if len(p) < 2 {
		return 0, io.ErrShortBuffer
	}
	return d.samples.read(ctx, p[:len(p)&^1])
}

// Close powers the dongle down, releases it, and ends a waiting Read with
// [os.ErrClosed].
func (d *Dongle) Close() error {
	d.stop()
	<-d.stopped
	return d.closeErr
}
