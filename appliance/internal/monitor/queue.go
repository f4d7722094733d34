package monitor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/relay"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	jobVersion = 1
	// memory is how long a job is remembered after its end, so that hearing of it
	// again gets the same answer and never a second recording.
	memory = 7 * 24 * time.Hour
	// maxJobs bounds the queue, the remembered jobs included.
	maxJobs = 20000
)

// entry is the part of a job that is on disk.
type entry struct {
	Number    int64         `json:"number"`
	Start     time.Time     `json:"start"`
	Seconds   int64         `json:"duration_s"`
	Station   string        `json:"station"`
	Band      station.Band  `json:"band"`
	Frequency int64         `json:"frequency_hz"`
	Mode      webradio.Mode `json:"mode"`
	// Lead is how early an internet station is opened.
	Lead time.Duration `json:"lead_ns,omitempty"`

	State  webradio.State `json:"state"`
	Reason string         `json:"reason,omitempty"`
	// Held says that the card may hold a recording that the hub has not confirmed.
	Held bool `json:"held,omitempty"`
	// File is the name of the recording, once it is sealed.
	File  string `json:"file,omitempty"`
	Bytes int64  `json:"bytes,omitempty"`
	// Until is the time given in DELAY.
	Until time.Time `json:"until,omitzero"`
	// Told is the last update that the hub accepted, and ToldAt when.
	Told   webradio.Update `json:"told,omitzero"`
	ToldAt time.Time       `json:"told_at,omitzero"`
}

// job is a job in the queue. The site's lock guards it.
type job struct {
	entry
	// unsaved says that the card would not take the entry.
	unsaved bool
	// savedTold is Told as it was last saved.
	savedTold webradio.Update
	// compared is ToldAt as it was when a Hello last listed the finished job.
	compared time.Time

	// While it runs, stop is set; while it is live, live and stream are too.
	stop   context.CancelFunc
	tuned  bool // it holds a receiver
	live   *relay.Channel
	stream string

	// The progress of its delivery.
	sent     int64
	failures int
	retry    time.Time
	problem  string
}

func (e entry) duration() time.Duration { return time.Duration(e.Seconds) * time.Second }

func (e entry) end() time.Time { return e.Start.Add(e.duration()) }

// pending reports whether the job still needs a receiver.
func (e entry) pending() bool { return e.State == webradio.Scheduled || e.State == webradio.InProgress }

func (e entry) over() bool { return !e.pending() && e.State != webradio.Recorded }

// update returns what the hub should have heard of the job by now.
func (j *job) update() webradio.Update {
	u := webradio.Update{Job: j.Number, Outcome: webradio.OK}
	switch {
	case j.State == webradio.InProgress && j.stream != "":
		u.Outcome, u.Text = webradio.Stream, j.stream
	case j.State == webradio.Recorded:
		u.Outcome, u.Until = webradio.Delay, j.Until.UTC()
	case j.State == webradio.Completed:
		u.Outcome, u.Text = webradio.Complete, j.File
	case j.State == webradio.Failed:
		u.Outcome, u.Text = webradio.Refused, j.Reason
	}
	return u
}

func (j *job) told() bool { return j.Told == j.update() }

// tellAgain has the job's update sent at the next chance.
func (j *job) tellAgain() { j.Told = webradio.Update{} }

// status returns the job's status in the draft's three digits.
func (j *job) status(clockTrusted bool) webradio.Status {
	s := webradio.Status{State: j.State, Known: webradio.KnownToClient, Mode: j.Mode, Comment: j.Reason}
	if j.told() {
		s.Known = webradio.KnownToBoth
	}
	switch {
	case j.State == webradio.Recorded:
		s.Comment = strconv.FormatInt(j.Until.Unix(), 10)
	case j.State == webradio.Scheduled && !clockTrusted:
		s.State, s.Comment = webradio.Other, "Waiting for a trustworthy clock"
	}
	return s
}

