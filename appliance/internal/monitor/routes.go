package monitor

import (
	"embed"
	"mime"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/webradio"
)

//go:embed page
var page embed.FS

// maxListed is how many finished jobs the status lists.
const maxListed = 50

// Status is the answer to GET /api/monitor.
type Status struct {
	Enabled bool   `json:"enabled"`
	Hub     string `json:"hub,omitempty"`
	Site    string `json:"site,omitempty"`
	// Extensions says that the hub takes uploads and live streams, and wakes the site.
	Extensions   bool        `json:"extensions"`
	LastCheck    time.Time   `json:"last_check,omitzero"`
	NextCheck    time.Time   `json:"next_check,omitzero"`
	Problem      string      `json:"problem,omitempty"`
	ClockTrusted bool        `json:"clock_trusted"`
	FreeBytes    int64       `json:"free_bytes"`
	Jobs         []JobStatus `json:"jobs"`
}

// JobStatus describes a job in the site's queue.
type JobStatus struct {
	Number  int64     `json:"number"`
	Station string    `json:"station"`
	Start   time.Time `json:"start"`
	Seconds int64     `json:"duration_s"`
	// Status is the draft's three digits.
	Status  int    `json:"status"`
	Comment string `json:"comment,omitempty"`
	// HeldBytes is the size of a recording that is still on the card.
	HeldBytes int64  `json:"held_bytes,omitempty"`
	SentBytes int64  `json:"sent_bytes,omitempty"`
	Problem   string `json:"problem,omitempty"`
}

// Status describes the site: every job that is not over or has a recording
// here, and the last few of the others.
func (s *Site) Status() Status {
	_, trusted := s.Now()
	free, _ := s.Free(s.Dir) // 0 stands for unknown
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Enabled: true, Hub: settings.Redact(s.config().Hub, nil), Site: s.config().Name, Extensions: s.link.welcome != nil, Jobs: []JobStatus{},
		LastCheck: s.link.lastCheck, NextCheck: s.link.nextCheck, Problem: settings.Redact(s.link.problem, nil), ClockTrusted: trusted, FreeBytes: free}
	finished := 0
	for _, j := range slices.Backward(s.inOrder(func(*job) bool { return true })) {
		if j.over() && !j.Held {
			if finished++; finished > maxListed {
				continue
			}
		}
		code := j.status(trusted)
		view := JobStatus{Number: j.Number, Station: j.Station, Start: j.Start, Seconds: j.Seconds, Status: code.Code(), Comment: code.Comment, Problem: settings.Redact(j.problem, nil)}
		if j.Held {
			view.HeldBytes, view.SentBytes = j.Bytes, j.sent
		}
		status.Jobs = append(status.Jobs, view)
	}
	slices.Reverse(status.Jobs)
	return status
}

// Register adds the page and the API. The site is nil if monitoring is off.
func Register(routes *web.Routes, s *Site) {
	routes.Page(web.Page{Name: "monitor", Title: "Monitoring", Order: 60, Files: page, Guarded: true})
	routes.Guarded("GET /api/monitor", web.Get(func(*http.Request) (Status, error) {
		if s == nil {
			return Status{Jobs: []JobStatus{}}, nil
		}
		return s.Status(), nil
	}))
	if s == nil {
		return
	}
	routes.Guarded("POST /api/monitor/check", web.Get(func(*http.Request) (struct{}, error) {
		supervise.Nudge(s.checkNow)
		return struct{}{}, nil
	}))
	routes.Guarded("GET /api/monitor/recordings/{job}", web.Gives("application/octet-stream", s.serveRecording))
	routes.Guarded("DELETE /api/monitor/recordings/{job}", web.Get(s.discard))
	routes.Open("GET /monitor/live/{job}", web.Gives("audio/aac audio/mpeg video/mp2t", s.serveLive))
}

// named returns a copy of the job that a request names, or the zero job.
func (s *Site) named(r *http.Request) job {
	number, err := strconv.ParseInt(r.PathValue("job"), 10, 64)
	s.mu.Lock()
	defer s.mu.Unlock()
	if j := s.jobs[number]; err == nil && j != nil {
		return *j
	}
	return job{}
}

func (s *Site) serveLive(w http.ResponseWriter, r *http.Request) {
	if j := s.named(r); j.live != nil {
		j.live.ServeHTTP(w, r)
		return
	}
	web.WriteError(w, web.Errorf(http.StatusNotFound, "that job is not live now"))
}

func errNoRecording() error {
	return web.Errorf(http.StatusNotFound, "that job has no finished recording on this box")
}

func (s *Site) serveRecording(w http.ResponseWriter, r *http.Request) {
	j := s.named(r)
	if !j.Held || j.File == "" {
		web.WriteError(w, errNoRecording())
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": j.File}))
	http.ServeFile(w, r, filepath.Join(s.recordingsDir(), filepath.Base(j.File)))
}

// discard deletes a recording at an operator's word. With a hub that takes no
// uploads, this is how the card is cleared.
func (s *Site) discard(r *http.Request) (struct{}, error) {
	named := s.named(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	j := s.jobs[named.Number]
	if !named.Held || named.File == "" || j == nil {
		return struct{}{}, errNoRecording()
	}
	if err := s.files(j.Number).Remove(); err != nil {
		return struct{}{}, err
	}
	j.Held, j.problem = false, ""
	if j.State == webradio.Recorded {
		s.change(j, webradio.Failed, "The recording was deleted at the site before it was delivered")
	}
	return struct{}{}, s.save(j)
}
