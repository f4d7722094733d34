package bridge

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/star"
)

func TestPushTellsEachChangeAndRefusesACrowd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, key := slog.New(slog.DiscardHandler), programme.Key{Service: 1}
		c := clock.New(clock.Options{Log: log})
		table := programme.New(programme.Options{Clock: c, Log: log})
		push := Push(star.NewServer(New(c, table), star.Options{}), table)
		ctx, leave := context.WithCancel(t.Context())
		ask := func(query string) *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			push.ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/bridge/events?"+query, nil))
			return w
		}
		var crowd sync.WaitGroup
		for range maxFollowers {
			crowd.Go(func() {
				// The refusal, the channel with no programme, the change, and one heartbeat.
				if body := ask("channel=One").Body.String(); strings.Count(body, "data: ") != 4 || strings.Count(body, "Quiz") != 2 || !strings.HasPrefix(body, `data: {"error"`) {
					t.Error(body)
				}
			})
		}
		time.Sleep(time.Second)
		if full, unnamed := ask("channel=one").Code, ask("").Code; full != http.StatusServiceUnavailable || unnamed != http.StatusBadRequest {
			t.Error(full, unnamed)
		}
		table.SetServices("mux", []programme.Service{{Key: key, Name: "One"}})
		time.Sleep(time.Second)
		table.Announce("mux", programme.Announcement{Key: key, At: time.Now(), Event: &programme.Event{Name: "Quiz"}})
		time.Sleep(time.Second)
		table.SetServices("other", []programme.Service{{Key: programme.Key{Service: 2}, Name: "Two"}})
		time.Sleep(star.Heartbeat)
		leave()
		crowd.Wait()
		if code := ask("channel=one").Code; code != http.StatusOK {
			t.Error("after the crowd has left:", code)
		}
	})
}
