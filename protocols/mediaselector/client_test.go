package mediaselector_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/mediaselector"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

const selection = "/mediaselector/6/redir/version/2.0/mediaset/audio-syndication-high/proto/http/transferformat/hls/vpid/radio"

func clientFor(t *testing.T, s *mock.Server, now func() time.Time) *mediaselector.Client {
	c := mediaselector.New(mediaselector.Options{UserAgent: "Radio/1.2", Resolver: s, RootCAs: s.RootCAs, Now: now})
	t.Cleanup(c.Close)
	return c
}

func newRequest(c *mediaselector.Client) *mediaselector.Request {
	return c.NewRequest(mediaselector.State{}, nil)
}

func newCDN(t *testing.T) *mock.Server {
	return mock.New(t, 1, false, func(http.ResponseWriter, *http.Request, int) {})
}

func wantCounts(t *testing.T, s *mock.Server, want ...int) {
	t.Helper()
	if got := s.Counts(); !slices.Equal(got, want) {
		t.Fatalf("requests by address: %v, want %v", got, want)
	}
}

func mustResolve(t *testing.T, r *mediaselector.Request, selections ...string) string {
	t.Helper()
	url, err := r.Resolve(t.Context(), selections...)
	if err != nil {
		t.Fatal(err)
	}
	return url
}

func TestURLsAreSentByteForByte(t *testing.T) {
	for _, tail := range []string{
		"/a%3db%3D/%7e%2f", "/a%3d|b^[c]{d}\"é", "/a/../b/./c//d", "/x?", "/x?b=%3d+%zz&a=;&a", "/x?t=" + strings.Repeat("%3dk", 4096),
	} {
		cdn := newCDN(t)
		s := mock.New(t, 2, true, func(w http.ResponseWriter, r *http.Request, _ int) {
			if r.Method != http.MethodGet || r.UserAgent() != "Radio/1.2" || r.Header.Get("Origin") != "" || r.TLS.ServerName != mock.Host {
				t.Errorf("request: %s %v", r.Method, r.Header)
			}
			mock.Redirect(w, cdn.URL+tail, 0)
		})
		if got := mustResolve(t, newRequest(clientFor(t, s, nil)), s.URL+selection+tail); got != cdn.URL+tail {
			t.Errorf("resolved to %.80q", got)
		}
		if got := append(s.Targets(), cdn.Targets()...); !slices.Equal(got, []string{selection + tail, tail}) {
			t.Errorf("for %.80q the servers saw %.200q", tail, got)
		}
		wantCounts(t, s, 1, 0)
	}
}

func TestRedirectsAfterTheFirstAreFollowed(t *testing.T) {
	const hops = 10
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		if n, _ := strconv.Atoi(r.URL.Query().Get("n")); n < hops {
			w.Header().Set("Location", fmt.Sprintf("../b%%3d|/c?n=%d", n+1))
			w.WriteHeader([]int{301, 302, 303, 307, 308}[n%5])
		}
	})
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL+"/a%3d/x/y", 0) })
	if got := mustResolve(t, newRequest(clientFor(t, s, nil)), s.URL+selection); got != cdn.URL+"/a%3d/b%3d|/c?n=10" {
		t.Errorf("resolved to %q", got)
	}
	wantCounts(t, s, 1, 0)
	wantCounts(t, cdn, hops+1)
}

func TestLoopsEnd(t *testing.T) {
	for name, c := range map[string]struct {
		next func(string) string
		want int
	}{
		"circle":  {func(target string) string { return target }, 1},
		"endless": {func(target string) string { return target + "x" }, 21},
	} {
		t.Run(name, func(t *testing.T) {
			s := mock.New(t, 2, false, func(w http.ResponseWriter, r *http.Request, _ int) { mock.Redirect(w, c.next(r.RequestURI), 0) })
			r := newRequest(clientFor(t, s, nil))
			if _, err := r.Resolve(t.Context(), s.URL+selection); !errors.Is(err, mediaselector.ErrRedirects) {
				t.Errorf("error: %v", err)
			}
			_, _ = r.Resolve(t.Context(), s.URL+selection)
			wantCounts(t, s, c.want, 0)
		})
	}
}

// net/http reads the proxy variables once, so this runs in a process of its own.
func TestProxyIsNeverUsed(t *testing.T) {
	if os.Getenv("AERIAL_TEST_PROXIED") == "" {
		proxy := newCDN(t)
		url := strings.Replace(proxy.URL, mock.Host, "127.0.0.1", 1)
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestProxyIsNeverUsed$")
		cmd.Env = append(os.Environ(), "AERIAL_TEST_PROXIED=1", "HTTP_PROXY="+url, "HTTPS_PROXY="+url, "NO_PROXY=", "no_proxy=", "GORACE=atexit_sleep_ms=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
		wantCounts(t, proxy, 0)
		return
	}
	cdn := newCDN(t)
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, 0) })
	mustResolve(t, newRequest(clientFor(t, s, nil)), s.URL+selection)
	wantCounts(t, s, 1, 0)
	wantCounts(t, cdn, 1)
}

func TestAnswerIsCachedForItsMaxAgeAndNoLonger(t *testing.T) {
	for _, c := range []struct {
		control, age string
		lifetime     time.Duration
	}{
		{"private, s-maxage=300, max-age=900", "", 900 * time.Second},
		{`s-maxage=900,MAX-AGE="60"`, "", time.Minute},
		{"max-age=900", "800", 100 * time.Second},
		{"max-age=900, no-store", "", 0},
		{"no-cache, max-age=900", "", 0},
		{"s-maxage=300", "", 0},
		{"max-age=-5", "", 0},
	} {
		t.Run(c.control, func(t *testing.T) {
			cdn := newCDN(t)
			var tokens atomic.Int32
			s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) {
				w.Header().Set("Cache-Control", c.control)
				w.Header().Set("Age", c.age)
				w.Header().Set("Location", fmt.Sprintf("%s/%d", cdn.URL, tokens.Add(1)))
				w.WriteHeader(http.StatusFound)
			})
			start := time.Now()
			now := start
			client := clientFor(t, s, func() time.Time { return now })
			first := mustResolve(t, newRequest(client), s.URL+selection)
			if c.lifetime > 0 {
				now = start.Add(c.lifetime - time.Millisecond)
				mustResolve(t, newRequest(client), s.URL+selection)
				wantCounts(t, s, 1, 0)
			}
			now = start.Add(c.lifetime)
			if mustResolve(t, newRequest(client), s.URL+selection) == first {
				t.Error("an answer was used after its max-age")
			}
			wantCounts(t, s, 2, 0)
		})
	}
}

func TestCacheIsPrivateToAClient(t *testing.T) {
	cdn := newCDN(t)
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, time.Hour) })
	for range 2 {
		mustResolve(t, newRequest(clientFor(t, s, nil)), s.URL+selection)
	}
	wantCounts(t, s, 2, 0)
}

func TestOldTLSAndUnknownCertificatesAreRefused(t *testing.T) {
	var requests atomic.Int32
	old := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	old.TLS = &tls.Config{MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11}
	old.StartTLS()
	defer old.Close()
	s := mock.New(t, 2, true, func(http.ResponseWriter, *http.Request, int) {})
	s.RootCAs.AddCert(old.Certificate())
	if _, err := newRequest(clientFor(t, s, nil)).Resolve(t.Context(), old.URL+selection); err == nil || requests.Load() != 0 {
		t.Errorf("over TLS 1.1: %d requests, error %v", requests.Load(), err)
	}
	stranger := mock.New(t, 2, true, func(http.ResponseWriter, *http.Request, int) {})
	if _, err := newRequest(clientFor(t, s, nil)).Resolve(t.Context(), stranger.URL+selection); err == nil || !strings.Contains(err.Error(), "not trusted") {
		t.Errorf("with an unknown certificate: %v", err)
	}
	wantCounts(t, stranger, 0, 0)
}

func TestIPv4IsUsedWhenIPv6Fails(t *testing.T) {
	cdn := newCDN(t)
	s := mock.New(t, 2, true, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, 0) })
	s.SetDNS([]netip.Addr{netip.IPv6Loopback(), s.Addrs[0]})
	mustResolve(t, newRequest(clientFor(t, s, nil)), s.URL+selection)
	wantCounts(t, s, 1, 0)
	wantCounts(t, cdn, 1)
}

func TestLeadDiffersBetweenProcesses(t *testing.T) {
	if os.Getenv("AERIAL_TEST_LEADS") != "" {
		fmt.Println(mediaselector.Lead(), mediaselector.Lead(), mediaselector.Lead(), mediaselector.Lead())
		return
	}
	leads := func() string {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestLeadDiffersBetweenProcesses$")
		cmd.Env = append(os.Environ(), "AERIAL_TEST_LEADS=1", "GORACE=atexit_sleep_ms=0")
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		line, _, _ := strings.Cut(string(out), "\n")
		return line
	}
	if a, b := leads(), leads(); a == b {
		t.Errorf("two processes both drew %s", a)
	}
}
