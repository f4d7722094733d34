package service

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const password = "secret"

// box is a Service on its own bridge, with the channel "one" showing "Quiz".
type box struct {
	*Service
	t      *testing.T
	server *web.Server
	sound  *speakertest.Device
}

func newBox(t *testing.T) box {
	log := slog.New(slog.DiscardHandler)
	lib, err := library.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	c := clock.New(clock.Options{Log: log})
	c.Mark(clock.Mark{Source: "mux", Origin: clock.Replay, Kind: clock.DVB, UTC: time.Now(), At: time.Now()})
	table := programme.New(programme.Options{Clock: c, Log: log})
	key := programme.Key{Service: 1}
	table.SetServices("mux", []programme.Service{{Key: key, Name: "One"}})
	table.Announce("mux", programme.Announcement{Key: key, At: time.Now(), Event: &programme.Event{Name: "Quiz", Start: time.Now().Add(-time.Minute), Seconds: 3600}})
	pool := tuner.NewPool(tuner.Options{Programmes: table})
	pool.SetStations("scan", []station.Station{{ID: "dvb-first", Name: "One", Key: key, Tuning: station.Tuning{Band: station.DVBT}}})
	loud, sound := speakertest.New()
	b := box{t: t, sound: sound, server: web.New(web.Options{Password: func() string { return password }})}
	b.Service = New(Options{Settings: settings.Default().Playout, Library: lib, Bridge: playout.OwnBridge{Clock: c, Programmes: table, Catalogue: pool.Catalogue}, Speaker: loud, Log: log})
	t.Cleanup(func() { _ = b.Close() })
	if err := b.Register(b.server.Routes("playout"), prometheus.NewRegistry()); err != nil {
		t.Fatal(err)
	}
	return b
}

// do sends a request such as "PUT /path" with the password, and checks its status.
func (b box) do(request, body string, want int) *httptest.ResponseRecorder {
	b.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, w := httptest.NewRequest(method, "http://localhost"+path, strings.NewReader(body)), httptest.NewRecorder()
	if want != http.StatusUnauthorized {
		r.SetBasicAuth("", password)
	}
	if b.server.ServeHTTP(w, r); w.Code != want {
		b.t.Fatalf("%s: %d %s, want %d", request, w.Code, w.Body, want)
	}
	return w
}

func (b box) await(what string, ready func(status) bool) (s status) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if err := json.Unmarshal(b.do("GET /api/playout", "", 200).Body.Bytes(), &s); err != nil || ready(s) {
			return s
		}
	}
	b.t.Fatalf("never saw %s: %+v", what, s)
	return s
}

func TestEveryChangeNeedsThePassword(t *testing.T) {
	b := newBox(t)
	for _, request := range []string{
		"POST check", "PUT files/a.json", "DELETE files/a.json", "PUT rules", "POST rehearsal", "DELETE rehearsal", "POST test",
	} {
		b.do(strings.Replace(request, " ", " /api/playout/", 1), "[]", http.StatusUnauthorized)
	}
}

func TestUploadBindAndServe(t *testing.T) {
	b := newBox(t)
	const good = "[[1, \"text/plain\", \"past\"],\n[900, \"audio/wav\", \"ding.wav\"]]"
	if w := b.do("PUT /api/playout/files/My%20quiz.json", "\ufeff"+good, 200); !strings.Contains(w.Body.String(), "ding.wav") {
		t.Errorf("no warning of the missing asset: %s", w.Body)
	}
	if w := b.do("PUT /api/playout/files/My%20quiz.json", `[[0, 'a', "b"]]`, 422); !strings.Contains(w.Body.String(), "line 1, event 1") {
		t.Errorf("got %s", w.Body)
	}
	b.do("PUT /api/playout/rules", `[{"channel": "One", "script": "my quiz.json"}]`, 200)
	b.do("PUT /api/playout/rules", "", 400)
	b.await("the script joined late", func(s status) bool { return s.Script == "My quiz.json" && s.Tally.Skipped == 1 })

	location := b.do("GET /playout/script?channel=one&programme=Any", "", 302).Header().Get("Location")
	if w := b.do("GET "+location, "", 200); w.Body.String() != good || w.Header().Get("Content-Type") != "application/json" {
		t.Errorf("served %q as %s", w.Body, w.Header().Get("Content-Type"))
	}
	b.do("GET /playout/script?channel=two", "", 204)
	b.do("GET /playout/files/..%2Frules.json", "", 404)
	b.do("DELETE /api/playout/files/My%20quiz.json", "", 400)
	b.do("PUT /api/playout/rules", "[]", 200)
	b.await("the script stopped", func(s status) bool { return s.Script == "" })
}

