package playout

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/clock"
	"github.com/aerialbox/aerial/appliance/internal/programme"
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
		tell(OnAir(snapshot, channel))
		if !sleep(ctx, time.Second, snapshot.Changed) {
			return
		}
	}
}

// OnAir finds a channel's programme by the channel's name or service id.
func OnAir(snapshot *programme.Snapshot, channel string) (Programme, error) {
	entry, ok := snapshot.Channel(channel)
	if number, err := strconv.Atoi(channel); !ok && err == nil {
		entry, ok = snapshot.Number(number)
	}
	if !ok {
		return Programme{}, fmt.Errorf("no channel called %.60q is being received; check its name and the signal", channel)
	}
	p := Programme{Channel: channel}
	if entry.Channel != "" {
		p.Channel = entry.Channel
	}
	if entry.Now != nil {
		p.Name, p.Start, p.Zero = entry.Now.Name, entry.Now.Start, entry.TimeZero
	}
	if entry.Next != nil {
		p.Next, p.NextStart = entry.Next.Name, entry.Next.Start
	}
	return p, nil
}