// held lists the jobs for a Hello. A finished job is listed once more after the
// hub has accepted its end, in case that crossed a deletion; call compared when
// the hub has had the list.
func (s *Site) held() (list []extension.JobState, horizon time.Time, compared func()) {
	const recently = time.Hour // after a restart, older ones are taken as compared
	now, trusted := s.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	// The whole queue is compared once after start-up. From then on the next day
	// is enough, and spares a metered link.
	if trusted && (s.link.compared || len(s.jobs) > maxJobs/2) {
		horizon = now.Add(24 * time.Hour).Truncate(time.Second)
	}
	list = []extension.JobState{}
	finished := map[*job]time.Time{}
	for _, j := range s.jobs {
		if !horizon.IsZero() && !j.Start.Before(horizon) {
			continue
		}
		if j.over() && (j.compared.Equal(j.ToldAt) || now.Sub(j.ToldAt) > recently) && j.told() {
			continue
		} else if j.over() {
			finished[j] = j.ToldAt
		}
		status := j.status(trusted)
		if status.State != webradio.Other {
			status.Comment = ""
		}
		list = append(list, extension.JobState{Number: j.Number, State: int(status.State), Comment: status.Comment})
	}
	return list, horizon, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.link.compared = true
		for j, toldAt := range finished {
			j.compared = toldAt
		}
	}
}

// inOrder returns the jobs that match, by their start. The caller holds the lock.
func (s *Site) inOrder(match func(*job) bool) []*job {
	var jobs []*job
	for _, j := range s.jobs {
		if match(j) {
			jobs = append(jobs, j)
		}
	}
	slices.SortFunc(jobs, func(a, b *job) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.Number, b.Number)) })
	return jobs
}

func (s *Site) jobFile(number int64) store.File[entry] {
	return store.File[entry]{Path: filepath.Join(s.Dir, "queue", strconv.FormatInt(number, 10)+".json"), Version: jobVersion}
}

// save stores a job. If the card will not take it, the job goes on from memory
// and tidy tries again. The caller holds the lock.
func (s *Site) save(j *job) error {
	err := s.jobFile(j.Number).Save(j.entry)
	if err != nil && !j.unsaved {
		s.Log.Error("cannot store a job", "job", j.Number, "error", err)
	}
	j.unsaved, j.savedTold = err != nil, j.Told
	return err
}

// change stores a job's new state and has the hub told. The caller holds the lock.
func (s *Site) change(j *job, state webradio.State, reason string) {
	j.State, j.Reason = state, reason
	_ = s.save(j) // see save
	supervise.Nudge(s.checkNow)
}

func (s *Site) loadQueue() error {
	names, err := os.ReadDir(filepath.Join(s.Dir, "queue"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, name := range names {
		number, err := strconv.ParseInt(strings.TrimSuffix(name.Name(), ".json"), 10, 64)
		if err != nil {
			continue
		}
		e, err := s.jobFile(number).Load()
		if errors.Is(err, store.ErrNewer) {
			return err
		} else if err != nil || e.Number != number {
			s.Log.Error("a job's file is damaged; its recording, if any, is kept", "job", number, "error", err)
			continue
		}
		if e.State == webradio.InProgress {
			e.State = webradio.Scheduled
		}
		s.jobs[number] = &job{entry: e, savedTold: e.Told}
		if e.State == webradio.Completed && !e.Held { // confirmed, but perhaps not yet deleted
			if err := s.files(number).Remove(); err != nil {
				s.Log.Warn("cannot delete a delivered recording", "job", number, "error", err)
			}
		}
	}
	return nil
}

// tidy stores what could not be stored, and forgets old jobs.
func (s *Site) tidy() {
	now, trusted := s.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	for number, j := range s.jobs {
		if j.unsaved {
			_ = s.save(j) // see save
		}
		if trusted && j.over() && j.told() && !j.Held && now.Sub(j.end()) > memory && now.Sub(j.ToldAt) > time.Hour {
			if err := os.Remove(s.jobFile(number).Path); err == nil || errors.Is(err, fs.ErrNotExist) {
				delete(s.jobs, number)
			}
		}
	}
}
