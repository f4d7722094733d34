//go:build hwtest

package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// The demo's stations.
const (
	dvbRadio = "Aerial Radio"
	fmRadio  = "AERIALFM"
)

// newSite runs a box on the demo and any further sources, as the hub's site Prague.
func newSite(t *testing.T, b build, hub *server, sources ...string) *server {
	t.Helper()
	password := strings.TrimSpace(rig.Output(t, hub.program, "hub", "add-site", "Prague", "--zone", "Europe/Prague", "--data", hub.dir))
	box := newBox(t, b, fmt.Sprintf(`source = ["%s"]
[web]
mdns = false
[radio]
scan_from = 100.8
scan_to = 101.4
[nmos]
discovery = "off"
interfaces = ["lo"]
[monitor]
hub = "http://%s/"
site = "Prague"
password = %q
interval = "2s"
`, strings.Join(append([]string{"demo:"}, sources...), `", "`), hub.address(), password))
	for _, name := range []string{dvbRadio, fmRadio} {
		hub.await("/api/sites/Prague/scan", `"`+name+`"`)
		hub.do("POST", "/api/sites/Prague/adopt", fmt.Sprintf(`{"names": [%q]}`, name))
	}
	return box
}

type job struct {
	Number         int64
	State, Comment string
}

// schedule makes a job at Prague. more is the other members of its JSON.
func (s *server) schedule(station, more string) int64 {
	s.t.Helper()
	return call[job](s, "POST", "/api/jobs", fmt.Sprintf(`{"site": "Prague", "station": %q, %s}`, station, more)).Number
}

// record has Prague record from some stations at once, and returns their jobs
// when they are in a state. A job whose few seconds pass while a busy machine
// holds the site up is made again.
func (s *server) record(state string, stations ...string) (numbers []int64) {
	s.t.Helper()
	const soon = `"duration_s": 4, "title": "Zprávy"`
	for _, station := range stations {
		numbers = append(numbers, s.schedule(station, soon))
	}
	for i, station := range stations {
		rig.Eventually(s.t, "the job on "+station+" to be "+state, func() error {
			j := call[job](s, "GET", fmt.Sprint("/api/jobs/", numbers[i]), "")
			switch {
			case j.State == state:
				return nil
			case j.State == "failed" && strings.Contains(j.Comment, "in the past"):
				numbers[i] = s.schedule(station, soon)
			case j.State == "failed":
				s.t.Fatalf("the job on %s: %+v", station, j)
			}
			return fmt.Errorf("%+v", j)
		})
	}
	return numbers
}

// siteRecordsForHub has ffmpeg confirm that sound of the reported length reaches the hub.
func siteRecordsForHub(t *testing.T, siteBuild, hubBuild build) {
	hub := newHub(t, hubBuild)
	box := newSite(t, siteBuild, hub)
	for _, number := range hub.record("complete", dvbRadio, fmRadio) {
		path, file := fmt.Sprint("/api/recordings/", number), filepath.Join(t.TempDir(), "recording")
		must(t, os.WriteFile(file, []byte(hub.do("GET", path+"/file", "")), 0o600))
		pcm := rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-i", file, "-map", "0:a:0", "-ac", "1", "-ar", "8000", "-f", "s8", "-")
		type report struct {
			Seconds float64 `json:"duration_s"`
		}
		reported := call[struct{ Report report }](hub, "GET", path, "").Report.Seconds
		seconds := float64(len(pcm)) / 8000
		loud := slices.ContainsFunc([]byte(pcm), func(sample byte) bool { return int8(sample) > 2 })
		if !loud || reported == 0 || seconds < reported-0.5 || seconds > reported+0.5 {
			t.Errorf("job %d: %.2f s, reported as %.2f s; loud: %v", number, seconds, reported, loud)
		}
	}

	// A deletion reaches the site too.
	later := hub.schedule(dvbRadio, fmt.Sprintf(`"start": %d, "duration_s": 60, "mode": "both"`, time.Now().Add(time.Hour).Unix()))
	path := fmt.Sprint("/api/jobs/", later)
	hub.await(path, `"status":133`)
	hub.do("DELETE", path, "")
	hub.await(path, `"status":233`)
	box.await("/metrics", "\naerial_monitor_pending_jobs 0\n")
}
