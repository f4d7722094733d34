package monitor_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// plain is a hub with only the five requests, which says the same every time.
type plain struct {
	mu       sync.Mutex
	queue    string
	down     bool
	requests []string
	updates  []string
}

func (p *plain) RoundTrip(r *http.Request) (*http.Response, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.down {
		return nil, errLink
	}
	w := httptest.NewRecorder()
	if user, password, _ := r.BasicAuth(); user != "Remote client" || password != "secret" {
		w.Header().Set("WWW-Authenticate", `Basic realm="radio"`)
		w.WriteHeader(http.StatusUnauthorized)
		return w.Result(), nil
	}
	request := r.PostFormValue("REQUEST")
	p.requests = append(p.requests, request)
	if request == "queue_update" {
		p.updates = append(p.updates, r.PostFormValue("DATA"))
	}
	answer, known := map[string]string{"send_stations": "One:90.:WFM\nTwo:91.0:WFM\nThree:92.0:WFM\nSW:9.5:DRM\nWeb:0.0:NET\nTV:490.0:DVBT\nTypo:490.0:DVBT\n",
		"send_queue": p.queue, "queue_update": "OK", "receivers": "OK", "next_check": "OK"}[request]
	if !known {
		answer = "ERROR: unknown request"
	}
	_, _ = io.WriteString(w, answer)
	return w.Result(), nil
}

func (p *plain) set(down bool, lines ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down, p.queue = down, strings.Join(lines, "\r")
}

// expect waits, then checks that each of the wanted pairs was sent meanwhile.
func (p *plain) expect(t *testing.T, wait time.Duration, wanted ...string) {
	t.Helper()
	time.Sleep(wait)
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, pair := range wanted {
		if !strings.Contains(":"+strings.Join(p.updates, ":"), ":"+pair) {
			t.Errorf("%q is not among %q", pair, p.updates)
		}
	}
	p.updates = nil
}

func line(number int, in time.Duration, seconds int, station, status string) string {
	return fmt.Sprintf("%d:%d:%d:%s:user@domain.com:%s", number, time.Now().Add(in).Unix(), seconds, station, status)
}

func startPlain(t *testing.T, receivers []string, lines ...string) (*plain, *box) {
	p := &plain{}
	p.set(false, lines...)
	b := newBox(t, "Remote client", "secret", p, receivers...)
	b.config.Interval = 10 * time.Second
	b.start()
	return p, b
}

func TestEveryJobGetsItsAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, b := startPlain(t, []string{"a", "b"},
			line(1, time.Minute, 60, "One", "121 New job"),
			line(2, time.Minute, 30, "One", "121"), // shares a receiver
			line(3, 80*time.Second, 60, "Two", "121"),
			line(4, 100*time.Second, 60, "Three", "121"),
			line(5, 2*time.Minute, 20, "Three", "121"), // as job 1 ends
			line(6, time.Minute, 60, "Nowhere", "121"),
			line(7, -time.Hour, 60, "One", "121"),
			line(8, time.Hour, 60, "SW", "121"),
			line(9, -time.Hour, 60, "One", "221 Job deleted"),
			line(10, time.Hour, 60, "One", "621 On hold"),
			"a line that is no job")
		p.expect(t, time.Second, "1:OK", "2:OK", "3:OK", "4:ERROR Job 3 already scheduled", "5:OK", "6:ERROR Unknown station",
			"7:ERROR The job is in the past", "8:ERROR Unknown band", "9:OK", "10:OK")
		// The stations are fetched again for the job that names an unknown one.
		p.mu.Lock()
		requests := strings.Join(p.requests, " ")
		p.mu.Unlock()
		if requests != "aerial_hello receivers send_stations send_queue send_stations queue_update next_check" {
			t.Errorf("the check was %q", requests)
		}
		p.expect(t, 3*time.Minute, "1:COMPLETE 1.aac", "2:COMPLETE 2.aac", "3:COMPLETE 3.aac", "5:COMPLETE 5.aac")
		// This hub cannot confirm a recording, so it stays. Tuning ahead made it whole.
		if j := b.job(3); j.Status != 331 || max(j.HeldBytes/frameSize-469, 469-j.HeldBytes/frameSize) > 1 {
			t.Errorf("%+v", j)
		}
	})
}

