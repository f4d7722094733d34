//go:build hwtest && linux

package stations

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

const password = "open sesame"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func buildTestBox(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "testbox")
	rig.Output(t, "go", "build", "-C", captest.Root(t), "-trimpath", "-tags", "hwtest", "-o", path, "./appliance/internal/app/testbox")
	return path
}

// server is a box or a hub.
type server struct{ url, password string }

func fetch[T any](t *testing.T, s server, method, path, body string) (answer T, err error) {
	req, err := http.NewRequestWithContext(t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return answer, err
	}
	req.SetBasicAuth("", s.password)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return answer, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode/100 != 2 {
		return answer, fmt.Errorf("%s %s: %s %s (%v)", method, path, resp.Status, text, err) //nolint:errorlint // err may be nil
	}
	return answer, json.Unmarshal(text, &answer)
}

func (s server) do(t *testing.T, method, path, body string) {
	t.Helper()
	_, err := fetch[json.RawMessage](t, s, method, path, body)
	must(t, err)
}

// await returns the answer at path once it is as wanted.
func await[T any](t *testing.T, s server, path string, wanted func(T) bool) (answer T) {
	t.Helper()
	rig.Eventually(t, path, func() (err error) {
		if answer, err = fetch[T](t, s, "GET", path, ""); err == nil && !wanted(answer) {
			err = fmt.Errorf("%.2000s", fmt.Sprintf("%+v", answer))
		}
		return err
	})
	return answer
}

type hub struct {
	server
	dir string
}

func startHub(t *testing.T) hub {
	h, address := hub{dir: t.TempDir()}, fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1))
	h.url = "http://" + address
	rig.Start(t, rig.Aerial(t), "hub", "--data", h.dir, "--listen", address)
	rig.Eventually(t, "the hub", func() error { _, err := rig.Get(h.url + "/healthz"); return err })
	text, err := os.ReadFile(filepath.Join(h.dir, "operator-password"))
	must(t, err)
	h.password = strings.TrimSpace(string(text))
	return h
}

// site returns the settings of a new site.
func (h hub) site(t *testing.T, name string) string {
	secret := strings.TrimSpace(rig.Output(t, rig.Aerial(t), "hub", "add-site", name, "--data", h.dir))
	return fmt.Sprintf("[monitor]\nhub = %q\nsite = %q\npassword = %q\nstereo = true\nbitrate = 128\n", h.url+"/", name, secret)
}

// order has a site record a station, and returns the job's number.
func (h hub) order(t *testing.T, site string, s listed, length time.Duration) int {
	h.do(t, "POST", "/api/sites/"+site+"/stations", fmt.Sprintf(`{"name": %q, "band": %q, "frequency_mhz": %g}`, s.Name, s.Band, float64(s.Frequency)/1e6))
	var job struct{ Number int }
	rig.Eventually(t, "the hub to know the site's receivers", func() (err error) {
		job, err = fetch[struct{ Number int }](t, h.server, "POST", "/api/jobs", fmt.Sprintf(`{"site": %q, "station": %q, "start": %q, "duration_s": %.0f}`,
			site, s.Name, time.Now().Add(3*time.Second).UTC().Format(time.RFC3339), length.Seconds()))
		return err
	})
	return job.Number
}

type box struct {
	server
	*rig.Box
}

// listed is an entry of /api/stations.
type listed struct {
	ID, Name, Band, Now string
	Aliases             []string
	Frequency           int64 `json:"frequency_hz"`
}

// startBox takes the settings without their password.
func startBox(t *testing.T, program, dir, settings string) box {
	b := rig.StartBox(t, rig.BoxOptions{Program: program, DataDir: dir, Settings: fmt.Sprintf("password = %q\n%s", password, settings)})
	return box{server{b.URL, password}, b}
}

func (b box) station(t *testing.T, name string) listed {
	t.Helper()
	is := func(s listed) bool { return s.Name == name && len(s.Aliases) > 0 }
	all := await(t, b.server, "/api/stations", func(all []listed) bool { return slices.ContainsFunc(all, is) })
	return all[slices.IndexFunc(all, is)]
}

// send enables a station's NMOS sender, and returns its id and the URL of its transport file.
func (b box) send(t *testing.T, s listed) (id, manifest string) {
	type sender struct{ ID, Station, Manifest string }
	is := func(v sender) bool { return v.Station == s.ID }
	all := await(t, b.server, "/api/nmos", func(v struct{ Senders []sender }) bool { return slices.ContainsFunc(v.Senders, is) }).Senders
	found, port := all[slices.IndexFunc(all, is)], rig.FreePorts(t, 3)
	b.do(t, "POST", "/api/nmos/senders/"+found.ID, fmt.Sprintf(`{"enabled": true, "destination": "127.0.0.1:%d"}`, port+port%2))
	return found.ID, b.URL + found.Manifest
}

// card returns what the sound card has been given.
func (b box) card(t *testing.T) []byte {
	pcm, err := os.ReadFile(filepath.Join(b.DataDir, "card.pcm"))
	must(t, err)
	return pcm
}

// hear waits until the speaker has played the tones for a second.
func (b box) hear(t *testing.T) {
	t.Helper()
	from := len(b.card(t)) / frameSize * frameSize
	rig.Eventually(t, "the tones on the speaker", func() error {
		heard := withoutPauses(b.card(t)[from:])
		return unbroken(heard[max(0, len(heard)-2*second):], 1)
	})
}
