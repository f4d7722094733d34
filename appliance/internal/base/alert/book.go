package alert

import (
	"slices"
	"sync"
	"time"
)

// MaxPast is how many cleared alerts a box remembers.
const MaxPast = 500

// Book holds a box's alerts, present and past, and how its watched stations are.
// It is in memory: its keeper stores List and gives that to NewBook. The zero
// Book is empty and ready.
type Book struct {
	mu       sync.Mutex
	alerts   []Alert // in the order in which they last changed
	stations []Station
	changed  chan struct{}
}

// NewBook returns a book that holds what List once returned.
func NewBook(stored []Alert) *Book {
	b := &Book{alerts: slices.Clone(stored)}
	slices.Reverse(b.alerts)
	return b
}

// Changed returns a channel that is closed at the next change.
func (b *Book) Changed() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.changed == nil {
		b.changed = make(chan struct{})
	}
	return b.changed
}

func (b *Book) announce() {
	if b.changed != nil {
		close(b.changed)
		b.changed = nil
	}
}

func (b *Book) present(kind Kind, stationID string) int {
	return slices.IndexFunc(b.alerts, func(a Alert) bool { return a.State == Raised && a.Kind == kind && a.StationID == stationID })
}

// IsRaised reports whether there is a present alert of that kind and station.
func (b *Book) IsRaised(kind Kind, stationID string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.present(kind, stationID) >= 0
}

// Raise enters an alert and gives it its ID and State, unless one of its Kind
// and StationID is present.
func (b *Book) Raise(a Alert) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.present(a.Kind, a.StationID) < 0 {
		a.ID, a.State, a.Since = NewID(), Raised, a.Since.UTC().Truncate(time.Second)
		b.alerts = append(b.alerts, a)
		b.announce()
	}
}

// Clear ends the present alert of that kind and station, if there is one.
func (b *Book) Clear(kind Kind, stationID string, until time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := b.present(kind, stationID)
	if i < 0 {
		return
	}
	// It moves to the end, so that the last to be cleared is the last forgotten.
	a := b.alerts[i]
	a.State, a.Until = Cleared, until.UTC().Truncate(time.Second)
	if a.Until.Before(a.Since) { // the clock was set back
		a.Until = a.Since
	}
	b.alerts = append(slices.Delete(b.alerts, i, i+1), a)
	past := 0
	for j := len(b.alerts) - 1; j >= 0; j-- {
		if b.alerts[j].State != Cleared {
			continue
		}
		if past++; past > MaxPast {
			b.alerts = slices.Delete(b.alerts, j, j+1)
		}
	}
	b.announce()
}

// List returns every alert, the last to change first.
func (b *Book) List() []Alert {
	b.mu.Lock()
	defer b.mu.Unlock()
	list := append([]Alert{}, b.alerts...)
	slices.Reverse(list)
	return list
}

// SetStations replaces the watched stations.
func (b *Book) SetStations(stations []Station) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Equal(b.stations, stations) {
		b.stations = slices.Clone(stations)
		b.announce()
	}
}

// Stations returns the watched stations.
func (b *Book) Stations() []Station {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.stations)
}
