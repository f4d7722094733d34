package multiplex

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// silenceAfter is how long without data counts as no signal.
	silenceAfter = 5 * time.Second
	// relistEvery restores services that another reception named and took away.
	relistEvery = 10
)

// reception is one run of the read loop.
type reception struct {
	sink     *tuner.Sink
	settings func() settings.Settings
	// measure adds what the tuner, if any, knows to the state of the stream.
	measure func(*station.Signal)
	codes   codeTables
	// hardware is the source, if that is a tuner.
	hardware *Hardware

	mu        sync.Mutex
	tables    Tables
	errors    mpegts.Errors // a copy, as only the read loop may touch the reader
	heard     time.Time
	overflows int64
}

// Receive feeds the sink from src until that fails. The end of ctx must
// interrupt a Read. current gives the settings in force, which take effect
// without a break; nil stands for the defaults. measure may be nil.
func Receive(ctx context.Context, src io.Reader, current func() settings.Settings, sink *tuner.Sink, measure func(*station.Signal)) error {
	if current == nil {
		current = settings.Default
	}
	r := &reception{sink: sink, settings: current, measure: measure, codes: codeTables{dir: sink.DataDir()}, tables: Tables{Listener: sink}}
	r.tables.schedules, r.tables.source = sink.Schedules()
	r.tables.configure(current().DVB, &r.codes)
	if h, ok := src.(*Hardware); ok {
		r.hardware, r.tables.Listener = h, batchedSink{sink, h}
	}
	var reporting sync.WaitGroup
	defer reporting.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reporting.Go(func() { r.report(ctx) })

	reader := mpegts.NewReader(src)
	for gap := true; ; {
		packets, err := reader.Next()
		at := time.Now()
		switch {
		case errors.Is(err, dvb.ErrOverflow):
			r.mu.Lock()
			r.overflows++
			r.mu.Unlock()
			gap = true
		case errors.Is(err, io.EOF):
			return errors.New("the stream ended")
		case err != nil:
			return err
		default:
			resumed := r.feed(reader, packets, at)
			sink.Publish(media.Chunk{Data: packets, At: at, Gap: gap || resumed})
			if gap, err = r.follow(); err != nil {
				return err
			}
		}
	}
}

// feed reports whether the packets end a silence.
func (r *reception) feed(reader *mpegts.Reader, packets []byte, at time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	silence := at.Sub(r.heard)
	if silence > silenceAfter {
		r.sink.Signal(station.Signal{State: station.Locked, Overflows: r.overflows})
	}
	r.heard = at
	if r.hardware != nil {
		r.hardware.feed(&r.tables, packets)
	} else {
		r.tables.monitor.Tick(at)
		r.tables.Feed(packets, at)
	}
	lost := r.errors.Continuity
	r.errors = r.tables.Errors(reader)
	// A few PIDs can take seconds to fill a tuner's batch, with nothing lost.
	return silence > time.Second && (r.hardware == nil || silence > silenceAfter || r.errors.Continuity > lost)
}

// follow keeps a tuner's filter up to date, and reports whether that broke the stream.
func (r *reception) follow() (broken bool, err error) {
	if r.hardware == nil {
		return false, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.hardware.follow(&r.tables, r.sink.InUse())
}

func (r *reception) report(ctx context.Context) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	began, counted := time.Now(), int64(0)
	for n, last := 1, began; ; n++ {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		warning := r.upkeep(time.Now())
		r.mu.Lock()
		now := time.Now()
		signal := station.Signal{State: station.Locked, Errors: new(r.errors), Overflows: r.overflows, Warning: warning}
		signal.Bitrate = float64((r.tables.packets-counted)*mpegts.PacketSize*8) / now.Sub(last).Seconds()
		counted, last = r.tables.packets, now
		if r.hardware != nil {
			r.hardware.describe(&signal)
		}
		switch {
		case now.Sub(r.heard) <= silenceAfter:
			// A stream without an SDT still has services to offer.
			if n%relistEvery == 0 || n >= 3 && r.tables.listed != r.tables.monitor.Revision() {
				r.tables.list()
			}
		case now.Sub(began) < silenceAfter:
			signal.State = ""
		default:
			signal.State = station.NoSignal
		}
		r.mu.Unlock()
		if r.measure != nil {
			r.measure(&signal)
		}
		r.sink.Signal(signal)
	}
}
