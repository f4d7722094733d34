//go:build hwtest

package monitor

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// trap lies between a site and its hub. It holds back the hub's answer at each
// stage in turn, until the test has killed both.
type trap struct {
	mu      sync.Mutex
	stages  []stage
	caught  chan string
	release chan struct{}
}

type stage struct {
	name string
	is   func(r *http.Request, request, response string) bool
}

func (tr *trap) RoundTrip(r *http.Request) (*http.Response, error) {
	var request []byte
	if r.Body != nil {
		request, _ = io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(request))
	}
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err != nil || resp.StatusCode/100 != 2 {
		return resp, err
	}
	response, _ := io.ReadAll(resp.Body)
	resp.Body.Close()
	resp.Body = io.NopCloser(bytes.NewReader(response))
	tr.mu.Lock()
	defer tr.mu.Unlock()
	if len(tr.stages) == 0 || !tr.stages[0].is(r, string(request), string(response)) {
		return resp, nil
	}
	tr.caught <- tr.stages[0].name
	tr.stages = tr.stages[1:]
	<-tr.release
	return nil, errors.New("killed")
}

// kills takes one job through its life, with kill -9 for both programs at every stage.
func kills(t *testing.T, aerial string) {
	const seconds = 30
	says := func(text string) func(*http.Request, string, string) bool {
		return func(_ *http.Request, request, response string) bool { return strings.Contains(request+response, text) }
	}
	stages := []stage{
		{"the job is sent", says("New job")},
		{"the job is accepted", says("1%3AOK")},
		{"the job is running", says("%22state%22%3A4")},
		{"the upload is created", func(r *http.Request, _, _ string) bool { return r.URL.Path == "/uploads/" }},
		{"a piece has arrived", func(r *http.Request, _, _ string) bool { return r.Method == http.MethodPatch }},
		{"the hub confirms", func(_ *http.Request, request, response string) bool {
			return strings.Contains(request, "aerial_report") && len(response) > 64
		}},
		{"the job is complete", says("1%3ACOMPLETE")},
	}
	h := startHub(t, aerial)
	target, err := url.Parse(h.url)
	must(t, err)
	tr := &trap{stages: stages, caught: make(chan string, 1), release: make(chan struct{})}
	proxy := httptest.NewServer(&httputil.ReverseProxy{Transport: tr, ErrorLog: log.New(io.Discard, "", 0), Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }})
	t.Cleanup(proxy.Close)
	t.Cleanup(func() { close(tr.release) })
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: siteSettings(proxy.URL, "A", h.addSite("A")) + "upload_rate = 256\n"})
	h.adopt("A", "Aerial Radio")
	j := h.schedule("A", "Aerial Radio", 2*lead, seconds, "")
	for _, s := range stages {
		select {
		case <-tr.caught:
		case <-time.After(rig.Patience):
			t.Fatalf("never reached the stage at which %s", s.name)
		}
		if s.name == "the job is running" {
			time.Sleep(3 * time.Second) // so that there is a part to save
		}
		box.Kill()
		h.Kill()
		tr.release <- struct{}{}
		h.start()
		box = rig.StartBox(t, box.BoxOptions)
	}
	h.await(j.Number, "complete")
	r := h.playable(j.Number)
	length, _ := decode(t, h.download(r.File))
	if len(r.Report.Gaps) != 1 || !strings.Contains(r.Report.Gaps[0].Reason, "off or restarting") {
		t.Fatalf("%+v", r.Report)
	}
	near(t, "seconds decoded, beside those reported", length, r.Report.Seconds, 0.5)
	near(t, "sound and gap together", length+r.Report.Gaps[0].Seconds, seconds, 0.5)
	if left, _ := os.ReadDir(filepath.Join(box.DataDir, "monitor", "recordings")); len(left) > 0 {
		t.Errorf("the site still holds %v", left)
	}
}

