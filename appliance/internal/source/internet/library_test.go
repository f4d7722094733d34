package internet

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/captest"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

func TestPublishedListIsImported(t *testing.T) {
	list, err := readList(captest.Read(t, "samples/spi/nrk-2019-SI.xml"), "")
	ids := map[string]bool{}
	for _, s := range list.Stations {
		ids[s.ID] = true
	}
	if err != nil || list.Name != "NRK" || len(list.Stations) != 41 || len(ids) != 41 || list.Skipped != 10 {
		t.Errorf("%q: %d stations, %d IDs, %d skipped, %v", list.Name, len(list.Stations), len(ids), list.Skipped, err)
	}
}

func TestBearersAreRanked(t *testing.T) {
	list, err := readList([]byte(serviceInformation("Test",
		`id="dab:ce1.ce15.c221.0" cost="1"`,
		`id="http://h/dash" cost="1" mimeValue="application/dash+xml"`,
		`id="http://h/unstated"`,
		`id="http://h/128" cost="20" bitrate="128"`,
		`id="http://h/320" cost="20" bitrate="320"`,
		`id="http://h/mediaselector/96" cost="10" bitrate="96"`,
		`id="http://h/plus" cost="15" mimeValue="audio/aacp"`)), "")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		chosen  string
		speaker bool
		want    string
	}{
		{"", false, "mediaselector/96 plus 320 128 unstated"},
		{"", true, "320 128 unstated mediaselector/96 plus"},
		{"http://h/128", false, "128 mediaselector/96 plus 320 unstated"},
	} {
		if got := strings.ReplaceAll(strings.Join(list.Stations[0].ranked(c.chosen, c.speaker, ""), " "), "http://h/", ""); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

// refreshes runs a box with one list for a time, rebooting it as told, and
// returns the waits between its requests.
func refreshes(t *testing.T, total, rebootEvery time.Duration, works func(n int) bool) (waits []time.Duration, stations int) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var last time.Time
		for end := time.Now().Add(total); time.Now().Before(end); {
			r, err := New(Options{Dir: dir, Catalogue: tuner.NewPool(tuner.Options{}).Catalogue})
			if err != nil {
				t.Fatal(err)
			}
			r.library.fetch = func(context.Context, string) ([]byte, error) {
				mu.Lock()
				defer mu.Unlock()
				if !last.IsZero() {
					waits = append(waits, time.Since(last))
				}
				if last = time.Now(); !works(len(waits)) {
					return nil, errors.New("no route")
				}
				return []byte(serviceInformation("Test", id("http://h/"))), nil
			}
			r.library.configure(settings.NetRadio{Lists: []string{"http://h/SI.xml"}})
			ctx, cancel := context.WithTimeout(t.Context(), rebootEvery)
			_ = r.Run(ctx)
			cancel()
			stations = len(r.Stations())
		}
	})
	return waits, stations
}

func TestListIsRefreshedWithinTwelveHours(t *testing.T) {
	waits, _ := refreshes(t, 36*time.Hour, 7*time.Hour, func(int) bool { return true })
	if len(waits) != 3 || slices.Max(waits) > 12*time.Hour {
		t.Errorf("waits: %v", waits)
	}
}

func TestFailingListIsAskedForAtMostOnceAMinute(t *testing.T) {
	waits, _ := refreshes(t, 5*time.Minute, 15*time.Second, func(int) bool { return false })
	if len(waits) != 2 || slices.Min(waits) < time.Minute {
		t.Errorf("waits: %v", waits)
	}
}

func TestFailedRefreshKeepsTheStations(t *testing.T) {
	if waits, stations := refreshes(t, 12*time.Hour, 6*time.Hour, func(n int) bool { return n == 0 }); len(waits) < 3 || stations != 1 {
		t.Errorf("%d stations after %v", stations, waits)
	}
}

func TestAPI(t *testing.T) {
	s := mock.New(t, 1, true, func(w http.ResponseWriter, _ *http.Request, _ int) {
		_, _ = io.WriteString(w, serviceInformation("Listed", id("http://h/a"), id("http://h/b")))
	})
	b := newBox(t, s)
	call := func(password, method, path, body string) (int, string) {
		server := web.New(web.Options{Name: func() string { return "" }, Password: func() string { return "pass" }, Hosts: func() []string { return nil }})
		b.Register(server.Routes("netradio"))
		req := httptest.NewRequest(method, "http://127.0.0.1/api/netradio"+path, strings.NewReader(body))
		if password != "" {
			req.SetBasicAuth("", password)
		}
		w := httptest.NewRecorder()
		server.ServeHTTP(w, req)
		return w.Code, w.Body.String()
	}
	list := `{"url": "` + s.URL + `/SI.xml"}`
	for _, c := range []struct {
		method, path, body string
		status             int
		words              string
	}{
		{"POST", "/lists", list, 200, `"stations":1`},
		{"POST", "/lists", list, 429, "once a minute"},
		{"POST", "/lists/" + shortHash(s.URL+"/SI.xml") + "/refresh", "", 429, "once a minute"},
		{"POST", "/lists", `{"url": "file:///SI.xml"}`, 400, "http://"},
		{"POST", "/lists/file", serviceInformation("Filed", id("http://h/old")), 200, "Filed"},
		{"POST", "/lists/file", serviceInformation("Filed", id("http://h/new")), 200, "Filed"},
		{"POST", "/lists/file", serviceInformation("Radio", id("fm:ce1.c201.09880")), 400, "none of"},
		{"POST", "/stations", `{"name": " My  own ", "url": "http://me:secret@h/x"}`, 200, `"My own"`},
		{"POST", "/stations", `{"name": "MY OWN", "url": "http://h/"}`, 409, "already"},
		{"POST", "/stations", `{"name": "x", "url": "rtsp://h/"}`, 400, "http://"},
		{"PUT", "/stations/Listed/bearer", `{"bearer": 1}`, 200, ""},
		{"PUT", "/stations/Listed/bearer", `{"bearer": 2}`, 400, "0 to 1"},
		{"DELETE", "/stations/none", "", 404, "no such station"},
		{"DELETE", "/lists/none", "", 404, "no such list"},
	} {
		if status, _ := call("", c.method, c.path, c.body); status != http.StatusUnauthorized {
			t.Errorf("%s %s without the password: %d", c.method, c.path, status)
		}
		if status, body := call("pass", c.method, c.path, c.body); status != c.status || !strings.Contains(body, c.words) {
			t.Errorf("%s %s %s: %d %s", c.method, c.path, c.body, status, body)
		}
		b.reboot(t)
	}
	wantCounts(t, s, 1)
	var c catalogue
	_, body := call("", "GET", "/stations", "")
	if err := json.Unmarshal([]byte(body), &c); err != nil || len(c.Lists) != 2 || len(c.Stations) != 3 ||
		!c.Stations[1].Bearers[1].Chosen || strings.Contains(body, "secret") {
		t.Errorf("%s, %v", body, err)
	}
}
