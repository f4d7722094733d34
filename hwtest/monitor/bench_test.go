//go:build bench

package monitor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	sites       = 1000
	jobsPerSite = 100
	openPerSite = 10
	interval    = 10 * time.Second
	rounds      = 3
)

// timings collects durations from many goroutines.
type timings struct {
	mu   sync.Mutex
	list []time.Duration
}

func (t *timings) time(b *testing.B, f func() error) {
	began := time.Now()
	if err := f(); err != nil {
		b.Error(err)
	}
	took := time.Since(began)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.list = append(t.list, took)
}

func (t *timings) p99() float64 {
	slices.Sort(t.list)
	return t.list[len(t.list)*99/100].Seconds() * 1000
}

// simulated is a site with connections of its own.
type simulated struct {
	name, password string
	open           []int64
	transport      http.Transport
}

func (s *simulated) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.SetBasicAuth(s.name, s.password)
	return s.transport.RoundTrip(r)
}

func (s *simulated) client(url string) *webradio.Client {
	return &webradio.Client{URL: url, Host: s.name, HTTP: &http.Client{Transport: s}}
}

// enrol makes a site with its jobs, of which all but a few are complete.
func enrol(b *testing.B, h *hub, n int) *simulated {
	s := &simulated{name: fmt.Sprint("Site ", n)}
	s.password = call[struct{ Password string }](h, "POST", "/api/sites", fmt.Sprintf(`{"name":%q}`, s.name)).Password
	h.addStation(s.name, "FM", 94.2, "WFM")
	h.schedule(s.name, "FM", time.Hour, 600, fmt.Sprintf(`,"repeat":{"every":"hour","until":%d}`, time.Now().Add(jobsPerSite*time.Hour+time.Minute).Unix()))
	jobs, err := s.client(h.url).Queue(b.Context())
	if must(b, err); len(jobs) != jobsPerSite {
		b.Fatalf("%d jobs", len(jobs))
	}
	var updates []webradio.Update
	for i, j := range jobs {
		if updates = append(updates, webradio.Update{Job: j.Number, Outcome: webradio.Complete}); i < openPerSite {
			updates[i].Outcome, s.open = webradio.OK, append(s.open, j.Number)
		}
	}
	must(b, s.client(h.url).Update(b.Context(), updates))
	return s
}

// check makes the six requests of an Aerial site's check. One check in ten
// completes a job, which the hub must write to its disk before it answers.
func (s *simulated) check(b *testing.B, url string, completes bool, requests *timings) {
	c, ctx := s.client(url), b.Context()
	var held []string
	for _, number := range s.open {
		held = append(held, fmt.Sprintf(`{"number":%d,"state":1}`, number))
	}
	update := fmt.Sprint(s.open[0], ":OK")
	if completes {
		update, s.open = fmt.Sprint(s.open[0], ":COMPLETE x.aac"), s.open[1:]
	}
	for _, r := range [][2]string{
		{"aerial_hello", `{"version":1,"clock_trusted":true,"jobs":[` + strings.Join(held, ",") + `]}`}, {"receivers", "1"},
		{"send_stations"}, {"send_queue"}, {"queue_update", update}, {"next_check", fmt.Sprint(time.Now().Add(interval).Unix())},
	} {
		requests.time(b, func() error {
			_, err := c.Do(ctx, r[0], r[1])
			return err
		})
	}
}

func checkIn(b *testing.B, all []*simulated, url string) (requests, checks *timings) {
	requests, checks = &timings{}, &timings{}
	var wg sync.WaitGroup
	began := time.Now()
	for i, s := range all {
		wg.Go(func() {
			for round := range rounds {
				time.Sleep(time.Until(began.Add(time.Duration(round)*interval + time.Duration(i)*interval/sites)))
				checks.time(b, func() error {
					s.check(b, url, (i+round)%10 == 0, requests)
					return nil
				})
			}
		})
	}
	wg.Wait()
	return requests, checks
}