// onSmallDisk starts a program that alone sees a small file system at dir. It
// returns dir as the test reaches it, and a function that fills it to the last byte.
func onSmallDisk(t *testing.T, dir string, command ...string) (inside string, fill func() (empty func())) {
	p := rig.Start(t, rig.Need(t, "unshare", "util-linux"), append([]string{"--mount", "sh", "-c", `mount -t tmpfs -o size=80m small "$0" && exec "$@"`, dir}, command...)...)
	inside = fmt.Sprintf("/proc/%d/root%s", p.Cmd.Process.Pid, dir)
	return inside, func() func() {
		filler := filepath.Join(inside, "filler")
		if os.WriteFile(filler, make([]byte, 80<<20), 0o600) == nil {
			t.Fatal("the disk did not fill")
		}
		return func() { must(t, os.Remove(filler)) }
	}
}

// fullHub fills the hub's disk while a job runs. The site must keep the recording.
func fullHub(t *testing.T, aerial string) {
	dir, address := t.TempDir(), fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1))
	inside, fill := onSmallDisk(t, dir, aerial, "hub", "--data", dir, "--listen", address)
	h := &hub{t: t, url: "http://" + address}
	rig.Eventually(t, "the hub to serve", func() error {
		_, err := rig.Get(h.url + "/healthz")
		return err
	})
	password, err := os.ReadFile(filepath.Join(inside, "operator-password"))
	must(t, err)
	h.password = strings.TrimSpace(string(password))
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{captest.Path(t, "captures/dvb/cz-radio.ts")},
		Settings: siteSettings(h.url, "A", call[struct{ Password string }](h, "POST", "/api/sites", `{"name":"A"}`).Password) + "interval = \"2s\"\n"})
	h.adopt("A", czechRadio)
	j := h.schedule("A", czechRadio, lead, 8, "")
	h.await(j.Number, "running")
	empty := fill()
	rig.Eventually(t, "the upload to be refused", func() error { return contains(box.Log(), "the hub's disk is full") })
	empty()
	h.arrives(t, "once the hub has room again", j, 8)
}

// fullCard fills a real file system under a running job.
func fullCard(t *testing.T, aerial string) {
	h := startHub(t, aerial)
	card, settings := t.TempDir(), filepath.Join(t.TempDir(), "aerial.toml")
	must(t, os.WriteFile(settings, []byte(siteSettings(h.url, "A", h.addSite("A"))), 0o600))
	_, fill := onSmallDisk(t, card, aerial, "run", "--bind", "127.0.0.1", "--base-port", fmt.Sprint(rig.FreePorts(t, 6)),
		"--data", card, "--config", settings, "--source", captest.Path(t, "captures/dvb/cz-radio.ts"))
	h.adopt("A", czechRadio)
	cut := h.schedule("A", czechRadio, lead, 200, "")
	h.await(cut.Number, "running")
	time.Sleep(3 * time.Second) // so that there is a part to save
	empty := fill()
	h.await(cut.Number, "complete")
	r := h.playable(cut.Number)
	length, _ := decode(t, h.download(r.File))
	if near(t, "the part saved", length, r.Report.Seconds, 0.5); length < 2 || len(r.Report.Gaps) != 1 || !strings.Contains(r.Report.Gaps[0].Reason, "cannot be stored") {
		t.Errorf("%+v", r.Report)
	}
	if refused := h.await(h.schedule("A", czechRadio, time.Hour, 5, "").Number, "failed"); !strings.Contains(refused.Comment, "card is full") {
		t.Errorf("%+v", refused)
	}
	empty()
	h.arrives(t, "once there is room again", h.schedule("A", czechRadio, lead, 3, ""), 3)
}

// thousandJobs runs the seeded fault test at its full size, which takes minutes
// under the race detector and seconds without.
func thousandJobs(t *testing.T, _ string) {
	t.Log(rig.Output(t, "go", "test", "-C", captest.Root(t), "-trimpath", "-count=1", "-v", "-run=Faults", "./appliance/internal/monitor", "-fault-jobs=1000"))
}
