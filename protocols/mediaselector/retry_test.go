package mediaselector_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/mediaselector"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

// disk keeps a State as a file would.
type disk struct {
	mu   sync.Mutex
	file []byte
}

func (d *disk) save(s mediaselector.State) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.file, err = json.Marshal(s)
	return err
}

func (d *disk) load(t *testing.T) (s mediaselector.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.file != nil {
		if err := json.Unmarshal(d.file, &s); err != nil {
			t.Error(err)
		}
	}
	return s
}

// insist asks as a careless caller would: again and again, side by side, and
// after restarts. It returns the first error.
func insist(t *testing.T, s *mock.Server, selections ...string) *mediaselector.Error {
	t.Helper()
	var d disk
	r := clientFor(t, s, nil).NewRequest(d.load(t), d.save)
	_, err := r.Resolve(t.Context(), selections...)
	for range 3 {
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() { _, _ = r.Resolve(t.Context(), selections...) })
		}
		wg.Wait()
		r = clientFor(t, s, nil).NewRequest(d.load(t), d.save)
	}
	e, ok := errors.AsType[*mediaselector.Error](err)
	if !ok {
		t.Fatalf("error %v is not final", err)
	}
	return e
}

func TestClientErrorsAreFinal(t *testing.T) {
	for _, c := range []struct {
		status    int
		id, words string
	}{
		{400, "badrequest", "not valid"},
		{401, "unauthorized", "sign-in"},
		{403, "geolocation", "not offered in your country"},
		{403, "forbidden", "denied"},
		{403, "unknownorigin", "/cors/1"},
		{404, "notavailable", "expired"},
		{408, "", "refused"},
		{429, "somethingnew", "somethingnew"},
	} {
		s := mock.New(t, 3, true, func(w http.ResponseWriter, _ *http.Request, _ int) {
			w.Header().Set("Retry-After", "0")
			mock.Refuse(w, c.status, c.id)
		})
		e := insist(t, s, s.URL+selection, s.URL+selection+"/other")
		if e.Status != c.status || e.ID != c.id || !strings.Contains(e.Error(), c.words) {
			t.Errorf("%d %s gave %q", c.status, c.id, e)
		}
		wantCounts(t, s, 1, 0, 0)
	}
}

func unavailable(w http.ResponseWriter, _ *http.Request, _ int) {
	mock.Refuse(w, http.StatusServiceUnavailable, "serviceunavailable")
}

func TestServerErrorsAreTriedOnceAtEachAddress(t *testing.T) {
	s := mock.New(t, 3, true, unavailable)
	if e := insist(t, s, s.URL+selection, s.URL+selection+"/other"); e.ID != "serviceunavailable" {
		t.Errorf("error: %v", e)
	}
	wantCounts(t, s, 1, 1, 1)

	// The user asks again.
	_, _ = newRequest(clientFor(t, s, nil)).Resolve(t.Context(), s.URL+selection)
	wantCounts(t, s, 2, 2, 2)
}

func TestSecondLookupIsUsedOnlyForNewAddresses(t *testing.T) {
	s := mock.New(t, 3, true, unavailable)
	a, b := s.Addrs[0], s.Addrs[1]
	s.SetDNS([]netip.Addr{a, a}, []netip.Addr{netip.AddrFrom16(a.As16()), b}, s.Addrs)
	_ = insist(t, s, s.URL+selection)
	wantCounts(t, s, 1, 1, 0)
}

func TestClientErrorAfterServerErrorIsFinal(t *testing.T) {
	s := mock.New(t, 3, true, func(w http.ResponseWriter, _ *http.Request, at int) {
		mock.Refuse(w, []int{500, 403, 500}[at], "")
	})
	_ = insist(t, s, s.URL+selection)
	wantCounts(t, s, 1, 1, 0)
}

func TestFailedAddressIsLeftOutWhenATokenIsRenewed(t *testing.T) {
	cdn := newCDN(t)
	s := mock.New(t, 3, true, func(w http.ResponseWriter, r *http.Request, at int) {
		if at == 0 {
			unavailable(w, r, at)
			return
		}
		mock.Redirect(w, cdn.URL, time.Hour)
	})
	r := newRequest(clientFor(t, s, nil))
	for range 3 {
		mustResolve(t, r, s.URL+selection)
		r.Expire()
	}
	wantCounts(t, s, 1, 3, 0)
}

func TestAnotherSelectionIsTriedAtMostTwice(t *testing.T) {
	cdn := newCDN(t)
	for _, c := range []struct {
		selections, want []string
		ok               bool
	}{
		{[]string{"/a", "/b", "/good"}, []string{"/a", "/b", "/good"}, true},
		{[]string{"/a", "/b", "/c", "/good"}, []string{"/a", "/b", "/c"}, false},
		{[]string{"/a", "/a"}, []string{"/a"}, false},
	} {
		s := mock.New(t, 2, true, func(w http.ResponseWriter, r *http.Request, _ int) {
			if r.URL.Path == "/good" {
				mock.Redirect(w, cdn.URL, time.Hour)
				return
			}
			mock.Refuse(w, http.StatusNotFound, "selectionunavailable")
		})
		var urls []string
		for _, path := range c.selections {
			urls = append(urls, s.URL+path)
		}
		if c.ok {
			r := newRequest(clientFor(t, s, nil))
			mustResolve(t, r, urls...)
			mustResolve(t, r, urls...)
		} else if e := insist(t, s, urls...); e.ID != "selectionunavailable" {
			t.Errorf("error: %v", e)
		}
		if got := s.Targets(); !slices.Equal(got, c.want) {
			t.Errorf("asked for %v, want %v", got, c.want)
		}
		wantCounts(t, s, len(c.want), 0)
	}
}

