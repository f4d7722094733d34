package watch

import (
	"cmp"
	"embed"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed page
var pageFiles embed.FS

const longestSpan = 31 * day * time.Second

// Register adds the routes and the page. Like the signal, the meters are open to the network.
func (w *Watcher) Register(routes *web.Routes) {
	routes.Page(web.Page{Name: "watching", Title: "Watching", Order: 12, Files: pageFiles})
	routes.Open("GET /api/watch", web.Get(func(*http.Request) ([]Status, error) { return w.Statuses(), nil }))
	routes.Open("GET /api/watch/{station}/history", web.WithQuery("span", web.Get(w.history)))
	routes.Guarded("POST /api/watch", web.Call(w.add))
	routes.Guarded("DELETE /api/watch/{station}", web.Call(w.remove))
}

// Status is how one watch is.
type Status struct {
	alert.Station
	// Entry is the station as the settings name it.
	Entry string `json:"entry"`
	// Faults lists the kinds of alert that it has, gravest first.
	Faults []alert.Kind `json:"faults"`
	// Problems are those of the watch, not of the station.
	Problems []string `json:"problems"`
	Meters   Point    `json:"meters"`
}

// Statuses returns every watch, in the order of the settings.
func (w *Watcher) Statuses() []Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	all := []Status{}
	for _, v := range w.watches {
		s := Status{Station: v.report.Station, Entry: v.config.Station, Faults: []alert.Kind{}, Problems: []string{}, Meters: v.latest}
		for _, f := range v.report.faults {
			s.Faults = append(s.Faults, f.kind)
		}
		if problem := v.config.Problem(); problem != "" {
			s.Problems = append(s.Problems, problem)
		}
		if v.unsaved != nil {
			s.Problems = append(s.Problems, "Its history cannot be written to the card. The log says why.")
		}
		all = append(all, s)
	}
	return all
}

// named returns the watches of the station in a request's path.
func (w *Watcher) named(r *http.Request) ([]*watch, error) {
	name := strings.TrimSpace(r.PathValue("station"))
	s, _ := w.Catalogue.Find(station.Request{Station: name})
	w.mu.Lock()
	defer w.mu.Unlock()
	found := slices.DeleteFunc(slices.Clone(w.watches), func(v *watch) bool {
		return v.key != strings.ToLower(name) && v.report.ID != cmp.Or(s.ID, name)
	})
	if len(found) == 0 {
		return nil, web.Errorf(http.StatusNotFound, "%.140q is not watched; /api/watch lists the stations that are", name)
	}
	return found, nil
}

// Series is a stretch of a station's history.
type Series struct {
	From   int64   `json:"from"`
	To     int64   `json:"to"`
	Step   int64   `json:"step_s"`
	Points []Point `json:"points"`
}

func (w *Watcher) history(r *http.Request) (Series, error) {
	found, err := w.named(r)
	if err != nil {
		return Series{}, err
	}
	span, err := typed.Duration(cmp.Or(r.URL.Query().Get("span"), "5m"))
	if err != nil || span < time.Second || span > longestSpan {
		return Series{}, web.Errorf(http.StatusBadRequest, "give a span from 1s to 31d, such as 5m or 24h")
	}
	now, _ := w.Now()
	s := Series{From: now.Add(-span).Unix(), To: now.Unix()}
	s.Points, s.Step = found[0].history.since(s.To-s.From, s.To)
	return s, nil
}

// Order asks for a station to be watched.
type Order struct {
	Station string `json:"station"`
	// Multiplex asks for all the others on its multiplex too, but for those that are scrambled.
	Multiplex bool `json:"multiplex,omitempty"`
}

// Added lists the ids of the stations that were not watched before.
type Added struct {
	Stations []string `json:"stations"`
}

func (w *Watcher) add(_ *http.Request, order Order) (Added, error) {
	added := Added{Stations: []string{}}
	wanted, ok := w.Catalogue.Find(station.Request{Station: order.Station})
	if !ok {
		return added, web.Errorf(http.StatusNotFound, "there is no station %.140q; /api/stations lists them", order.Station)
	}
	var entries []settings.NewWatch
	present := w.Statuses()
	for _, s := range w.Catalogue.Stations() {
		beside := order.Multiplex && s.Tuning.Band.DVB() && s.Tuning.Same(wanted.Tuning) && !s.Scrambled
		if (s.ID == wanted.ID || beside) && !slices.ContainsFunc(present, func(p Status) bool { return p.ID == s.ID }) {
			entries, added.Stations = append(entries, settings.NewWatch{Station: s.ID, Note: s.Name}), append(added.Stations, s.ID)
		}
	}
	return added, refusal(w.Store.AddWatches(entries...))
}

func (w *Watcher) remove(r *http.Request, _ struct{}) (struct{}, error) {
	found, err := w.named(r)
	if err != nil {
		return struct{}{}, err
	}
	var keys []string
	for _, v := range found {
		keys = append(keys, v.key)
	}
	return struct{}{}, refusal(w.Store.RemoveWatches(keys...))
}

func refusal(err error) error {
	if _, ok := errors.AsType[*settings.Error](err); ok {
		return &web.Error{Status: http.StatusConflict, Err: err}
	}
	return err
}
