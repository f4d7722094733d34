//go:build hwtest

package monitor

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// The responses in the examples of sections 4.3.1 and 4.3.2.
const (
	draftStations = "BBC Radio 1:99.4:WFM\rBBC Radio 4 FM:94.2:WFM\rBBC Radio 4 LW:.198:AM\r"
	draftQueue    = "1:910872300:1800:BBC Radio 4 FM:user@domain.com:221 Job deleted\r3:910874100:1800:BBC Radio 4 FM:user@domain.com:121 New job\r"
)

func draftWithCurl(t *testing.T, aerial string) {
	const site = "Remote client"
	h := startHub(t, aerial)
	password := h.addSite(site)
	ask := func(want, request string, data ...string) {
		t.Helper()
		for _, way := range [][2]string{{"--basic", "--data-urlencode"}, {"--digest", "--form-string"}, {"--anyauth", "--data"}} {
			args := []string{"-sS", "--fail-with-body", way[0], "-u", site + ":" + password, way[1], "HOST=" + site, way[1], "VERSION=1.0", way[1], "REQUEST=" + request}
			for _, d := range data {
				args = append(args, way[1], "DATA="+d)
			}
			if got := rig.Output(t, rig.Need(t, "curl", "curl"), append(args, h.url)...); got != want {
				t.Errorf("%s %v: got %q, want %q", request, way, got, want)
			}
		}
	}
	add := func(start int) {
		call[job](h, "POST", "/api/jobs", fmt.Sprintf(`{"site":%q,"station":"BBC Radio 4 FM","start":%d,"duration_s":1800,"notify":"user@domain.com","force":true}`, site, start))
	}
	h.addStation(site, "BBC Radio 1", 99.4, "WFM")
	h.addStation(site, "BBC Radio 4 FM", 94.2, "WFM")
	h.addStation(site, "BBC Radio 4 LW", .198, "AM")
	add(910872300)
	add(910874100)
	ask("OK\r", "queue_update", "1:OK:2:OK")
	add(910874100)
	call[job](h, "DELETE", "/api/jobs/1", "")

	ask(draftStations, "send_stations")
	ask(draftQueue, "send_queue")
	ask("OK\r", "queue_update", "1:OK:3:ERROR Job 2 already scheduled at that time")
	ask("OK\r", "receivers", "1")
	ask("OK\r", "next_check", "918216000")
	ask("ERROR: request \"send_biscuits\" is not implemented\r", "send_biscuits")

	check := func() {
		t.Helper()
		if got := fmt.Sprint(call[[]struct{ Status int }](h, "GET", "/api/jobs", "")); got != "[{231} {131} {931}]" {
			t.Errorf("the jobs' statuses are %s", got)
		}
		state := call[struct {
			Receivers int
			NextCheck time.Time `json:"next_check"`
			Overdue   bool
		}](h, "GET", "/api/sites/Remote%20client", "")
		if state.Receivers != 1 || state.NextCheck.Format(time.UnixDate) != "Fri Feb  5 12:00:00 UTC 1999" || !state.Overdue {
			t.Errorf("the site is %+v", state)
		}
	}
	check()

	h.Stop()
	backup, restored := filepath.Join(t.TempDir(), "hub.tar"), filepath.Join(t.TempDir(), "new")
	rig.Output(t, aerial, "hub", "backup", backup, "--data", h.dir)
	rig.Output(t, aerial, "hub", "restore", backup, "--data", restored)
	h.dir = restored
	h.start()
	check()
	ask(draftStations, "send_stations")
}

// replayedDraft runs the site against a server that knows only the draft's
// examples, and later adds one job of today in the same form.
func replayedDraft(t *testing.T, _ string) {
	var mu sync.Mutex
	var heard []string
	queue := draftQueue
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		request := r.PostFormValue("REQUEST")
		answer, ok := map[string]string{"send_stations": draftStations, "send_queue": queue, "queue_update": "OK", "receivers": "OK", "next_check": "OK"}[request]
		if !ok || r.PostFormValue("HOST") != "Remote client" || r.PostFormValue("VERSION") != "1.0" {
			answer = "ERROR: not in the draft"
		}
		heard = append(heard, request+" "+r.PostFormValue("DATA"))
		_, _ = io.WriteString(w, answer)
	}))
	t.Cleanup(server.Close)
	hear := func(parts ...string) (line string) {
		t.Helper()
		rig.Eventually(t, strings.Join(parts, "…"), func() error {
			mu.Lock()
			defer mu.Unlock()
			i := slices.IndexFunc(heard, func(s string) bool {
				return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(s, part) })
			})
			if i < 0 {
				return errors.New(strings.Join(heard[max(len(heard)-12, 0):], "; "))
			}
			line = heard[i]
			return nil
		})
		return line
	}
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"},
		Settings: "password = \"for this test\"\n" + siteSettings(server.URL, "Remote client", "unused") + "interval = \"1s\"\n"})
	hear("receivers 2")
	hear("queue_update", "1:OK", "3:ERROR The job is in the past")
	hear("next_check 1")

	mu.Lock()
	queue += fmt.Sprintf("4:%d:8:BBC Radio 4 FM:user@domain.com:123 New job\r", time.Now().Unix()+8)
	mu.Unlock()
	_, stream, _ := strings.Cut(hear("queue_update", "4:STREAM"), "4:STREAM ")
	stream = strings.ReplaceAll(stream, `\:`, ":")
	if length, level := decode(t, stream[:strings.Index(stream, "/live/4")+7]); length < 1 || level < -50 {
		t.Errorf("the box's own live stream gave %.1f s at %.1f dBFS", length, level)
	}
	hear("queue_update", "4:COMPLETE 4.aac")
	file := filepath.Join(t.TempDir(), "4.aac")
	rig.Output(t, "curl", "-sSf", "-u", "admin:for this test", "-o", file, box.URL+"/api/monitor/recordings/4")
	length, _ := decode(t, file)
	near(t, "the recording kept at the site", length, 8, 0.5)
}
