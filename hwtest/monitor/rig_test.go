//go:build hwtest || bench

package monitor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// hub is a running `aerial hub`.
type hub struct {
	*rig.Process
	t                  testing.TB
	aerial             string
	dir, url, password string
	port               int
	flags              []string
}

func startHub(t testing.TB, aerial string, flags ...string) *hub {
	t.Helper()
	h := &hub{t: t, aerial: aerial, dir: t.TempDir(), port: rig.FreePorts(t, 1), flags: flags}
	h.url = fmt.Sprintf("http://127.0.0.1:%d", h.port)
	h.start()
	return h
}

func (h *hub) start() {
	h.t.Helper()
	h.Process = rig.Start(h.t, h.aerial, append([]string{"hub", "--data", h.dir, "--listen", fmt.Sprintf("127.0.0.1:%d", h.port)}, h.flags...)...)
	rig.Eventually(h.t, "the hub to serve", func() error {
		if !strings.Contains(h.Log(), "the hub is serving") {
			return errors.New("not yet")
		}
		return nil
	})
	password, err := os.ReadFile(filepath.Join(h.dir, "operator-password"))
	must(h.t, err)
	h.password = strings.TrimSpace(string(password))
}

// addSite returns the site's password.
func (h *hub) addSite(name string) string {
	h.t.Helper()
	return strings.TrimSuffix(rig.Output(h.t, h.aerial, "hub", "add-site", name, "--data", h.dir), "\n")
}

func siteSettings(hubURL, name, password string) string {
	return fmt.Sprintf("[monitor]\nhub = %q\nsite = %q\npassword = %q\n", hubURL+"/", name, password)
}

// fetch makes an operator's request.
func (h *hub) fetch(method, path, body string) ([]byte, error) {
	req, err := http.NewRequest(method, h.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.SetBasicAuth("admin", h.password)
	resp, err := (&http.Client{Timeout: rig.Patience}).Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s %s: %s: %s", method, path, resp.Status, answer)
	}
	return answer, err
}

func call[T any](h *hub, method, path, body string) (answer T) {
	h.t.Helper()
	text, err := h.fetch(method, path, body)
	must(h.t, err)
	must(h.t, json.Unmarshal(text, &answer))
	return answer
}

type job struct {
	Number         int64
	Start          time.Time
	Status         int
	State, Comment string
	Live           string
}

type recording struct {
	File, Audio, Format string
	Report              *struct {
		Start      time.Time
		Seconds    float64 `json:"duration_s"`
		Metered    bool
		Programmes []struct{ Name string }
		Gaps       []struct {
			Seconds float64 `json:"duration_s"`
			Reason  string
		}
	}
	Waveform struct{ Peaks []int }
}

func (h *hub) addStation(site, name string, mhz float64, band string) {
	h.t.Helper()
	call[json.RawMessage](h, "POST", "/api/sites/"+url.PathEscape(site)+"/stations", fmt.Sprintf(`{"name":%q,"frequency_mhz":%v,"band":%q}`, name, mhz, band))
}

// adopt waits until the site has found a station, and adopts it.
func (h *hub) adopt(site, name string) {
	h.t.Helper()
	rig.Eventually(h.t, site+" to find "+name, func() error {
		_, err := h.fetch("POST", "/api/sites/"+url.PathEscape(site)+"/adopt", fmt.Sprintf(`{"names":[%q]}`, name))
		return err
	})
}

// schedule makes a job. more is further members of its JSON.
func (h *hub) schedule(site, station string, in time.Duration, seconds int, more string) job {
	h.t.Helper()
	return call[job](h, "POST", "/api/jobs", fmt.Sprintf(`{"site":%q,"station":%q,"start":%d,"duration_s":%d%s}`, site, station, time.Now().Add(in).Unix(), seconds, more))
}

// await waits until a job is in a state.
func (h *hub) await(number int64, state string) (j job) {
	h.t.Helper()
	rig.Eventually(h.t, fmt.Sprintf("job %d to be %s", number, state), func() error {
		if j = call[job](h, "GET", fmt.Sprint("/api/jobs/", number), ""); j.State == state {
			return nil
		} else if j.State == "failed" || j.State == "complete" {
			h.t.Fatalf("job %d should be %s: %+v", number, state, j)
		}
		return fmt.Errorf("%+v", j)
	})
	return j
}

// playable waits until a recording's sound is ready for a browser.
func (h *hub) playable(number int64) (r recording) {
	h.t.Helper()
	rig.Eventually(h.t, "the preview", func() error {
		if r = call[recording](h, "GET", fmt.Sprint("/api/recordings/", number), ""); r.Audio == "" {
			return errors.New("not yet")
		}
		return nil
	})
	return r
}

func (h *hub) download(path string) string {
	h.t.Helper()
	data, err := h.fetch("GET", path, "")
	name := filepath.Join(h.t.TempDir(), "download")
	must(h.t, err, os.WriteFile(name, data, 0o600))
	return name
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if t.Logf("%s: %.3f (want %.3f)", what, got, want); !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is off by more than %v", what, tolerance)
	}
}