func TestJobsRunWithoutTheHubButNotWithoutAClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, b := startPlain(t, []string{"a"}, line(1, time.Minute, 10, "One", "121"), line(2, 5*time.Minute, 10, "One", "121"))
		p.expect(t, time.Second, "1:OK")
		p.set(true)
		b.stop()
		b.start()
		time.Sleep(2 * time.Minute)
		b.clockless.Store(true)
		time.Sleep(10 * time.Minute)
		if one, two := b.job(1), b.job(2); one.Status != 311 || two.Status/100 != 6 {
			t.Errorf("%+v, %+v", one, two)
		}
		b.clockless.Store(false)
		p.set(false)
		p.expect(t, time.Minute, "1:COMPLETE 1.aac", "2:ERROR The site was not running, or did not know the time")
	})
}

func TestADeletedJobStopsAndAFullCardRefuses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := line(1, 0, 3600, "One", "")
		p, b := startPlain(t, []string{"a"}, job+"121")
		p.expect(t, 15*time.Second, "1:OK")
		p.set(false, job+"221 Job deleted")
		p.expect(t, 10*time.Second, "1:OK")
		if holders := b.Catalogue.Status().Receivers[0].Holders; len(holders) > 0 || b.job(1).Status != 231 || b.job(1).HeldBytes == 0 {
			t.Errorf("%v holds the receiver; the job is %+v", holders, b.job(1))
		}
		b.full.Store(true)
		p.set(false, job+"121", line(2, 2*time.Hour, 10, "Two", "121"), line(3, 3*time.Hour, 10, "Two", "122"))
		p.expect(t, 10*time.Second, "1:ERROR The job was deleted earlier", "2:ERROR The site's card is full", "3:OK")
	})
}

// internet is a provider whose stations fail for good.
type internet struct {
	mu    sync.Mutex
	opens map[string][]time.Time
}

func (*internet) Stations() []station.Station {
	return []station.Station{{ID: "web", Name: "Web", Tuning: station.Tuning{Band: station.NET}}}
}

func (i *internet) Open(_ context.Context, _ station.Station, r station.Request) (media.Stream, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.opens[r.Occasion] = append(i.opens[r.Occasion], time.Now())
	return nil, fmt.Errorf("not in this country: %w", station.ErrFinal)
}

func TestAnInternetStationIsAskedOnceAtARandomMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now().Add(time.Minute)
		var lines []string
		for n := range 200 {
			lines = append(lines, line(n, time.Minute, 600, "Web", "121"))
		}
		p, b := startPlain(t, nil, lines...)
		web := &internet{opens: map[string][]time.Time{}}
		b.Catalogue.Add(web)
		p.expect(t, 2*time.Minute, "0:ERROR Not in this country")
		b.stop()
		b.start()
		time.Sleep(time.Minute)
		web.mu.Lock()
		defer web.mu.Unlock()
		var leads []time.Duration
		for occasion, opens := range web.opens {
			if leads = append(leads, start.Sub(opens[0])); len(opens) != 1 {
				t.Errorf("%s was opened %d times", occasion, len(opens))
			}
		}
		if len(leads) != 200 || slices.Min(leads) < 0 || slices.Max(leads) > 10*time.Second || slices.Min(leads) > time.Second || slices.Max(leads) < 9*time.Second {
			t.Errorf("opened early by %v", leads)
		}
	})
}

func TestUploadsKeepToHoursAndRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		opens := time.Now().Add(time.Hour)
		b := newBox(t, "A", c.addSite("A"), c, "a")
		b.config.UploadRate = 100
		b.config.Hours = func(t time.Time) time.Time { return slices.MaxFunc([]time.Time{t, opens}, time.Time.Compare) }
		b.start()
		time.Sleep(time.Second)
		job, _ := c.schedule("A", 90, 5*time.Second, 60) // long before the next check: the site must be woken
		time.Sleep(30 * time.Second)
		if got := c.job(job.Number); got.Status != 431 {
			t.Errorf("while it runs: %+v", got)
		}
		const takes = 469 * frameSize / 100 * time.Second
		time.Sleep(time.Until(opens.Add(takes - 3*time.Second)))
		if got := c.job(job.Number); got.Status != 531 || got.Comment != fmt.Sprint(opens.Add(takes).Unix()) || b.job(job.Number).HeldBytes == 0 {
			t.Errorf("while it waits: %+v", got)
		}
		time.Sleep(6 * time.Second)
		if got := c.job(job.Number); got.Status != 331 || got.Recording == "" || b.job(job.Number).HeldBytes != 0 {
			t.Errorf("afterwards: %+v", got)
		}
	})
}

func TestANewCardGetsTheQueueAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		b := newBox(t, "A", c.addSite("A"), c, "a")
		b.start()
		job, _ := c.schedule("A", 90, time.Minute, 5)
		time.Sleep(10 * time.Second)
		b.stop()
		b.options.Dir = t.TempDir()
		b.start()
		time.Sleep(2 * time.Minute)
		if got := c.job(job.Number); got.Status != 331 {
			t.Errorf("%+v", got)
		}
	})
}

func TestTuningAheadNeverRobsAnEarlierJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lines []string
		for n := range 9 { // end to end on one receiver, and closer than the time of tuning ahead
			lines = append(lines, line(n, time.Duration(20+5*n)*time.Second, 5, []string{"One", "Two", "Three"}[n%3], "121"))
		}
		p, b := startPlain(t, []string{"a"}, lines...)
		time.Sleep(8 * time.Second)
		p.set(false, line(9, 4*time.Second, 5, "Two", "121")) // fits in before job 0, which has tuned
		time.Sleep(2 * time.Minute)
		for n := range int64(10) {
			if j := b.job(n); j.Status != 331 || time.Duration(j.HeldBytes/frameSize)*frameTime < 2500*time.Millisecond {
				t.Errorf("%+v", j)
			}
		}
	})
}

func TestAReceiptForOneJobDoesNotDeleteItsTwin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		var first []byte // the first receipt, which the link then gives for every report
		b := newBox(t, "A", c.addSite("A"), roundTripper(func(r *http.Request) (*http.Response, error) {
			resp, err := c.RoundTrip(r)
			if err != nil {
				return nil, err
			}
			body, _ := io.ReadAll(resp.Body)
			if bytes.Contains(body, []byte(`"sha256"`)) {
				if first != nil {
					body = first
				} else if len(body) > 64 {
					first = body
				}
			}
			resp.Body = io.NopCloser(bytes.NewReader(body))
			return resp, nil
		}), "a")
		c.schedule("A", 90, time.Minute, 5)
		c.schedule("A", 90, time.Minute, 5)
		b.start()
		time.Sleep(5 * time.Minute)
		if one, two := b.job(1), b.job(2); one.Status+two.Status != 331+531 || one.HeldBytes+two.HeldBytes == 0 {
			t.Errorf("%+v, %+v", one, two)
		}
	})
}

func TestStatusHidesATokenInTheHubsURL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBox(t, "A", "", &plain{down: true})
		b.config.Hub += "?access_token=sesame"
		b.start()
		time.Sleep(time.Second)
		if s := b.Status(); s.Problem == "" || strings.Contains(s.Hub+s.Problem, "sesame") {
			t.Errorf("%+v", s)
		}
	})
}

func TestARecordingOutlastsEveryChangeOfSettings(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, second := newCentral(t), &plain{}
		b := newBox(t, "attic", first.addSite("attic"), roundTripper(func(r *http.Request) (*http.Response, error) {
			if r.URL.Host == "second.test" {
				return second.RoundTrip(r)
			}
			return first.RoundTrip(r)
		}), "a")
		job, _ := first.schedule("attic", 90, time.Minute, 60)
		b.start()
		time.Sleep(time.Minute)
		home, away := b.config, monitor.Config{Hub: "http://second.test/", Name: "Remote client", Password: "wrong", Interval: time.Hour}
		apply := func(c monitor.Config) monitor.Status {
			must(t, b.Apply(t.Context(), c))
			time.Sleep(5 * time.Second)
			return b.Status()
		}
		if s := apply(away); s.Hub != away.Hub || !s.LastCheck.IsZero() || !strings.Contains(s.Problem, "password") {
			t.Errorf("with a wrong password: %+v", s)
		}
		away.Password = "secret"
		if s := apply(away); s.Problem != "" || time.Until(s.NextCheck) < 59*time.Minute {
			t.Errorf("with the right one: %+v", s)
		}
		home.Zone, home.Coding.FLAC, home.Hours = "Asia/Tokyo", true, func(t time.Time) time.Time { return t.Add(time.Hour) }
		apply(home)
		time.Sleep(time.Minute)
		data, err := os.ReadFile(filepath.Join(b.options.Dir, "recordings", "1.aac"))
		must(t, err)
		began, _ := readFrame(data)
		ended, _ := readFrame(data[len(data)-frameSize:])
		if frames := len(data) / frameSize; frames < 468 || ended.Sub(began) != time.Duration(frames-1)*frameTime {
			t.Errorf("%d frames from %v to %v", frames, began, ended)
		}
		home.Hours = nil
		if apply(home); first.job(job.Number).Recording == "" {
			t.Errorf("not delivered once the hours allow it: %+v", first.job(job.Number))
		}
	})
}
