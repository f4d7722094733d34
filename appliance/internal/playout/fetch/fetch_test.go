package fetch

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// This only classifies addresses: nothing is dialled.
func TestOwnAddresses(t *testing.T) {
	local := []net.Addr{&net.IPNet{IP: net.ParseIP("192.0.2.7"), Mask: net.CIDRMask(24, 32)}}
	for address, want := range map[string]bool{
		"127.0.0.1": true, "127.9.9.9": true, "::1": true, "::ffff:127.0.0.1": true, "0.0.0.0": true, "0.1.2.3": true, "::": true,
		"169.254.1.1": true, "fe80::1%eth0": true, "224.0.0.1": true, "192.0.2.7": true, "::ffff:192.0.2.7": true,
		"192.0.2.8": false, "10.0.0.1": false, "2001:db8::1": false,
	} {
		if got := own(netip.MustParseAddr(address), local); got != want {
			t.Errorf("own(%s) = %v", address, got)
		}
	}
	if got := literalAddresses("https://example.com/a.json"); got != nil {
		t.Errorf("a name earned %v", got)
	}
}

func TestLimitsAndFailures(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/fits", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 1024)) })
	mux.HandleFunc("/declared", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 1025)) })
	mux.HandleFunc("/packed", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = z.Write(make([]byte, 1<<18))
		_ = z.Close()
	})
	mux.HandleFunc("/busy", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	mux.Handle("/loop", http.RedirectHandler("/loop", http.StatusFound))
	server := httptest.NewServer(mux)
	defer server.Close()
	client := NewClient(Options{Chosen: server.URL})
	if data, _, err := client.Get(t.Context(), server.URL+"/fits", 1024); err != nil || len(data) != 1024 {
		t.Errorf("%d bytes, %v", len(data), err)
	}
	for path, want := range map[string]string{
		"/declared": "limit of 1 KiB", "/packed": "limit of 1 KiB", "/busy": "answered 503", "/loop": "5 redirects", "/gone": "not found",
	} {
		if _, _, err := client.Get(t.Context(), server.URL+path, 1024); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if _, _, err := NewClient(Options{}).Get(t.Context(), server.URL+"/fits", 1024); !errors.Is(err, ErrOwnAddress) {
		t.Errorf("got %v", err)
	}
}

func numbered(n, distinct int) (urls []string) {
	for i := range n {
		urls = append(urls, fmt.Sprint(i%distinct))
	}
	return urls
}

func TestWindowStopsAtItsLimits(t *testing.T) {
	for name, c := range map[string]struct{ distinct, size, least, most int }{
		"by count":      {100_000, 1, Ahead, Ahead},
		"by bytes":      {100_000, 1 << 20, Budget >> 20, Budget>>20 + Parallel - 1},
		"shared copies": {2, 1 << 20, 2, 2},
	} {
		synctest.Test(t, func(t *testing.T) {
			var fetched atomic.Int32
			w := NewWindow(t.Context(), numbered(100_000, c.distinct), func(context.Context, string) ([]byte, error) {
				fetched.Add(1)
				return make([]byte, c.size), nil
			})
			w.Move(0, 0, 100_000)
			synctest.Wait()
			if n := int(fetched.Load()); n < c.least || n > c.most {
				t.Errorf("%s: %d fetches", name, n)
			}
			if w.Move(100_000, 0, 0); w.held != 0 || len(w.items) != 0 {
				t.Errorf("%s: %d bytes in %d items were kept", name, w.held, len(w.items))
			}
		})
	}
}

func TestWindowTriesAgainOnlyWhenThatMayHelp(t *testing.T) {
	for _, c := range []struct {
		cause     error
		due, want int
	}{{ErrTemporary, 0, tries}, {ErrTemporary, 1, 1}, {ErrNotFound, 0, 1}} {
		synctest.Test(t, func(t *testing.T) {
			var calls int
			w := NewWindow(t.Context(), []string{"a"}, func(context.Context, string) ([]byte, error) { calls++; return nil, c.cause })
			w.Move(0, c.due, 1)
			time.Sleep(time.Minute)
			if it := w.Item(0); !it.Ready() || !errors.Is(it.Err, c.cause) || calls != c.want {
				t.Errorf("%+v: %d calls", c, calls)
			}
		})
	}
}
