//go:build hwtest

package netradio

import (
	"bytes"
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
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

type hub struct{ url, password, sitePassword string }

func startHub(t *testing.T) hub {
	dir, address := t.TempDir(), fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1))
	h := hub{url: "http://" + address, sitePassword: strings.TrimSpace(rig.Output(t, rig.Aerial(t), "hub", "add-site", "attic", "--data", dir))}
	rig.Start(t, rig.Aerial(t), "hub", "--data", dir, "--listen", address)
	rig.Eventually(t, "the hub", func() error { _, err := rig.Get(h.url + "/healthz"); return err })
	h.password = strings.TrimSpace(string(read(t, filepath.Join(dir, "operator-password"))))
	return h
}

func (h hub) call(t *testing.T, method, path, body string) []byte {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, h.url+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.SetBasicAuth("", h.password)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode/100 != 2 {
		t.Fatalf("%s %s: %s %s %v", method, path, resp.Status, answer, err)
	}
	return answer
}

// await returns a job's comment once the job is in the given state.
func (h hub) await(t *testing.T, number int, state string) string {
	var job struct{ State, Comment string }
	rig.Eventually(t, "the job to be "+state, func() error {
		if err := json.Unmarshal(h.call(t, "GET", fmt.Sprint("/api/jobs/", number), ""), &job); err != nil || job.State == state {
			return err
		}
		return fmt.Errorf("%+v", job)
	})
	return job.Comment
}

// hubJob has a hub order three recordings from a box: of a live stream with
// faults, of one that is not offered here, and of HE-AAC.
func hubJob(t *testing.T, source string) {
	const seconds = 20
	o := newOrigin(t, source, false)
	asked := make(chan time.Time, 100)
	abroad := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) {
		asked <- time.Now()
		mock.Refuse(w, http.StatusForbidden, "geolocation")
	})
	plus, plusSent := serveHEAAC(t)
	h := startHub(t)
	o.start()
	start := time.Now().Add(15 * time.Second).Truncate(time.Second)
	for _, name := range []string{"Live", "Abroad", "Plus"} {
		h.call(t, "POST", "/api/sites/attic/stations", fmt.Sprintf(`{"name": %q, "band": "NET"}`, name))
		h.call(t, "POST", "/api/jobs", fmt.Sprintf(`{"site": "attic", "station": %q, "start": %q, "duration_s": %d}`, name, start.UTC().Format(time.RFC3339), seconds))
	}
	rig.StartBox(t, rig.BoxOptions{Settings: fmt.Sprintf(`[monitor]
hub = %q
site = "attic"
password = %q
[[netradio.station]]
name = "Live"
url = %q
[[netradio.station]]
name = "Abroad"
url = %q
[[netradio.station]]
name = "Plus"
url = %q
`, h.url+"/", h.sitePassword, o.url(), byAddress(abroad)+selection, byAddress(plus))})

	if comment := h.await(t, 2, "failed"); !strings.Contains(comment, "not offered in your country") {
		t.Errorf("the hub was told: %s", comment)
	}
	h.await(t, 1, "complete")
	recording := h.call(t, "GET", "/api/recordings/1/file", "")
	path := filepath.Join(t.TempDir(), "recording.aac")
	if err := os.WriteFile(path, recording, 0o600); err != nil {
		t.Fatal(err)
	}
	length := float64(len(ffmpeg(t, "-i", path, "-f", "s16le", "-"))) / (48000 * 4)
	if length < seconds/2 || length > seconds+1 || !bytes.Contains(read(t, source), recording) {
		t.Errorf("the hub's %.1f s are not the job's unbroken piece of the encoder's output", length)
	}
	h.await(t, 3, "complete")
	if got := h.call(t, "GET", "/api/recordings/3/file", ""); len(got) < len(plusSent)/3 || !bytes.Contains(plusSent, got) {
		t.Errorf("the hub's %d bytes of HE-AAC are not the broadcaster's", len(got))
	}
	if counts := append(o.selector.Counts(), abroad.Counts()...); !slices.Equal(counts, []int{2, 0, 1}) {
		t.Fatalf("requests to MediaSelector: %v, want a renewal for the first job and no retry for the second", counts)
	}
	t.Logf("recorded %.2f s; the refused job asked %v early", length, start.Sub(<-asked))
}
