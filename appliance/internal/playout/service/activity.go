package service

import (
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/playout"
)

const (
	recentEvents = 12
	textLength   = 80
)

// firing is an event as the dashboard lists it.
type firing struct {
	Seconds float64         `json:"at_s"`
	Output  string          `json:"output"`
	Text    string          `json:"text"`
	Outcome playout.Outcome `json:"outcome"`
	Late    float64         `json:"late_s"`
	Error   string          `json:"error,omitempty"`
}

// activity remembers the latest events, and counts them all.
type activity struct {
	events   *prometheus.CounterVec
	lateness *prometheus.HistogramVec

	mu     sync.Mutex
	recent []firing // newest first
}

func newActivity() *activity {
	return &activity{
		events: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "aerial_playout_events_total", Help: "Script events that came due, by what became of them.",
		}, []string{"output", "outcome"}),
		lateness: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "aerial_playout_lateness_seconds", Help: "How long after it was due each event reached its output.",
			Buckets: []float64{0.001, 0.002, 0.005, 0.02, 0.1, 1},
		}, []string{"output"}),
	}
}

func (a *activity) add(r playout.Result) {
	a.events.WithLabelValues(r.Outlet.Name, string(r.Outcome)).Inc()
	if r.Outcome == playout.Fired {
		a.lateness.WithLabelValues(r.Outlet.Name).Observe(r.Late.Seconds())
	}
	f := firing{Seconds: r.Event.At.Seconds(), Output: r.OutputName(), Text: r.Describe(textLength), Outcome: r.Outcome, Late: r.Late.Seconds()}
	if r.Err != nil {
		f.Error = r.Err.Error()
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.recent = slices.Insert(a.recent[:min(len(a.recent), recentEvents-1)], 0, f)
}

func (a *activity) list() []firing {
	a.mu.Lock()
	defer a.mu.Unlock()
	return append([]firing{}, a.recent...)
}
