package playout

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// OwnBridge is the box's own bridge, read without the network.
type OwnBridge struct {
	Clock      *clock.Clock
	Programmes *programme.Table
}

// Now implements Bridge.
func (b OwnBridge) Now() (time.Time, bool) { return b.Clock.Now() }

// Watch implements Bridge.
func (b OwnBridge) Watch(ctx context.Context, channel string, tell func(Programme, error)) {
	for {
		snapshot := b.Programmes.Snapshot()
		tell(find(snapshot, channel))
		if !supervise.Sleep(ctx, time.Second, snapshot.Changed) {
			return
		}
	}
}

// find gives a channel's programme by the channel's name or service id.
func find(snapshot *programme.Snapshot, channel string) (Programme, error) {
	entry, ok := snapshot.Channel(channel)
	if number, err := strconv.Atoi(channel); !ok && err == nil {
		entry, ok = snapshot.Number(number)
	}
	if !ok {
		return Programme{}, fmt.Errorf("no channel called %.60q is being received; check its name and the signal", channel)
	}
	return programmeOf(entry), nil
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
		p.Name, p.Start, p.Zero = entry.Now.Name, entry.Now.Start, entry.TimeZero
	}
	if entry.Next != nil {
		p.Next, p.NextStart = entry.Next.Name, entry.Next.Start
	}
	return p
}
