package radio

import (
	"cmp"
	"hash/crc32"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/rds"
)

const (
	// tagWait is how long a new text waits for its tags before it stands alone.
	tagWait = 12 * time.Second
	// longestItem is how long an item may outlast the text that named it.
	longestItem = 15 * time.Minute
)

// onAir turns RadioText and its tags into programmes. Stations rotate slogans
// through the text during a song, so a tagged item stays the programme until
// the station says that it has ended.
type onAir struct {
	now, next *programme.Event
	// since is when the text that gave now arrived; zero before the first.
	since time.Time

	text   string
	textAt time.Time
	// waiting is when the first text came that has yet to be made a programme.
	waiting time.Time

	item   bool // now came from item tags
	toggle bool
}

// update takes the station's state after a group, and reports whether now or
// next changed.
func (o *onAir) update(s rds.Station, change rds.Change, at time.Time) bool {
	if change&rds.ChangedRadioText != 0 {
		o.text, o.textAt, o.waiting = s.RadioText, at, cmp.Or(o.waiting, at)
	}
	if change&rds.ChangedTags == 0 && (o.waiting.IsZero() || s.HasTags && at.Sub(o.waiting) < tagWait) {
		return false
	}
	o.waiting = time.Time{}
	if name := s.Tag(rds.ProgrammeNext); name != "" {
		o.next = newEvent(name, "")
	}

	name := s.Tag(rds.ItemTitle)
	if artist := s.Tag(rds.ItemArtist); name != "" && artist != "" {
		name = artist + " - " + name
	}
	switch {
	case name != "":
		o.item, o.toggle = true, s.ItemToggle
	case o.item && s.ItemRunning && s.ItemToggle == o.toggle && at.Sub(o.since) < longestItem:
		name = o.now.Name
	default:
		o.item, name = false, cmp.Or(s.Tag(rds.ProgrammeNow), o.text)
	}
	if o.now == nil && name != "" || o.now != nil && name != o.now.Name {
		o.since = o.textAt
	}
	if o.now = newEvent(name, o.text); o.now != nil && o.next != nil && o.next.Name == name {
		o.next = nil
	}
	return true
}

func newEvent(name, description string) *programme.Event {
	if name == "" {
		return nil
	}
	return &programme.Event{ID: uint16(crc32.ChecksumIEEE([]byte(name))), Name: name, Description: description}
}
