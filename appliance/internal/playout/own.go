package playout

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// OwnBridge is the box's own bridge, read without the network.
type OwnBridge struct {
	Clock      *clock.Clock
	Programmes *programme.Table
	Catalogue  *station.Catalogue
}

// Now implements Bridge.
func (b OwnBridge) Now() (time.Time, bool) { return b.Clock.Now() }

// Watch implements Bridge.
func (b OwnBridge) Watch(ctx context.Context, channel string, tell func(Programme, error)) {
	for {
		changed := b.Programmes.Snapshot().Changed
		if entry, ok := b.Catalogue.Channel(channel); ok {
			tell(programmeOf(entry), nil)
		} else {
			tell(Programme{}, fmt.Errorf("no channel called %.60q is being received; check its name and the signal", channel))
		}
		if !supervise.Sleep(ctx, time.Second, changed) {
			return
		}
	}
}

// Name gives the Programme.Channel that an id or alias stands for, or else its
// argument. Unlike Catalogue.Channel, it starts no download.
func (b OwnBridge) Name(alias string) string {
	snapshot := b.Programmes.Snapshot()
	entry, ok := snapshot.Channel(alias)
	if number, err := strconv.Atoi(alias); !ok && err == nil {
		entry, ok = snapshot.Number(number)
	}
	if !ok {
		s, found := b.Catalogue.Find(station.Request{Station: alias})
		if entry, ok = snapshot.Key(s.Key); !found || !ok {
			return alias
		}
	}
	return programmeOf(entry).Channel
}

// Channels lists the programme on each named channel.
func (b OwnBridge) Channels() (list []Programme) {
	for _, entry := range b.Programmes.Snapshot().Entries {
		if entry.Channel != "" {
			list = append(list, programmeOf(entry))
		}
	}
	return list
}

func programmeOf(entry programme.Entry) Programme {
	p := Programme{Channel: cmp.Or(entry.Channel, strconv.Itoa(entry.Number))}
	if entry.Now != nil {
		p.Name, p.Start, p.Zero, p.SystemTime = entry.Now.Name, entry.Now.Start, entry.TimeZero, entry.SystemTime
	}
	if entry.Next != nil {
		p.Next, p.NextStart = entry.Next.Name, entry.Next.Start
	}
	return p
}