func TestScriptContentCannotRunAsTheDashboard(t *testing.T) {
	b := newBox(t)
	paths := []string{"/screen/"}
	for _, name := range []string{"a.html", "a.svg", "a.js", "a.mjs", "a"} {
		b.do("PUT /api/playout/files/"+name, "<script>alert(1)</script>", 200)
		paths = append(paths, filesPath+name)
	}
	for _, path := range paths {
		h := b.do("GET "+path, "", 200).Header()
		policy := h.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "sandbox") || strings.Contains(policy, "allow-same-origin") ||
			strings.Contains(h.Get("Content-Type"), "script") || h.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s is served with %v", path, h)
		}
	}
}

func TestTemplateFindsAScriptAndPassesItToBrowsers(t *testing.T) {
	const text = `[[900, "text/plain", "remote"]]`
	mux := http.NewServeMux()
	mux.HandleFunc("/one/Quiz.json", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) })
	server := httptest.NewServer(mux)
	defer server.Close()
	b := newBox(t)
	b.do("PUT /api/playout/rules", fmt.Sprintf(`[{"channel": "one", "script": "%s/{channel}/{programme}.json"}]`, server.URL), 200)
	b.await("the script", func(s status) bool { return s.Script == server.URL+"/one/Quiz.json" })
	w := b.do("GET /playout/script?channel=one&programme=Quiz", "", 200)
	if w.Body.String() != text || w.Header().Get("Content-Location") != server.URL+"/one/Quiz.json" {
		t.Errorf("got %s from %s", w.Body, w.Header().Get("Content-Location"))
	}
}

func TestUploadedScriptCannotCallThisMachine(t *testing.T) {
	var calls atomic.Int32
	private := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer private.Close()
	b := newBox(t)
	b.do("PUT /api/playout/files/a.json", fmt.Sprintf(`[[7, "URL;text/plain", %q]]`, private.URL), 200)
	b.do("POST /api/playout/rehearsal", `{"script": "a.json", "offset_s": 7}`, 200)
	s := b.await("the event", func(s status) bool { return len(s.Recent) > 0 })
	if calls.Load() != 0 || !strings.Contains(s.Recent[0].Error, "may not fetch") {
		t.Errorf("%d calls, %+v", calls.Load(), s.Recent)
	}
}

func TestTestingOutputs(t *testing.T) {
	b := newBox(t)
	b.do("POST /api/playout/test", `{"output": "audio"}`, 200)
	if b.sound.FirstSound().IsZero() {
		t.Error("no tone was played")
	}
	b.do("POST /api/playout/test", `{"output": "gpio", "data": "17 high"}`, 409)
	b.do("POST /api/playout/test", `{"output": "serial"}`, 404)
}

func TestSampleIsSoundAndSeededOnce(t *testing.T) {
	b := newBox(t)
	for _, channel := range []string{"One", "Two"} {
		if err := SeedSample(b.opts.Library, channel); err != nil {
			t.Fatal(err)
		}
	}
	src, err := b.Load(t.Context(), "sample.json")
	if err != nil || len(src.Check(nil)) > 0 || b.opts.Library.Channel() != "one" {
		t.Errorf("%v; bound to %q", err, b.opts.Library.Channel())
	}
}

func TestAChannelMayBeNamedByAnyAlias(t *testing.T) {
	b, conf := newBox(t), settings.Default().Playout
	b.do("PUT /api/playout/files/quiz.json", `[[900, "text/plain", "late"]]`, 200)
	b.do("PUT /api/playout/rules", `[{"channel": "two", "script": "https://example.com/"}, {"channel": "DVB-first", "script": "quiz.json"}]`, 200)
	for _, conf.Channel = range []string{"dvb-first", "1", "One"} {
		b.Apply(conf)
		b.await("the script on "+conf.Channel, func(s status) bool { return s.Channel == conf.Channel && s.Script == "quiz.json" })
		b.do("GET /playout/script?programme=Quiz&channel="+conf.Channel, "", http.StatusFound)
	}
}