// net/http repeats a GET by itself when a reused connection is closed on it.
func TestTransportDoesNotRetry(t *testing.T) {
	for _, secure := range []bool{false, true} {
		cdn := newCDN(t)
		var drop atomic.Bool
		s := mock.New(t, 2, secure, func(w http.ResponseWriter, _ *http.Request, _ int) {
			if drop.Load() {
				panic(http.ErrAbortHandler)
			}
			mock.Redirect(w, cdn.URL, 0)
		})
		client := clientFor(t, s, nil)
		mustResolve(t, newRequest(client), s.URL+selection)
		drop.Store(true)
		if _, err := newRequest(client).Resolve(t.Context(), s.URL+selection); err == nil {
			t.Error("resolved over a dropped connection")
		}
		wantCounts(t, s, 2, 1)
	}
}

func TestPowerCutDuringARequestSpendsItsAddress(t *testing.T) {
	var d, image disk
	s := mock.New(t, 1, true, func(w http.ResponseWriter, r *http.Request, at int) {
		_ = image.save(d.load(t)) // the disk as it is while the request is on the wire
		unavailable(w, r, at)
	})
	_, _ = clientFor(t, s, nil).NewRequest(d.load(t), d.save).Resolve(t.Context(), s.URL+selection)
	_, _ = clientFor(t, s, nil).NewRequest(image.load(t), nil).Resolve(t.Context(), s.URL+selection)
	wantCounts(t, s, 1)
}

func TestCancelledRequestSpendsItsAddress(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := mock.New(t, 1, true, func(_ http.ResponseWriter, r *http.Request, _ int) {
		if ctx.Err() == nil {
			cancel()
			<-r.Context().Done()
		}
	})
	r := newRequest(clientFor(t, s, nil))
	_, _ = r.Resolve(ctx, s.URL+selection)
	_, _ = r.Resolve(t.Context(), s.URL+selection)
	wantCounts(t, s, 1)
}

func TestNothingIsSentThatCannotBeRecorded(t *testing.T) {
	s := mock.New(t, 2, true, unavailable)
	full := errors.New("disk full")
	r := clientFor(t, s, nil).NewRequest(mediaselector.State{}, func(mediaselector.State) error { return full })
	if _, err := r.Resolve(t.Context(), s.URL+selection); !errors.Is(err, full) {
		t.Errorf("error: %v", err)
	}
	wantCounts(t, s, 0, 0)
}

func TestFailedLookupDoesNotEndTheRequest(t *testing.T) {
	cdn := newCDN(t)
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, 0) })
	r := newRequest(clientFor(t, s, nil))
	s.SetDNS()
	if _, err := r.Resolve(t.Context(), s.URL+selection); err == nil {
		t.Fatal("resolved without DNS")
	}
	s.SetDNS(s.Addrs)
	mustResolve(t, r, s.URL+selection)
	wantCounts(t, s, 1, 0)
}

func TestBrokenCDNIsNoLoadOnTheService(t *testing.T) {
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { w.WriteHeader(http.StatusForbidden) })
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, time.Hour) })
	var d disk
	for range 5 {
		if _, err := clientFor(t, s, nil).NewRequest(d.load(t), d.save).Resolve(t.Context(), s.URL+selection); err == nil {
			t.Fatal("a refusing CDN counted as the media")
		}
	}
	wantCounts(t, s, 2, 0)
}

func TestRulesHoldWhereverInTheChainTheServiceIs(t *testing.T) {
	for path, want := range map[string][]int{selection: {1, 1}, "/disguised": {1, 0}} {
		s := mock.New(t, 2, true, func(w http.ResponseWriter, r *http.Request, at int) {
			w.Header().Set("X-MS-Disclaimer", "text")
			unavailable(w, r, at)
		})
		link := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, s.URL+path, 0) })
		r := newRequest(clientFor(t, s, nil))
		for range 3 {
			if resp, _, err := r.Open(t.Context(), nil, link.URL); err == nil {
				resp.Body.Close()
				t.Error("opened")
			}
		}
		wantCounts(t, s, want...)
	}
}

func TestErrorIDIsReadFromEveryForm(t *testing.T) {
	for _, c := range []struct {
		status             int
		header, body, want string
	}{
		{403, "GeoLocation", "", "geolocation"},
		{403, "", "\ufeff<?xml version='1.0' encoding='ISO-8859-1'?><m:s xmlns:m='x'><!-- <error id='no'/> --><m:error a='b' id='geolocation'/></m:s>", "geolocation"},
		{403, "", `{"disclaimer": "x", "result": "geolocation"}`, "geolocation"},
		{403, "", "{\n \"disclaimer\": \"no comma...\"\n \"result\" : \"geolocation\"\n}", "geolocation"},
		{403, "two words", `{"result":"forbidden"}`, "forbidden"},
		{404, "", `<!DOCTYPE HTML PUBLIC "-//IETF//DTD HTML 2.0//EN"><html><h1>Not Found</h1></html>`, "notavailable"},
		{400, "", `{"result":"<script>"}`, ""},
	} {
		s := mock.New(t, 2, false, func(w http.ResponseWriter, _ *http.Request, _ int) {
			w.Header().Set("X-MS-Error", c.header)
			w.WriteHeader(c.status)
			_, _ = w.Write([]byte(c.body))
		})
		if e := insist(t, s, s.URL+selection); e.ID != c.want {
			t.Errorf("%q gave the id %q, want %q", c.body, e.ID, c.want)
		}
		wantCounts(t, s, 1, 0)
	}
}
