package bridge

import (
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

func TestAProgrammeThatIsStaleAndOverIsNotNow(t *testing.T) {
	c, start := clock.New(clock.Options{}), time.Now()
	table := programme.New(programme.Options{Clock: c})
	for slot := range 2 {
		event := &programme.Event{ID: uint16(slot), Name: "Quiz", Start: start.Add(time.Duration(slot) * time.Hour), Seconds: 3600}
		table.Announce("air", programme.Announcement{Key: programme.Key{Service: 1}, Slot: programme.Slot(slot), Event: event, At: start})
	}
	for hours, want := range [][2]bool{{true, true}, {false, true}, {false, false}} {
		at := start.Add(time.Duration(hours)*time.Hour + time.Minute)
		table.Age("air", programme.Moment{At: at, UTC: at})
		if channel := New(c, table).Guide().Channels[0]; want != [2]bool{channel.Now != nil, channel.Next != nil} {
			t.Errorf("after %d hours: %+v", hours, channel)
		}
	}
}
