package tuner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

const (
	// A consumer may fall behind by about three seconds of the fastest
	// multiplex, or twenty of audio. Consumers share the queued bytes.
	multiplexQueue = 16 << 20
	audioQueue     = 4 << 20
)

// Scout implements station.Tuners.
func (p *Pool) Scout(r station.Request) (media.Stream, error) {
	if !r.Band.DVB() || r.Frequency == 0 {
		return nil, nil
	}
	scout, err := p.Open(context.Background(), station.Station{Tuning: station.Tuning{Band: r.Band, Frequency: r.Frequency}}, r)
	if errors.Is(err, station.ErrNoReceiver) || err != nil && p.Listing() {
		return nil, nil // a source that names no frequency may yet have the station
	}
	return scout, err
}

// Listing implements station.Tuners. A service list can come in several parts, seconds apart.
func (p *Pool) Listing() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.receivers, func(r *Receiver) bool {
		if r.reception == nil {
			return false
		}
		age := time.Since(r.reception.started)
		unnamed := len(r.reception.stations) == 0 || r.reception.stations[0].Name == ""
		return age < 3*time.Second || age < station.TuneTime && unnamed
	})
}

// Open implements station.Provider. The stream ends with ErrPreempted or ErrRemoved.
func (p *Pool) Open(_ context.Context, s station.Station, r station.Request) (media.Stream, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	sink, err := p.reception(s.Tuning, r)
	if err != nil {
		return nil, err
	}
	t := &tap{sink: sink, key: s.Key, priority: r.Priority, holder: r.Holder, queue: media.NewQueue(audioQueue)}
	if t.Format() == media.TransportStream {
		t.queue, t.filter = media.NewQueue(multiplexQueue), dvbsi.NewServiceFilter(s.Key.Service)
		t.filter.Events = r.Events
	}
	sink.streams.Store(new(append(slices.Clone(sink.consumers()), t)))
	return t, nil
}

// reception shares a receiver that is on the tuning, or else retunes the one
// whose present use matters least.
func (p *Pool) reception(t station.Tuning, r station.Request) (*Sink, error) {
	var best *Receiver
	lowest, holder := station.Priority(0), ""
	for _, c := range p.receivers {
		if c.reception != nil && c.reception.tuning.Same(t) {
			return c.reception, nil
		}
		if c.awayFrom(t) && r.Priority != station.Passive {
			c.evict(fmt.Errorf("%w by %s", station.ErrPreempted, r.Holder))
			return c.tune(*c.home), nil
		}
		if held, by := c.claim(); c.device.Carries(t) && (best == nil || held < lowest) {
			best, lowest, holder = c, held, by
		}
	}
	if r.Priority == station.Passive {
		return nil, station.ErrNotReceived
	}
	if best == nil {
		return nil, fmt.Errorf("%s: %w", t, station.ErrNoReceiver)
	}
	if lowest >= r.Priority {
		return nil, fmt.Errorf("%w: %s has %s", station.ErrBusy, holder, best.info.Name)
	}
	best.evict(fmt.Errorf("%w by %s", station.ErrPreempted, r.Holder))
	return best.tune(t), nil
}

// tap is a consumer's queue on a reception. The consumer's own goroutine picks
// its service out of the multiplex, which keeps that work off the read loop.
type tap struct {
	sink     *Sink
	key      programme.Key
	priority station.Priority
	holder   string
	queue    *media.Queue
	filter   *dvbsi.ServiceFilter
	gap      bool
}

func (t *tap) Format() media.Format { return t.sink.receiver.info.Format }

func (t *tap) Signal() station.Signal { return *t.sink.signal.Load() }

func (t *tap) Key() programme.Key {
	p := t.sink.receiver.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if t.filter == nil && len(t.sink.stations) > 0 { // the frequency has one station
		return t.sink.stations[0].Key
	}
	if t.filter != nil {
		return t.sink.key(t.key.Plain()) // a clash may have changed it
	}
	return t.key
}

func (t *tap) Next(ctx context.Context) (media.Chunk, error) {
	for {
		c, err := t.queue.Next(ctx)
		if err != nil || t.filter == nil {
			return c, err
		}
		t.gap = t.gap || c.Gap
		if c.Data = t.filter.Append(nil, c.Data); len(c.Data) > 0 {
			c.Gap, t.gap = t.gap, false
			return c, nil
		}
	}
}

func (t *tap) Close() error {
	t.queue.End(station.ErrClosed)
	r := t.sink.receiver
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	t.sink.streams.Store(new(slices.DeleteFunc(slices.Clone(t.sink.consumers()), func(c *tap) bool { return c == t })))
	r.settle()
	return nil
}
