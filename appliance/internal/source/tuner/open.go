package tuner

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

const (
	// tuneTime is ample for a tuner to lock and for a service list to come round.
	tuneTime = 15 * time.Second
	// A consumer may fall behind by about three seconds of the fastest
	// multiplex, or twenty of audio. Consumers share the queued bytes.
	multiplexQueue = 16 << 20
	audioQueue     = 4 << 20
)

// Stream is one consumer's hold on a station. Close it to free the receiver.
// It lasts through a loss of signal, and ends with ErrPreempted or ErrRemoved.
type Stream struct {
	media.Stream
	Station Station
	sink    *Sink
}

// Signal returns the state of reception; for an internet station, only Locked.
func (s *Stream) Signal() Signal {
	if s.sink == nil {
		return Signal{State: Locked}
	}
	return *s.sink.signal.Load()
}

// Key finds the station in the programme table. Unlike Station.Key it follows
// an analogue station whose PI code is learnt after tuning.
func (s *Stream) Key() programme.Key {
	if s.sink != nil && s.Station.Tuning.Band.Analogue() {
		p := s.sink.receiver.pool
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(s.sink.stations) > 0 {
			return s.sink.stations[0].Key
		}
	}
	return s.Station.Key
}

// Open finds a station and a receiver for it. A DVB service comes as a
// single-programme transport stream and an analogue station as PCM. ctx bounds
// only the opening, which waits up to 15 s for a service list that is on its way.
func (p *Pool) Open(ctx context.Context, r Request) (*Stream, error) {
	deadline := time.NewTimer(tuneTime)
	defer deadline.Stop()
	var scout *Stream // holds a multiplex that no scan has listed, while we learn its services
	for {
		changed := p.Changed()
		if station, ok := p.Find(r); ok {
			return p.open(ctx, station, r)
		}
		if scout == nil && r.Band.DVB() && r.Frequency > 0 {
			var err error
			scout, err = p.attach(Station{Tuning: Tuning{Band: r.Band, Frequency: r.Frequency}}, r)
			if err == nil {
				defer scout.Close()
			} else if !p.stillTuning() && p.carried(r) {
				return nil, err
			}
		}
		unknown := fmt.Errorf("%w %q: scan, or check its name and band", ErrUnknownStation, r.Station)
		if scout == nil && !p.stillTuning() {
			return nil, unknown
		}
		select {
		case <-changed:
		case <-time.After(time.Second):
		case <-deadline.C:
			return nil, unknown
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// stillTuning reports whether a reception that has just begun has yet to name
// its stations. A service list can come in several parts, seconds apart.
func (p *Pool) stillTuning() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.receivers, func(r *Receiver) bool {
		if r.reception == nil {
			return false
		}
		age := time.Since(r.reception.started)
		unnamed := len(r.reception.stations) == 0 || r.reception.stations[0].Name == ""
		return age < 3*time.Second || age < tuneTime && unnamed
	})
}

func (p *Pool) carried(r Request) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.receivers, func(c *Receiver) bool {
		return c.device.Carries(Tuning{Band: r.Band, Frequency: r.Frequency})
	})
}

// Find returns the station that Open would open at once, if it is known.
func (p *Pool) Find(r Request) (Station, bool) {
	stations := p.Stations()
	name := strings.TrimSpace(r.Station)
	if r.Band.Analogue() && r.Frequency > 0 {
		if i := slices.IndexFunc(stations, func(s Station) bool { return s.Tuning.near(r.Band, r.Frequency) }); i >= 0 {
			return stations[i], true
		}
	}
	fits := func(s Station) bool {
		if r.Band == "" || s.Tuning.Frequency == 0 && s.Tuning.Band.DVB() && r.Band.DVB() {
			return true
		}
		if r.Frequency == 0 || s.Tuning.Frequency == 0 {
			return s.Tuning.near(r.Band, s.Tuning.Frequency)
		}
		return s.Tuning.near(r.Band, r.Frequency)
	}
	for _, is := range []func(Station) bool{
		func(s Station) bool { return s.ID == name },
		func(s Station) bool { return name != "" && strings.EqualFold(strings.TrimSpace(s.Name), name) },
		func(s Station) bool { return s.Tuning.Band.DVB() && strconv.Itoa(int(s.Key.Service)) == name },
	} {
		if i := slices.IndexFunc(stations, func(s Station) bool { return is(s) && fits(s) }); i >= 0 {
			return stations[i], true
		}
	}
	if r.Band.Analogue() && r.Frequency > 0 {
		return Station{Name: name, Kind: programme.Radio, Tuning: Tuning{Band: r.Band, Frequency: r.Frequency}}.withID(), true
	}
	return Station{}, false
}

func (p *Pool) open(ctx context.Context, station Station, r Request) (*Stream, error) {
	if station.Tuning.Band != NET {
		return p.attach(station, r)
	}
	p.mu.Lock()
	providers := p.providers
	p.mu.Unlock()
	for _, provider := range providers {
		if slices.ContainsFunc((*provider).Stations(), func(s Station) bool { return s.ID == station.ID }) {
			stream, err := (*provider).Open(ctx, station, r)
			if err != nil {
				return nil, err
			}
			return &Stream{Stream: stream, Station: station}, nil
		}
	}
	return nil, fmt.Errorf("%w %q", ErrUnknownStation, r.Station)
}

func (p *Pool) attach(station Station, r Request) (*Stream, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	sink, err := p.reception(station.Tuning, r)
	if err != nil {
		return nil, err
	}
	t := &tap{sink: sink, priority: r.Priority, holder: r.Holder, queue: media.NewQueue(audioQueue)}
	if t.Format() == media.TransportStream {
		t.queue, t.filter = media.NewQueue(multiplexQueue), dvbsi.NewServiceFilter(station.Key.Service)
		t.filter.Events = r.Events
	}
	sink.streams.Store(new(append(slices.Clone(sink.consumers()), t)))
	return &Stream{Stream: t, Station: station, sink: sink}, nil
}

// reception shares a receiver that is on the tuning, or else retunes the one
// whose present use matters least.
func (p *Pool) reception(t Tuning, r Request) (*Sink, error) {
	var best *Receiver
	lowest, holder := Priority(0), ""
	for _, c := range p.receivers {
		if c.reception != nil && c.reception.tuning.Same(t) {
			return c.reception, nil
		}
		if held, by := c.claim(); c.device.Carries(t) && (best == nil || held < lowest) {
			best, lowest, holder = c, held, by
		}
	}
	if best == nil {
		return nil, fmt.Errorf("%s: %w", t, ErrNoReceiver)
	}
	if lowest >= r.Priority {
		return nil, fmt.Errorf("%w: %s has %s", ErrBusy, holder, best.info.Name)
	}
	best.evict(fmt.Errorf("%w by %s", ErrPreempted, r.Holder))
	return best.tune(t), nil
}

// tap is a consumer's queue on a reception. The consumer's own goroutine picks
// its service out of the multiplex, which keeps that work off the read loop.
type tap struct {
	sink     *Sink
	priority Priority
	holder   string
	queue    *media.Queue
	filter   *dvbsi.ServiceFilter
	gap      bool
}

func (t *tap) Format() media.Format { return t.sink.receiver.info.Format }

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
	t.queue.End(errClosed)
	r := t.sink.receiver
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	t.sink.streams.Store(new(slices.DeleteFunc(slices.Clone(t.sink.consumers()), func(c *tap) bool { return c == t })))
	r.settle()
	return nil
}
