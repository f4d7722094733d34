package dashboard

import (
	"errors"
	"log/slog"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/logbook"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

type brokenCard struct{}

func (brokenCard) Storage(string) board.Storage {
	return board.Storage{Path: "/somewhere", Temporary: true, Problem: "The data partition is damaged."}
}
func (brokenCard) Warnings() []string   { return nil }
func (brokenCard) Advice() board.Advice { return board.Advice{Tuner: "No HAT fits here."} }
func (brokenCard) CheckPin(name string) error {
	if name == "GPIO8" {
		return errors.New("GPIO8 is taken")
	}
	return nil
}

// newBox returns a function that makes requests of a box whose card and one part
// have failed.
func newBox(t *testing.T) func(request, body string) string {
	t.Helper()
	server, registry := web.New(web.Options{Password: func() string { return "hunter22" }}), prometheus.NewPedanticRegistry()
	broadcast, book := clock.New(clock.Options{}), logbook.New(slog.DiscardHandler, nil)
	_, err := Start(server.Routes("dashboard"), registry, Options{
		Log: slog.New(book), Clock: broadcast, Programmes: programme.New(programme.Options{Clock: broadcast}),
		Catalogue: tuner.NewPool(tuner.Options{}).Catalogue,
		Store:     settings.Open(""), Logs: book, Board: brokenCard{}, Gatherer: registry, Started: time.Now().Add(-time.Minute),
		Watched: func() []alert.Station {
			return []alert.Station{{Name: "Typo", Health: alert.Unwatched}, {Name: "Asleep", Health: alert.Unwatched, Reason: alert.Hushed}}
		},
		Parts: func() []supervise.State {
			return []supervise.State{{Name: "monitor", Restarts: 3, Error: "hub.example refused hunter22"}}
		},
		Secrets: func() []string { return []string{"hunter22"} },
		CheckSource: func(source string) error {
			if strings.HasPrefix(source, "htp:") {
				return errors.New(source + " is of an unknown kind")
			}
			return nil
		},
		Reach: func() Reach { return Reach{} },
	})
	if err != nil {
		t.Fatal(err)
	}
	return func(request, body string) string {
		method, path, _ := strings.Cut(request, " ")
		r, w := httptest.NewRequest(method, "http://aerial.local"+path, strings.NewReader(body)), httptest.NewRecorder()
		r.SetBasicAuth("", "hunter22")
		server.ServeHTTP(w, r)
		return w.Result().Status + " " + w.Body.String()
	}
}

func TestAnswers(t *testing.T) {
	ask := newBox(t)
	for _, c := range []struct{ request, body, want, not string }{
		{"GET /api/status", "", `"healthy":false`, "/somewhere"},
		{"GET /api/status", "", "partition is damaged", "hunter22"},
		{"GET /api/status", "", "The monitor part has failed", "hub.example"},
		{"GET /api/status", "", "No HAT fits here.", "Attach"},
		{"PUT /api/settings", `{"values": {"playout.pins": "17, bcm8"}}`, "playout.pins: GPIO8 is taken", "200"},
		{"PUT /api/settings", `{"values": {"netradio.snooze_pin": "8"}}`, "netradio.snooze_pin: GPIO8 is taken", "200"},
		{"PUT /api/settings", `{"text": "[netradio]\n\nstop_pin = 'gpio8'"}`, "line 3: netradio.stop_pin: GPIO8 is taken", "200"},
		{"GET /api/system", "", "hub.example refused ********", "hunter22"},
		{"GET /api/now", "", "200 OK []", "null"},
		{"GET /api/signal?span=1h&receiver=none", "", `"step_s":12,"samples":[]`, "null"},
		{"GET /api/signal?span=1y", "", "400", "200"},
		{"GET /metrics", "", `aerial_part_restarts_total{part="monitor"} 3`, "aerial_clock_uncertainty"},
		{"GET /metrics", "", "aerial_problems 3", "aerial_storage_free"},
		{"PUT /api/settings", `{}`, "400", "200"},
		{"PUT /api/settings", `{"values": {"namw": "a"}}`, `did you mean \"name\"`, "200"},
		{"PUT /api/settings", `{"values": {"source": "demo:\nhtp://tv:tv-secret@a"}}`, "400 Bad Request {\"error\":\"line 1: source: htp:", "tv-secret"},
		{"GET /api/settings", "", `"text":""`, "htp:"},
		{"PUT /api/settings", `{"revision": "old", "values": {"name": "a"}}`, "409", "200"},
		{"PUT /api/settings", `{"values": {"password": "next-one"}}`, "200", "next-one"},
		{"GET /api/logs", "", "settings saved", "next-one"},
		{"GET /api/logs?after=1", "", `"entries":[]`, "settings saved"},
	} {
		if got := ask(c.request, c.body); !strings.Contains(got, c.want) || strings.Contains(got, c.not) {
			t.Errorf("%s %s: want %q and not %q in %.600s", c.request, c.body, c.want, c.not, got)
		}
	}
}

func TestAStationThatCannotBeMeasuredIsAProblem(t *testing.T) {
	if status := newBox(t)("GET /api/status", ""); !strings.Contains(status, "Typo is not being measured") || strings.Contains(status, "Asleep") {
		t.Error(status)
	}
}
