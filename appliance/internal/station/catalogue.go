package station

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// TuneTime is ample for a tuner to lock and for a service list to come round.
const TuneTime = 15 * time.Second

// LookTime is ample for a reception to see whether a service's packets are scrambled.
const LookTime = 3 * time.Second

// Provider puts stations into the catalogue, and calls Touch when they change.
type Provider interface {
	Stations() []Station
	// Open is called once for each Catalogue.Open; ctx bounds the opening only.
	// What it returns may also be a Received.
	Open(ctx context.Context, s Station, r Request) (media.Stream, error)
}

// Tuners is the Provider of the stations that need a receiver.
type Tuners interface {
	Provider
	Status() Status
	// Scout tunes the multiplex that r names, so that its stations get listed.
	// The stream is nil if there is nothing to tune or to hope for.
	Scout(r Request) (media.Stream, error)
	// Listing reports whether a reception has yet to name all its stations.
	Listing() bool
}

// Received is a stream that knows more than its station's entry does.
type Received interface {
	Signal() Signal
	// Key follows a station that is identified only after tuning, as by RDS.
	Key() programme.Key
}

// Catalogue lists every station, and is the one way to open one.
type Catalogue struct {
	tuners     Tuners
	programmes *programme.Table

	mu        sync.Mutex
	providers []*Provider // replaced, never changed
	changed   chan struct{}
}

// NewCatalogue returns a catalogue that has the stations of the tuners.
func NewCatalogue(tuners Tuners, programmes *programme.Table) *Catalogue {
	return &Catalogue{tuners: tuners, programmes: programmes, providers: []*Provider{new(Provider(tuners))}, changed: make(chan struct{})}
}

// Add offers a provider's stations until remove is called.
func (c *Catalogue) Add(p Provider) (remove func()) {
	c.update(func() { c.providers = append(slices.Clone(c.providers), &p) })
	return func() {
		c.update(func() {
			c.providers = slices.DeleteFunc(slices.Clone(c.providers), func(q *Provider) bool { return q == &p })
		})
	}
}

// Touch says that stations or receivers have changed.
func (c *Catalogue) Touch() { c.update(func() {}) }

func (c *Catalogue) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	close(c.changed)
	c.changed = make(chan struct{})
}

// Changed returns a channel that is closed when the receivers or the stations
// next change. Take it before reading them.
func (c *Catalogue) Changed() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.changed
}

// Status returns the state of every receiver.
func (c *Catalogue) Status() Status { return c.tuners.Status() }

// Stations lists each station once, those that need a tuner first.
func (c *Catalogue) Stations() []Station {
	stations, _ := c.list()
	return stations
}

// list also tells, by id, whose each station is.
func (c *Catalogue) list() ([]Station, map[string]Provider) {
	c.mu.Lock()
	providers := c.providers
	c.mu.Unlock()
	stations, owners := []Station{}, map[string]Provider{}
	for _, p := range providers {
		for _, s := range (*p).Stations() {
			if s = s.WithID(); owners[s.ID] == nil {
				stations, owners[s.ID] = append(stations, s), *p
			}
		}
	}
	return stations, owners
}

// Open finds a station and opens it, as it is sent: a DVB service as a
// single-programme transport stream, an analogue station as PCM, an internet
// one as frames. Package sound makes PCM of any. ctx bounds only the opening,
// which waits up to TuneTime for a service list that is on its way.
func (c *Catalogue) Open(ctx context.Context, r Request) (*Stream, error) {
	deadline := time.NewTimer(TuneTime)
	defer deadline.Stop()
	var scout media.Stream
	for began := time.Now(); ; {
		changed := c.Changed()
		stations, owners := c.list()
		s, ok := c.find(stations, r)
		// What a scan or a flag says may be out of date, so look at the packets before refusing.
		patience := LookTime
		if ok && s.Scrambled && s.Tuning.Frequency > 0 {
			if patience = TuneTime - LookTime; scout == nil {
				if look, err := owners[s.ID].Open(ctx, s, r); err == nil {
					scout = look
					defer look.Close()
				}
			}
		}
		if ok && (!s.Scrambled || !c.tuners.Listing() || time.Since(began) >= patience) {
			return c.open(ctx, s, owners[s.ID], r)
		}
		if !ok && scout == nil {
			var err error
			if scout, err = c.tuners.Scout(r); err != nil {
				return nil, err
			} else if scout != nil {
				defer scout.Close()
			}
		}
		unknown := fmt.Errorf("%w %.140q: scan, or check its name and band", ErrUnknownStation, r.Station)
		if !ok && scout == nil && !c.tuners.Listing() {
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

func (c *Catalogue) open(ctx context.Context, s Station, owner Provider, r Request) (*Stream, error) {
	if r.Relay && !s.MayRelay() {
		return nil, fmt.Errorf("%s: %w", s.Name, ErrNotRelayed)
	}
	if s.Scrambled {
		return nil, fmt.Errorf("%s: %w", cmp.Or(s.Name, s.ID), ErrScrambled)
	}
	if owner == nil { // a frequency that nothing has listed
		owner = c.tuners
	}
	stream, err := owner.Open(ctx, s, r)
	if err != nil {
		return nil, err
	}
	return &Stream{Stream: stream, Station: s, programmes: c.programmes}, nil
}

// Stream is one consumer's hold on a station. Close it to free the receiver or
// the download. It lasts through a loss of signal.
type Stream struct {
	media.Stream
	Station    Station
	programmes *programme.Table
}

// Signal returns the state of reception; where there is no receiver, only Locked.
func (s *Stream) Signal() Signal {
	if r, ok := s.Stream.(Received); ok {
		return r.Signal()
	}
	return Signal{State: Locked}
}

// Programme returns the name of what is on, or "".
func (s *Stream) Programme() string {
	key := s.Station.Key
	if r, ok := s.Stream.(Received); ok {
		key = r.Key()
	}
	if entry, ok := s.programmes.Snapshot().Key(key); ok && entry.Now != nil {
		return entry.Now.Name
	}
	return ""
}
