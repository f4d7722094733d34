package internet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

const selector = "/mediaselector/6/redir/"

func TestJobKeepsTheRulesThroughReopeningAndReboots(t *testing.T) {
	for _, c := range []struct {
		status    int
		id, words string
		want      []int
	}{
		{403, "geolocation", "not offered in your country", []int{1, 0, 0}},
		{404, "selectionunavailable", "not offered in this format", []int{3, 0, 0}},
		{503, "serviceunavailable", "try again later", []int{1, 1, 1}},
	} {
		t.Run(c.id, func(t *testing.T) {
			s := mock.New(t, 3, true, func(w http.ResponseWriter, r *http.Request, _ int) {
				if !strings.HasPrefix(r.UserAgent(), "Aerial/0.") {
					t.Errorf("User-Agent %q", r.UserAgent())
				}
				mock.Refuse(w, c.status, c.id)
			})
			b := newBox(t, s)
			b.station(t, id(s.URL+selector+"a"), id(s.URL+selector+"b"), id(s.URL+selector+"c"), id(s.URL+selector+"d"))
			for range 3 {
				for range 2 {
					if _, err := b.job(t, "job 1"); !errors.Is(err, station.ErrFinal) || !strings.Contains(err.Error(), c.words) {
						t.Fatalf("error: %v", err)
					}
				}
				b.reboot(t)
			}
			wantCounts(t, s, c.want...)
			_, _ = b.job(t, "job 2")
			wantCounts(t, s, 2*c.want[0], 2*c.want[1], 2*c.want[2])
		})
	}
}

func TestRefusingCDNCostsTwoRequests(t *testing.T) {
	t.Parallel()
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { w.WriteHeader(http.StatusForbidden) })
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, time.Hour) })
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	if _, err := b.job(t, "job"); !errors.Is(err, station.ErrFinal) || !strings.Contains(err.Error(), "HTTP 403") {
		t.Errorf("error: %v", err)
	}
	b.reboot(t)
	_, _ = b.job(t, "job")
	wantCounts(t, s, 2, 0)
}

// tokenCDN serves HLS, and accepts each token for one playlist and its two segments.
func tokenCDN(t *testing.T) *mock.Server {
	var listed atomic.Int32
	return mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		var token, n int32
		if _, err := fmt.Sscanf(r.RequestURI, "/t%%3d%d/%d.aac", &token, &n); err == nil {
			_, _ = w.Write(numbered(10*int(n), 10*int(n+1)))
		} else if listed.Swap(token) == token {
			w.WriteHeader(http.StatusForbidden)
		} else {
			fmt.Fprintf(w, "#EXTM3U\n#EXT-X-TARGETDURATION:0.4\n#EXT-X-MEDIA-SEQUENCE:%d\n#EXTINF:0.1,\n%[1]d.aac\n#EXTINF:0.1,\n%d.aac\n", token-1, token)
		}
	})
}

func TestTokensAreRenewedUntilTheServiceRefuses(t *testing.T) {
	t.Parallel()
	cdn := tokenCDN(t)
	var tokens atomic.Int32
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, at int) {
		if at == 0 {
			mock.Refuse(w, 503, "serviceunavailable")
		} else if n := tokens.Add(1); n <= 4 {
			mock.Redirect(w, fmt.Sprintf("%s/t%%3d%d/list", cdn.URL, n), time.Hour)
		} else {
			mock.Refuse(w, 404, "notavailable")
		}
	})
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	stream, err := b.job(t, "job")
	if err != nil {
		t.Fatal(err)
	}
	data, gaps, err := record(t, stream, 1<<20)
	if !bytes.Equal(data, numbered(0, 50)) || gaps != 0 || !errors.Is(err, station.ErrFinal) || !strings.Contains(err.Error(), "notavailable") {
		t.Errorf("%d frames, %d gaps, error %v", len(data)/frameSize, gaps, err)
	}
	b.reboot(t)
	_, _ = b.job(t, "job")
	wantCounts(t, s, 1, 5)
}

func TestPlayAsksOncePerPressAndUsesTheCache(t *testing.T) {
	t.Parallel()
	sound := sine(t)
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { live(w, r, sound) })
	var works atomic.Bool
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) {
		if works.Load() {
			mock.Redirect(w, cdn.URL, time.Hour)
		} else {
			mock.Refuse(w, 403, "geolocation")
		}
	})
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	if err := b.press(t.Context(), ""); err == nil || !strings.Contains(err.Error(), "not offered in your country") {
		t.Errorf("error %v", err)
	}
	wantCounts(t, s, 1, 0)
	works.Store(true)
	for range 2 {
		if err := b.press(t.Context(), ""); err != nil {
			t.Fatal(err)
		}
	}
	wantCounts(t, s, 2, 0)
}

func TestStreamIsNotFetchedForAnotherDevice(t *testing.T) {
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { live(w, r, numbered(0, 20)) })
	s := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, time.Hour) })
	list := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { fmt.Fprintln(w, s.URL+selector) })
	for i, url := range []string{s.URL + selector, list.URL} {
		b := newBox(t, s)
		b.station(t, id(url))
		refused := func(when string, requests int) {
			if _, err := b.open(t, station.Request{Priority: station.Listener, Relay: true}); !errors.Is(err, station.ErrNotRelayed) {
				t.Errorf("%s, %s: %v", url, when, err)
			}
			wantCounts(t, s, requests)
		}
		b.Catalogue.Channel("Test")
		refused("idle", i)
		job, err := b.job(t, "job")
		if err != nil {
			t.Fatal(err)
		}
		refused("during a job", i+1)
		job.Close()
		refused("with an answer in the cache", i+1)
	}
}

func TestPressesAreLimited(t *testing.T) {
	s := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Refuse(w, 400, "badrequest") })
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	for range 10 * pressBurst {
		if err := b.press(t.Context(), ""); errors.Is(err, errTooOften) {
			return
		}
	}
	t.Errorf("%v requests and no refusal", s.Counts())
}

func TestPlainStreamStandsInForTheService(t *testing.T) {
	plain := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { live(w, r, numbered(0, 20)) })
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Refuse(w, 403, "geolocation") })
	b := newBox(t, s)
	b.station(t, id(s.URL+selector+"a"), id(s.URL+selector+"b"), id(plain.URL))
	if _, err := b.job(t, "job"); err != nil {
		t.Error(err)
	}
	wantCounts(t, s, 1, 0)
}

func TestReopeningIsLimitedEvenWhenItWorks(t *testing.T) {
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { live(w, r, numbered(0, 20)) })
	s := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, 0) })
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	for range reopenBurst + 1 {
		if err := b.press(t.Context(), "job"); err != nil {
			t.Fatal(err)
		}
	}
	// On a slow machine some turns have come back by now; take those too.
	reopens := b.ledger.occasion("job").reopens
	reopens.ReserveN(time.Now(), reopenBurst)
	if reopens.Tokens() > -reopenBurst/2 {
		t.Error("the openings were not counted")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := b.press(ctx, "job"); err == nil {
		t.Error("opened out of turn")
	}
	wantCounts(t, s, reopenBurst+1)
}
