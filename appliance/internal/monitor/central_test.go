package monitor_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/hub"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

// central is a real hub, reached without a network, that can be stopped and
// started again on the same disk.
type central struct {
	t    *testing.T
	dir  string
	full atomic.Bool

	mu       sync.Mutex
	hub      *hub.Hub // nil while it is down
	life     context.Context
	requests sync.WaitGroup
	stop     func()
}

func newCentral(t *testing.T) *central {
	c := &central{t: t, dir: t.TempDir()}
	c.start()
	return c
}

func (c *central) start() {
	h, err := hub.Open(hub.Options{Dir: c.dir, Log: slog.New(slog.DiscardHandler), Password: "operator",
		Free: func(string) (int64, error) { return freeUnless(&c.full), nil }})
	must(c.t, err)
	life, end := context.WithCancel(context.Background())
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hub, c.life = h, life
	c.stop = background(c.t, func(ctx context.Context) {
		h.Run(ctx)
		c.mu.Lock()
		c.hub = nil
		c.mu.Unlock()
		end()
		c.requests.Wait()
		if err := h.Close(); err != nil {
			c.t.Error(err)
		}
	})
}

var errLink = errors.New("the link failed")

func (c *central) RoundTrip(r *http.Request) (*http.Response, error) {
	c.mu.Lock()
	h, life := c.hub, c.life
	if h != nil {
		c.requests.Add(1)
		defer c.requests.Done()
	}
	c.mu.Unlock()
	if h == nil {
		return nil, errLink
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(life, cancel)()
	if r = r.Clone(ctx); r.Body == nil {
		r.Body = http.NoBody
	}
	w := httptest.NewRecorder()
	if h.ServeHTTP(w, r); ctx.Err() != nil {
		return nil, errLink
	}
	return w.Result(), nil
}

// operate makes an API request, and returns false if it was refused.
func operate[T any](c *central, method, path, body string) (answer T, ok bool) {
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.SetBasicAuth("admin", "operator")
	resp, err := c.RoundTrip(r)
	if err != nil {
		return answer, false
	}
	defer resp.Body.Close()
	return answer, resp.StatusCode == http.StatusOK && json.NewDecoder(resp.Body).Decode(&answer) == nil
}

// hubJob is a job as the API shows it.
type hubJob struct {
	Number             int64
	Site, Station      string
	Start              time.Time
	Seconds            int64 `json:"duration_s"`
	Status             int
	Comment, Recording string
	Verdict, Reason    string
	Length             float64 `json:"recorded_s"`
}

type hubRecording struct {
	SHA256 string
	Report *extension.Report
}

// addSite makes a site with the stations "90" to "92", named for their MHz.
func (c *central) addSite(name string) (password string) {
	password, err := c.hub.AddSite(name, "")
	must(c.t, err)
	for mhz := 90; mhz <= 92; mhz++ {
		operate[json.RawMessage](c, http.MethodPost, "/api/sites/"+name+"/stations", fmt.Sprintf(`{"name":"%d","band":"WFM","frequency_mhz":%[1]d}`, mhz))
	}
	return password
}

// schedule makes a job, and leaves it to the site to find fault with it.
func (c *central) schedule(site string, mhz int, in time.Duration, seconds int) (hubJob, bool) {
	return operate[hubJob](c, http.MethodPost, "/api/jobs",
		fmt.Sprintf(`{"site":%q,"station":"%d","start":%d,"duration_s":%d,"force":true}`, site, mhz, time.Now().Add(in).Unix(), seconds))
}

func (c *central) job(number int64) hubJob {
	job, _ := operate[hubJob](c, http.MethodGet, fmt.Sprint("/api/jobs/", number), "")
	return job
}
