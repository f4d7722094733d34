// Package programme keeps what is on now and next on every service, each
// programme's time zero, and the schedule.
package programme

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// Key identifies a service: a DVB triplet, or for FM the PI code as Service.
type Key struct {
	FM              bool   `json:"fm,omitempty"`
	Network         uint16 `json:"network"`
	TransportStream uint16 `json:"transport_stream"`
	Service         uint16 `json:"service"`
	// Station is the id of a station that no broadcast identifies, as on the
	// internet. Service is then only its number in STAR.
	Station string `json:"station,omitempty"`
	// Feed tells apart DVB services whose ids clash. It is empty for all others.
	Feed string `json:"feed,omitempty"`
}

// Plain returns the key as it is broadcast.
func (k Key) Plain() Key {
	k.Feed = ""
	return k
}

// OnDemand reports whether the service is heard only while someone wants it.
func (k Key) OnDemand() bool { return k.Station != "" }

// String returns the key in a form that is safe in a URL or file name.
func (k Key) String() string {
	if k.Station != "" {
		return k.Station
	}
	if k.FM {
		return fmt.Sprintf("pi-%04x", k.Service)
	}
	return strings.TrimSuffix(fmt.Sprintf("dvb-%d-%d-%d-%s", k.Network, k.TransportStream, k.Service, k.Feed), "-")
}

func (k Key) compare(o Key) int {
	if k.FM != o.FM {
		if k.FM {
			return 1
		}
		return -1
	}
	return cmp.Or(cmp.Compare(k.Service, o.Service), cmp.Compare(k.Network, o.Network), cmp.Compare(k.TransportStream, o.TransportStream), cmp.Compare(k.Feed, o.Feed))
}

// Kind is what a service carries.
type Kind string

// The kinds of service.
const (
	Television Kind = "tv"
	Radio      Kind = "radio"
	Data       Kind = "data"
)

// Service is a channel as the broadcast describes it.
type Service struct {
	Key      Key    `json:"key"`
	Name     string `json:"name"`
	Provider string `json:"provider,omitempty"`
	Kind     Kind   `json:"kind,omitempty"`
	// Other says that it is on a multiplex that no tuner is receiving. Its
	// programme changes are then announced up to 20 s late.
	Other bool `json:"other_multiplex"`
	// Scrambled says that its pictures or its sound are encrypted.
	Scrambled bool `json:"scrambled"`
	// Heir says that, though its key has a Feed, the plain key and its number mean this service.
	Heir bool `json:"-"`
}

// Event is a programme.
type Event struct {
	// ID tells programmes apart. One that comes back with its ID and name
	// after a break keeps its time zero.
	ID          uint16 `json:"id"`
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Details is the long text, where it says more than Description.
	Details string `json:"details,omitempty"`
	// Start is the scheduled start. Where the broadcast has no schedule, leave
	// it zero: the table then shows time zero.
	Start time.Time `json:"start,omitzero"`
	// Seconds is the scheduled length, or 0 if unknown.
	Seconds int `json:"duration_s"`
}

// End returns the scheduled end.
func (e Event) End() time.Time { return e.Start.Add(e.length()) }

func (e Event) length() time.Duration { return time.Duration(e.Seconds) * time.Second }

// Slot is a place in a service's now and next.
type Slot int

// The slots, numbered as the sections of an EIT.
const (
	Now Slot = iota
	Next
)

// Entry is a service with its programmes.
type Entry struct {
	Service
	// Number is the service's id in STAR. It is Key.Service unless two
	// networks use that number: the second then has 65536 added, and so on. One
	// with a Feed, unless it is the Heir, has a multiple added that the Feed fixes.
	Number int `json:"id"`
	// Channel is its name in STAR, in lower case. It is empty if the service
	// has no name, or shares it with one that comes first.
	Channel string `json:"channel"`
	Now     *Event `json:"now"`
	Next    *Event `json:"next"`
	// TimeZero is the broadcast time at which Now was seen to begin.
	TimeZero time.Time `json:"time_zero,omitzero"`
	// Estimated says that no change was seen, so TimeZero is the scheduled start.
	Estimated bool `json:"estimated"`
	// Stale says that reception was lost or the announcements have stopped, and
	// Now may be out of date.
	Stale bool `json:"stale"`
	// Over says, by Slot, that a stale programme is also past its end.
	Over [2]bool `json:"-"`
	// FromSchedule says that Now and Next are only what was planned, since the
	// broadcast does not say what is really on.
	FromSchedule bool `json:"from_schedule,omitempty"`
	// SystemTime says that TimeZero is by the system's clock: the service is on
	// demand, and the box has no broadcast time.
	SystemTime bool `json:"system_time,omitempty"`
}

// Snapshot is the table at one moment. It is shared: never change it.
type Snapshot struct {
	// Entries are in order of Number.
	Entries []Entry
	// Changed is closed when a newer snapshot exists.
	Changed <-chan struct{}
}

// Channel finds a service by its STAR name, in any letter case.
func (s *Snapshot) Channel(name string) (Entry, bool) {
	name = channelName(name)
	return s.find(func(e *Entry) bool { return name != "" && e.Channel == name })
}

// Number finds a service by its STAR id.
func (s *Snapshot) Number(n int) (Entry, bool) {
	return s.find(func(e *Entry) bool { return e.Number == n })
}

// Key finds a service by its key.
func (s *Snapshot) Key(k Key) (Entry, bool) {
	return s.find(func(e *Entry) bool { return e.Key == k })
}

func (s *Snapshot) find(match func(*Entry) bool) (Entry, bool) {
	for i := range s.Entries {
		if match(&s.Entries[i]) {
			return s.Entries[i], true
		}
	}
	return Entry{}, false
}

func channelName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }
