package nmosnode

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestWhoMayChangeSenders(t *testing.T) {
	opts := testOptions(t)
	opts.Settings.Controllers = settings.List{"10.0.0.0/24", "2001:db8::1"}
	opts.Settings.Origins = settings.List{"https://Control.example.org/"}
	n := start(t, opts)
	ask := func(method, from, origin, agent string) int {
		r := httptest.NewRequest(method, "/x-nmos/connection/v1.1/bulk/senders", strings.NewReader("[]"))
		r.RemoteAddr = from + ":1000"
		r.Header.Set("Origin", origin)
		r.Header.Set("User-Agent", agent)
		w := httptest.NewRecorder()
		n.web.ServeHTTP(w, r)
		return w.Code
	}
	const browser = "Mozilla/5.0"
	for _, tc := range []struct {
		from, origin, agent string
		want                int
	}{
		{"10.0.0.7", "", "curl", 200},
		{"[::ffff:10.0.0.7]", "null", "python-requests", 200},
		{"[2001:db8::1]", "http://192.168.1.5:3000", browser, 200},
		{"10.0.0.7", "https://control.example.org", browser, 200},
		{"10.0.0.7", "http://studio.local", browser, 200},
		{"10.0.1.7", "", "curl", 403},
		{"10.0.0.7", "null", browser, 403},
		{"10.0.0.7", "https://example.com", browser, 403},
		{"10.0.0.7", "http://203.0.113.1", browser, 403},
	} {
		if got := ask(http.MethodPost, tc.from, tc.origin, tc.agent); got != tc.want {
			t.Errorf("%+v: %d", tc, got)
		}
	}
	if got := ask(http.MethodOptions, "10.0.1.7", "https://example.com", browser); got != 200 {
		t.Errorf("pre-flight: %d", got)
	}
	n.changes = rate.NewLimiter(0, 1)
	if first, second := ask(http.MethodPost, "10.0.0.7", "", ""), ask(http.MethodPost, "10.0.0.7", "", ""); first != 200 || second != 429 {
		t.Errorf("past the limit: %d, %d", first, second)
	}
}
