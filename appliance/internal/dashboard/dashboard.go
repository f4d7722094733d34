// Package dashboard is the box's own face: the overview, signal, settings, log
// and system pages, the JSON behind them, and the Prometheus metrics.
package dashboard

import (
	"context"
	"embed"
	"io/fs"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/logbook"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/board/selftest"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed pages
var pages embed.FS

// maxScrapes bounds the requests for /metrics that are served at once.
const maxScrapes = 8

// Board is what the dashboard shows of the machine.
type Board interface {
	Storage(dataDir string) board.Storage
	Warnings() []string
	Advice() board.Advice
	CheckPin(name string) error
}

// Options is what the dashboard shows.
type Options struct {
	DataDir    string
	BasePort   int
	Clock      *clock.Clock
	Programmes *programme.Table
	Catalogue  *station.Catalogue
	Log        *slog.Logger

	Store    *settings.Store
	Logs     *logbook.Book
	Board    Board
	Gatherer prometheus.Gatherer
	// Started is when the program started.
	Started time.Time
	// SourcesOverridden says that the command line gave the sources.
	SourcesOverridden bool
	// Parts returns the state of every part.
	Parts func() []supervise.State
	// Secrets returns what must not be shown.
	Secrets func() []string
	// CheckSource says why a source can never work.
	CheckSource func(source string) error
	// Reach returns how the box can be reached.
	Reach func() Reach
	// Alerts, if set, words each present alert for anyone to read.
	Alerts func() []string
	// Watched, if set, says how the watched stations are.
	Watched func() []alert.Station
	// SelfTest tests the hardware.
	SelfTest func(context.Context) selftest.Report
}

// Reach is how the box can be reached, besides by its address.
type Reach struct {
	// MDNS is the name announced, such as "aerial.local"; empty if none is.
	MDNS string `json:"mdns,omitempty"`
	// HTTPSPort is 0 unless HTTPS is being served.
	HTTPSPort int `json:"https_port,omitempty"`
	// Fingerprint is the SHA-256 of the HTTPS certificate.
	Fingerprint string `json:"https_fingerprint,omitempty"`
}

type dashboard struct {
	Options
	history history
	testing sync.Mutex // held during a self-test
}

// Start registers the pages, routes and metrics. The work that it returns keeps
// the signal history.
func Start(routes *web.Routes, metrics prometheus.Registerer, opts Options) (func(context.Context) error, error) {
	d := &dashboard{Options: opts}
	for _, p := range []web.Page{
		{Name: "home", Title: "Overview", Order: 0},
		{Name: "signal", Title: "Signal", Order: 10},
		{Name: "settings", Title: "Settings", Order: 80, Guarded: true},
		{Name: "logs", Title: "Logs", Order: 85, Guarded: true},
		{Name: "system", Title: "System", Order: 90, Guarded: true},
	} {
		var err error
		if p.Files, err = fs.Sub(pages, "pages/"+p.Name); err != nil {
			return nil, err
		}
		routes.Page(p)
	}
	for _, c := range []prometheus.Collector{
		newCollector(d), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	} {
		if err := metrics.Register(c); err != nil {
			return nil, err
		}
	}
	routes.Open("GET /metrics", web.Gives("text/plain", promhttp.HandlerFor(opts.Gatherer, promhttp.HandlerOpts{
		ErrorLog:            slog.NewLogLogger(opts.Log.Handler(), slog.LevelWarn),
		ErrorHandling:       promhttp.ContinueOnError, // one part's bad metric must not hide the rest
		MaxRequestsInFlight: maxScrapes,
	}).ServeHTTP))
	routes.Open("GET /api/status", web.Get(func(*http.Request) (status, error) { return d.status(), nil }))
	routes.Open("GET /api/now", web.Get(d.now))
	routes.Open("GET /api/signal", web.WithQuery("receiver span", web.Get(d.signal)))
	routes.Guarded("GET /api/settings", web.Get(d.settings))
	routes.Guarded("PUT /api/settings", web.Call(d.saveSettings))
	routes.Guarded("GET /api/logs", web.WithQuery("after", web.Get(d.logs)))
	routes.Guarded("GET /api/system", web.Get(d.system))
	routes.Guarded("POST /api/selftest", web.Get(d.selfTest))
	return d.record, nil
}

// redact hides secrets in the text of an error.
func (d *dashboard) redact(text string) string { return settings.Redact(text, d.Secrets()) }
