package part

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

func TestAFailingPartBacksOffAndTakesNothingDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, server := settings.Open(""), web.New(web.Options{})
		set := &Set{Env: Env{Log: slog.New(slog.DiscardHandler)}, Settings: store, Web: server, Registry: prometheus.NewRegistry()}
		ctx, cancel := context.WithCancel(t.Context())
		defer set.Wait()
		defer cancel()
		var mu sync.Mutex
		starts, began := map[string][]time.Duration{}, time.Now()
		add := func(name string, changed func(old, next settings.Settings) bool, run func(*Env) error) {
			set.Start(ctx, Part{Name: name, Changed: changed, Start: func(env *Env) (Run, error) {
				mu.Lock()
				defer mu.Unlock()
				starts[name] = append(starts[name], time.Since(began))
				env.Routes.Open("/"+name, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
				env.Metrics.MustRegister(prometheus.NewGauge(prometheus.GaugeOpts{Name: name}))
				return func(context.Context) error { return run(env) }, nil
			}})
		}
		serves := func(name string) bool {
			w := httptest.NewRecorder()
			server.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/"+name, nil))
			return w.Code == http.StatusOK
		}
		add("steady", nil, func(*Env) error { return nil })
		add("panicky", nil, func(*Env) error { panic("a fault") })
		add("fussy", Uses(func(s settings.Settings) string { return s.Name }), func(env *Env) error {
			if env.Settings.Name != "right" {
				return errors.New("wrong name")
			}
			return nil
		})
		time.Sleep(5 * time.Second)
		if s := set.States(); !s[0].Running || s[1].Running || s[1].Error != "panic: a fault" || s[2].Restarts != 4 || !serves("steady") || serves("fussy") {
			t.Errorf("%+v", s)
		}
		if err := store.Save(`name = "right"`); err != nil {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Second)
		const ms = time.Millisecond
		mu.Lock()
		defer mu.Unlock()
		for name, want := range map[string][]time.Duration{
			"steady": {0}, "panicky": {0, 500 * ms, 1500 * ms, 3500 * ms, 7500 * ms}, "fussy": {0, 500 * ms, 1500 * ms, 3500 * ms, 5000 * ms},
		} {
			if !slices.Equal(starts[name], want) {
				t.Errorf("%s started at %v", name, starts[name])
			}
		}
		if !serves("fussy") {
			t.Error("new settings did not cure the part")
		}
	})
}
