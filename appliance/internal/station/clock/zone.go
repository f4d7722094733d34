package clock

import (
	"fmt"
	"time"
)

// Zone is local time as a broadcast announces it.
type Zone struct {
	Offset time.Duration
	// From Change on, the offset is NextOffset. Change is zero if none is announced.
	Change     time.Time
	NextOffset time.Duration
}

type zones struct {
	setting   *time.Location
	broadcast map[string]Zone // by source
}

// SetLocation fixes the time zone. With nil, the broadcast's is used.
func (c *Clock) SetLocation(l *time.Location) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.zones.setting = l
}

// SetZone notes the zone that a source announces.
func (c *Clock) SetZone(source string, z Zone) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.zones.broadcast == nil {
		c.zones.broadcast = make(map[string]Zone)
	}
	c.zones.broadcast[source] = z
}

// Local returns t in the zone of the settings, else that of the followed
// broadcast, else UTC, and whether that is summer time.
func (c *Clock) Local(t time.Time) (local time.Time, summer bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.zones.local(t, c.last.Source)
}

func (z zones) local(t time.Time, source string) (time.Time, bool) {
	if z.setting != nil {
		t = t.In(z.setting)
		return t, t.IsDST()
	}
	b, ok := z.broadcast[source]
	if !ok {
		return t.UTC(), false
	}
	// A TOT has no summer-time flag: summer is the larger of its two offsets.
	offset, other := b.Offset, b.NextOffset
	if b.Change.IsZero() {
		other = offset
	} else if !t.Before(b.Change) {
		offset, other = other, offset
	}
	sign, size := '+', offset.Abs()
	if offset < 0 {
		sign = '-'
	}
	name := fmt.Sprintf("UTC%c%02d:%02d", sign, int(size.Hours()), int(size.Minutes())%60)
	return t.In(time.FixedZone(name, int(offset.Seconds()))), offset > other
}
