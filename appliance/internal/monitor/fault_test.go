package monitor_test

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/protocols/webradio"
)

var (
	faultSeed = flag.Uint64("fault-seed", 1, "the seed of TestFaults")
	faultJobs = flag.Int("fault-jobs", 100, "how many jobs TestFaults makes: a multiple of 5, up to 2000")
)

// faults draws the faults of a run and counts them. The seed fixes the draws,
// but not the order in which goroutines come for them.
type faults struct {
	mu     sync.Mutex
	rng    *rand.Rand
	counts map[string]int
	calm   bool
}

func (f *faults) strikes(kind string, oneIn int) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.calm || f.rng.IntN(oneIn) != 0 {
		return false
	}
	f.counts[kind]++
	return true
}

func (f *faults) upTo(n int) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.rng.IntN(n)
}

// badLink lies between one site and the hub. It signs each request afresh, so
// that it is the protocol that must cope with a repeat, and not Digest.
func (f *faults) badLink(c *central, site, password string, late *sync.WaitGroup) roundTripper {
	var mu sync.Mutex
	replies := map[string][]byte{} // the last to each of the five requests
	return func(r *http.Request) (*http.Response, error) {
		var body []byte
		if r.Body != nil {
			body, _ = io.ReadAll(r.Body)
		}
		send := func(body io.Reader) (*http.Response, error) {
			copied := r.Clone(r.Context())
			copied.Body = io.NopCloser(body)
			copied.SetBasicAuth(site, password)
			return c.RoundTrip(copied)
		}
		unheard := func(body io.Reader) {
			if resp, err := send(body); err == nil {
				resp.Body.Close()
			}
		}
		form, _ := url.ParseQuery(string(body))
		request := form.Get("REQUEST")
		switch {
		case f.strikes("lost requests", 60):
			return nil, errLink
		case f.strikes("lost replies", 40):
			unheard(bytes.NewReader(body))
			return nil, errLink
		case r.Method == http.MethodPatch && f.strikes("cut uploads", 6):
			unheard(io.MultiReader(bytes.NewReader(body[:f.upTo(len(body))]), iotest.ErrReader(io.ErrUnexpectedEOF)))
			return nil, errLink
		case r.Method == http.MethodPatch && f.strikes("damaged uploads", 20):
			body[f.upTo(len(body))] ^= 1
		case request != "aerial_wait" && f.strikes("requests repeated late", 30):
			delay := time.Duration(f.upTo(90)) * time.Second
			r = r.WithContext(c.t.Context())
			late.Go(func() {
				time.Sleep(delay)
				unheard(bytes.NewReader(body))
			})
		}
		resp, err := send(bytes.NewReader(body))
		if err != nil || request != "send_queue" && request != "aerial_report" {
			return resp, err
		}
		if f.strikes("late replies", 30) {
			time.Sleep(time.Duration(f.upTo(20)) * time.Second)
		}
		reply, _ := io.ReadAll(resp.Body)
		mu.Lock()
		defer mu.Unlock()
		if old := replies[request]; len(old) > 0 && f.strikes("repeated replies", 25) {
			reply = old
		} else if len(reply) > 0 {
			replies[request] = reply
		}
		resp.Body = io.NopCloser(bytes.NewReader(reply))
		return resp, nil
	}
}

// cutPower stops a site with its recordings as they were at this instant, each
// with a torn frame after it, and without the journals that a clean stop saves.
func (b *box) cutPower() {
	synctest.Wait()
	names, err := filepath.Glob(filepath.Join(b.options.Dir, "recordings", "*"))
	saved := map[string][]byte{}
	for _, name := range names {
		saved[name], err = os.ReadFile(name)
		must(b.t, err)
	}
	running := b.Status().Jobs
	b.stop()
	for _, j := range running {
		base := filepath.Join(b.options.Dir, "recordings", strconv.FormatInt(j.Number, 10))
		if j.Status/100 == 4 {
			must(b.t, err, os.WriteFile(base+".json", saved[base+".json"], 0o600),
				os.WriteFile(base+".aac", append(saved[base+".aac"], frame(time.Now(), 0)[:11]...), 0o600))
		}
	}
}

