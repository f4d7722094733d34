// Package bridge presents the box's clock and programme table as a STAR bridge.
package bridge

import (
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/star"
)

// Bridge implements star.Bridge.
type Bridge struct {
	*clock.Clock
	programmes *programme.Table
	// Catalogue, if set, lets clients name a channel by any alias of its station.
	Catalogue *station.Catalogue
	latest    atomic.Pointer[view]
}

type view struct {
	of    *programme.Snapshot
	guide star.Guide
}

// New returns the bridge of a clock and a table.
func New(c *clock.Clock, programmes *programme.Table) *Bridge {
	return &Bridge{Clock: c, programmes: programmes}
}

// Find implements star.Finder.
func (b *Bridge) Find(argument string) (service int, found bool) {
	if b.Catalogue == nil {
		return 0, false
	}
	entry, found := b.Catalogue.Channel(argument)
	return entry.Number, found
}

// Guide implements star.Bridge.
func (b *Bridge) Guide() *star.Guide {
	snapshot, v := b.programmes.Snapshot(), b.latest.Load()
	if v == nil || v.of != snapshot {
		v = &view{of: snapshot}
		for _, e := range snapshot.Entries {
			// STAR cannot say that a programme is stale, so one that is surely over is left out.
			if e.Over[programme.Now] {
				e.Now, e.TimeZero = nil, time.Time{}
			}
			if e.Over[programme.Next] {
				e.Next = nil
			}
			v.guide.Channels = append(v.guide.Channels, star.Channel{
				Name: e.Channel, Service: e.Number, TransportStream: int(e.Key.TransportStream),
				Changed: e.TimeZero, Now: event(e.Now), Next: event(e.Next),
			})
		}
		b.latest.Store(v)
	}
	return &v.guide
}

func event(e *programme.Event) *star.Event {
	if e == nil {
		return nil
	}
	return &star.Event{Name: e.Name, Description: e.Description, Start: e.Start, Duration: time.Duration(e.Seconds) * time.Second}
}