// BenchmarkThousandSites has 1,000 sites check in every 10 s against 100,000
// jobs, each holding a long poll, while an operator loads pages. The peer is
// nginx answering the same requests with a constant.
func BenchmarkThousandSites(b *testing.B) {
	h := startHub(b, rig.Aerial(b))
	var all []*simulated
	for n := range sites {
		all = append(all, enrol(b, h, n))
	}
	ctx, cancel := context.WithCancel(b.Context())
	var background sync.WaitGroup
	for _, s := range all {
		background.Go(func() {
			for err := error(nil); err == nil; {
				_, err = s.client(h.url).Do(ctx, "aerial_wait", "")
			}
		})
	}
	time.Sleep(2 * time.Second) // for the polls to connect
	pages := &timings{}
	background.Go(func() {
		now := time.Now().Unix()
		for paths := []string{"/ui/schedule/", "/api/sites", fmt.Sprintf("/api/jobs?from=%d&to=%d&limit=500", now, now+6*3600), "/api/series",
			"/api/jobs?site=Site+500", "/api/jobs?state=running", "/api/recordings", "/api/status"}; ctx.Err() == nil; paths = append(paths[1:], paths[0]) {
			pages.time(b, func() error {
				_, err := h.fetch("GET", paths[0], "")
				return err
			})
			time.Sleep(250 * time.Millisecond)
		}
	})
	requests, checks := checkIn(b, all, h.url)
	memory := peakMB(b, h.Process)
	cancel()
	background.Wait()
	h.Stop()
	peer, _ := checkIn(b, all, nginx(b))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(requests.p99(), "request-p99-ms")
	b.ReportMetric(checks.p99(), "check-p99-ms")
	b.ReportMetric(pages.p99(), "page-p99-ms")
	b.ReportMetric(requests.p99()/peer.p99(), "p99/nginx")
	b.ReportMetric(memory, "hub-MB")
}

func nginx(b *testing.B) (url string) {
	dir, port := b.TempDir(), rig.FreePorts(b, 1)
	must(b, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, `daemon off; master_process off; pid pid; worker_rlimit_nofile 8192;
events { worker_connections 4096; }
http { access_log off; server { listen 127.0.0.1:%d; return 200 "OK"; } }`, port), 0o600))
	rig.Start(b, rig.Need(b, "nginx", "nginx-light"), "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	url = fmt.Sprintf("http://127.0.0.1:%d/", port)
	rig.Eventually(b, "nginx", func() error {
		_, err := rig.Get(url)
		return err
	})
	return url
}

// peakMB returns the most memory that a process has had resident.
func peakMB(b *testing.B, p *rig.Process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	must(b, err)
	kB, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s+(\d+)`).FindSubmatch(status)[1]), 64)
	must(b, err)
	return kB / 1000
}

// BenchmarkLongRecording records five minutes and then an hour of DVB radio,
// sent at sixty times its speed, and compares the peak memory after each.
func BenchmarkLongRecording(b *testing.B) {
	const station = "Fast"
	ffmpeg, capture := rig.Need(b, "ffmpeg", "ffmpeg"), captest.Path(b, "captures/dvb/cz-radio.ts")
	broadcast := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		cmd := exec.CommandContext(r.Context(), ffmpeg, "-nostdin", "-v", "quiet", "-readrate", "60", "-stream_loop", "-1", "-i", capture,
			"-map", "0:a", "-c", "copy", "-metadata", "service_name="+station, "-f", "mpegts", "-")
		cmd.Stdout = w
		if err := cmd.Run(); r.Context().Err() == nil && !errors.As(err, new(*exec.ExitError)) {
			b.Error(err)
		}
	}))
	b.Cleanup(broadcast.Close)
	h := startHub(b, rig.Aerial(b))
	box := rig.StartBox(b, rig.BoxOptions{Sources: []string{broadcast.URL}, Settings: siteSettings(h.url, "A", h.addSite("A"))})
	h.adopt("A", station)
	var site, hub [2]float64
	for i, seconds := range []int{300, 3600} {
		j := h.schedule("A", station, 3*time.Second, seconds, "")
		h.await(j.Number, "complete")
		near(b, "seconds recorded", h.playable(j.Number).Report.Seconds, float64(seconds), float64(seconds)/100)
		site[i], hub[i] = peakMB(b, box.Process), peakMB(b, h.Process)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(site[1], "site-MB")
	b.ReportMetric(site[1]/site[0], "site-hour/5min")
	b.ReportMetric(hub[1], "hub-MB")
	b.ReportMetric(hub[1]/hub[0], "hub-hour/5min")
}
