package watch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// mostNamed is how many of a multiplex's other stations an alert lists.
const mostNamed = 8

// report is what a watch has found.
type report struct {
	alert.Station
	tuning station.Tuning
	faults []fault
	// ended says when the faults that have just been cleared were last seen.
	ended time.Time
}

func (r report) equal(o report) bool {
	return r.Station == o.Station && r.tuning == o.tuning && slices.Equal(r.faults, o.faults)
}

func (r report) has(kind alert.Kind) bool {
	return slices.ContainsFunc(r.faults, func(f fault) bool { return f.kind == kind })
}

// shares reports whether a fault of that kind in r and in o is one fault: that
// of the same station, or of the multiplex that carries both.
func (r report) shares(kind alert.Kind, o report) bool {
	ofReception := kind == alert.Signal || kind == alert.WeakSignal || kind == alert.Errors
	return r.ID == o.ID || ofReception && r.tuning.Band.DVB() && r.tuning.Same(o.tuning)
}

// ledger keeps the book in step with the watches' reports.
type ledger struct{ book *alert.Book }

// enter takes the reports of all watches. wall is the wall clock's reading at now.
func (l ledger) enter(reports []report, now, wall time.Time) {
	for _, a := range l.book.List() {
		if a.State != alert.Raised || !ofStation(a.Kind) {
			continue
		}
		if stands, ended := standing(a, reports); !stands {
			l.book.Clear(a.Kind, a.StationID, wall.Add(cmp.Or(ended, now).Sub(now)))
		}
	}
	stations := []alert.Station{}
	for _, r := range reports {
		for _, f := range r.faults {
			l.raise(r, f, reports, wall.Add(f.since.Sub(now)))
		}
		// Two entries may name one station. It is then as bad as the worse says.
		if i := slices.IndexFunc(stations, func(s alert.Station) bool { return s.ID == r.ID }); i < 0 {
			stations = append(stations, r.Station)
		} else if r.Health == alert.Bad {
			stations[i] = r.Station
		}
	}
	l.book.SetStations(stations)
}

func ofStation(kind alert.Kind) bool {
	return slices.ContainsFunc(settings.Watch{}.Rules(), func(r settings.Rule) bool { return r.Kind == kind })
}

// standing reports whether any watch still has an alert's fault, and if none
// has, when it ended, where that is known.
func standing(a alert.Alert, reports []report) (stands bool, ended time.Time) {
	i := slices.IndexFunc(reports, func(r report) bool { return r.ID == a.StationID })
	if i < 0 {
		return false, ended
	}
	for _, r := range reports {
		if !reports[i].shares(a.Kind, r) {
			continue
		}
		if stands = stands || r.has(a.Kind); r.ended.After(ended) {
			ended = r.ended
		}
	}
	return stands, ended
}

// raise enters a fault, unless a station that shares it has done so. The fault
// of a multiplex goes under the first of its stations, whichever noticed it.
func (l ledger) raise(finder report, f fault, reports []report, since time.Time) {
	var sharing []report
	for _, r := range reports {
		if !finder.shares(f.kind, r) || slices.ContainsFunc(sharing, func(o report) bool { return o.ID == r.ID }) {
			continue
		}
		if l.book.IsRaised(f.kind, r.ID) {
			return
		}
		sharing = append(sharing, r)
	}
	first, text := sharing[0], f.text
	if len(sharing) > 1 {
		text += " The same multiplex carries " + names(sharing[1:]) + "."
	}
	l.book.Raise(alert.Alert{Kind: f.kind, Station: first.Name, StationID: first.ID, Since: since, Text: text})
}

func names(reports []report) string {
	var list []string
	for _, r := range reports[:min(len(reports), mostNamed)] {
		list = append(list, r.Name)
	}
	if more := len(reports) - mostNamed; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(list, ", "), more)
	}
	return strings.Join(list, ", ")
}