// TestFaults is short by default. `make hwtest` runs it with 1,000 jobs.
func TestFaults(t *testing.T) {
	const perRound = 5
	jobs := *faultJobs
	// Tens of thousands of flushes take minutes on a disk, and prove nothing here.
	if dir, err := os.MkdirTemp("/dev/shm", "aerial-"); err == nil {
		t.Cleanup(func() { os.RemoveAll(dir) })
		t.Setenv("TMPDIR", dir)
	}
	synctest.Test(t, func(t *testing.T) {
		f := &faults{rng: rand.New(rand.NewPCG(*faultSeed, 0)), counts: map[string]int{}}
		c := newCentral(t)
		var late sync.WaitGroup
		var boxes []*box
		for _, name := range []string{"A", "B", "C", "D"} {
			password := c.addSite(name)
			boxes = append(boxes, newBox(t, name, password, f.badLink(c, name, password, &late), "a", "b"))
			boxes[len(boxes)-1].start()
		}
		lasts := func() { time.Sleep(time.Duration(1+f.upTo(12)) * time.Second) }
		for made := 0; made < jobs; {
			b := boxes[f.upTo(len(boxes))]
			for range perRound {
				if _, ok := c.schedule(b.config.Name, 90+f.upTo(3), time.Duration(20+f.upTo(40))*time.Second, 2+f.upTo(7)); ok {
					made++
				}
			}
			lasts()
			if f.strikes("deletions", 3) {
				operate[hubJob](c, http.MethodDelete, fmt.Sprint("/api/jobs/", made-f.upTo(min(made, 30))), "")
			}
			switch b = boxes[f.upTo(len(boxes))]; {
			case f.strikes("power cuts at a site", 4):
				b.cutPower()
				lasts()
				b.start()
			case f.strikes("full cards", 15):
				b.full.Store(true)
				lasts()
				b.full.Store(false)
			case f.strikes("restarts of the hub", 10):
				c.stop()
				lasts()
				c.start()
			case f.strikes("full disks at the hub", 6):
				c.full.Store(!c.full.Load())
			}
		}
		f.mu.Lock()
		f.calm = true
		f.mu.Unlock()
		c.full.Store(false)
		time.Sleep(16 * time.Minute)
		late.Wait()
		if t.Logf("faults: %v", f.counts); jobs >= 1000 && len(f.counts) != 12 {
			t.Error("some kind of fault never struck")
		}
		audit(t, c, boxes, jobs)
	})
}

// audit checks that both sides agree, and that every recording is at the hub,
// once, and is the job's own time on the job's own station.
func audit(t *testing.T, c *central, boxes []*box, want int) {
	dirs := map[string]string{}
	for _, b := range boxes {
		dirs[b.config.Name] = b.options.Dir
		if left, _ := os.ReadDir(filepath.Join(b.options.Dir, "recordings")); len(left) > 0 {
			t.Errorf("%s still holds %v", b.config.Name, left)
		}
	}
	jobs, _ := operate[[]hubJob](c, http.MethodGet, "/api/jobs?limit=2000", "")
	outcomes := map[string]int{}
	excuse := regexp.MustCompile("already scheduled|receiver is in use|card is full|was not running|was off|could not be tuned|in the past")
	for _, job := range jobs {
		type entry struct {
			State webradio.State
			Bytes int64
		}
		there, err := store.File[entry]{Path: filepath.Join(dirs[job.Site], "queue", fmt.Sprint(job.Number, ".json")), Version: 1}.Load()
		if must(t, err); job.Status != int(there.State)*100+31 || !slices.Contains([]int{231, 331, 931}, job.Status) {
			t.Errorf("the hub has %+v, and the site state %d", job, there.State)
		}
		outcome := strconv.Itoa(job.Status)
		if job.Status == 931 { // a job may fail only for what was done to it, never for a lost recording
			if outcome = excuse.FindString(job.Comment); outcome == "" {
				t.Errorf("%+v", job)
			}
		}
		outcomes[outcome]++
		data, _ := os.ReadFile(filepath.Join(c.dir, "recordings", fmt.Sprint(job.Number/1000), fmt.Sprint(job.Number, ".aac")))
		if int64(len(data)) != there.Bytes || job.Status == 331 && len(data) == 0 {
			t.Errorf("job %d: the site recorded %d bytes and the hub has %d", job.Number, there.Bytes, len(data))
		}
		if len(data) == 0 {
			continue
		}
		r, _ := operate[hubRecording](c, http.MethodGet, job.Recording, "")
		if r.Report == nil || r.Report.SHA256 != fmt.Sprintf("%x", sha256.Sum256(data)) {
			t.Fatalf("job %d: the file is not the one that the site reported: %+v", job.Number, r.Report)
		}
		end, last := job.Start.Add(time.Duration(job.Seconds)*time.Second), job.Start.Add(-3*frameTime)
		for piece := range slices.Chunk(data, frameSize) {
			at, hz := readFrame(piece)
			if !at.After(last) || at.After(end.Add(3*time.Second)) || fmt.Sprint(hz/1e6) != job.Station {
				t.Fatalf("job %+v holds a frame of %v from %d Hz, after one of %v", job, at, hz, last)
			}
			last = at
		}
		accounted := float64(len(data)/frameSize) * frameTime.Seconds()
		for _, gap := range r.Report.Gaps {
			accounted += gap.Seconds
		}
		if job.Status == 331 && (accounted < float64(job.Seconds)-0.5 || accounted > float64(job.Seconds)+0.5) {
			t.Errorf("job %+v: sound and gaps add up to %.2f s: %+v", job, accounted, r.Report)
		}
		if len(r.Report.Gaps) > 0 {
			outcomes["with gaps"]++
		}
	}
	if t.Logf("outcomes: %v", outcomes); len(jobs) != want || outcomes["331"] < want/2 {
		t.Errorf("%d jobs, of which too few are complete", len(jobs))
	}
}
