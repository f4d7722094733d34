package monitor

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// tuneLead is how long before a job its receiver is tuned: time to lock, to
// learn the services and to fill the buffer of pictures.
const tuneLead = 15 * time.Second

func (s *Site) scheduleLoop(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	_, wasTrusted := s.Now()
	for {
		// The clock can be set, or become trusted, at any moment, so no wait is long.
		wait := time.Second
		now, trusted := s.Now()
		if trusted != wasTrusted {
			wasTrusted = trusted
			supervise.Nudge(s.checkNow)
		}
		s.mu.Lock()
		for _, j := range s.inOrder(func(j *job) bool { return trusted && j.pending() && j.stop == nil && j.Start.Sub(now) < time.Minute }) {
			if until := j.opening().Sub(now); until > 0 {
				wait = min(wait, until)
				continue
			}
			jobCtx, stop := context.WithCancel(ctx)
			j.stop = stop
			running.Go(func() {
				defer stop()
				s.run(jobCtx, j)
			})
		}
		s.mu.Unlock()
		if !supervise.Sleep(ctx, wait, s.scheduleNow) {
			return
		}
	}
}

// opening returns when a job should begin to tune.
func (e entry) opening() time.Time {
	if !e.Band.NeedsTuner() {
		return e.Start.Add(-e.Lead)
	}
	return e.Start.Add(-tuneLead)
}

// competes reports whether two jobs draw on the same kind of receiver.
func (e entry) competes(o entry) bool {
	return e.Band.NeedsTuner() && e.Band.Format() == o.Band.Format()
}

// tune opens a job's station. Tuning ahead must not take the receiver that an
// earlier job is still waiting for.
func (s *Site) tune(ctx context.Context, j *job) (record.Source, error) {
	now := s.now()
	s.mu.Lock()
	e := j.entry
	j.tuned = false
	waiting := s.inOrder(func(o *job) bool {
		return o.stop != nil && !o.tuned && o.competes(e) && !o.end().After(e.Start) && now.Before(o.end())
	})
	s.mu.Unlock()
	if len(waiting) > 0 {
		return nil, fmt.Errorf("%w: job %d comes first", station.ErrBusy, waiting[0].Number)
	}
	request := e.request()
	stream, err := s.Catalogue.Open(ctx, request)
	if errors.Is(err, station.ErrNoReceiver) && e.Band.Analogue() {
		// A file of IQ that names no frequency stands for any, as one of a multiplex does.
		stations := s.Catalogue.Stations()
		if i := slices.IndexFunc(stations, func(st station.Station) bool { return st.Tuning.Band == e.Band && st.Tuning.Frequency == 0 }); i >= 0 {
			request.Station, request.Frequency = stations[i].ID, 0
			stream, err = s.Catalogue.Open(ctx, request)
		}
	}
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	j.tuned = true
	return stream, nil
}

// makeWay has the jobs that have tuned ahead let go, for a new one that fits in
// before them. They tune again after it. The caller holds the lock.
func (s *Site) makeWay(j *job) {
	for _, o := range s.jobs {
		if o.stop != nil && o.State == webradio.Scheduled && o.competes(j.entry) && !o.Start.Before(j.end()) {
			o.stop()
		}
	}
}

// run carries out a job, until it is over or ctx ends.
func (s *Site) run(ctx context.Context, j *job) {
	s.mu.Lock()
	e := j.entry
	if e.Mode.Records() && !j.Held {
		j.Held = true
		_ = s.save(j) // see save
	}
	s.mu.Unlock()
	task := record.Job{
		Files: s.files(e.Number), Start: e.Start, Duration: e.duration(), Coding: s.config().Coding,
		Internet: !e.Band.NeedsTuner(), Keep: e.Mode.Records(), Now: s.now, Room: s.room,
		Open:  func(ctx context.Context) (record.Source, error) { return s.tune(ctx, j) },
		Began: func() { s.began(j) },
	}
	endLive := func() {}
	if e.Mode.Streams() {
		task.Live, endLive = s.goLive(ctx, j)
	}
	// A panic on what came off the air fails only this job.
	err := supervise.Call(s.Log, func() error { return record.Run(ctx, task) })
	endLive()

	s.mu.Lock()
	defer s.mu.Unlock()
	j.stop, j.tuned, j.live, j.stream = nil, false, nil, ""
	supervise.Nudge(s.deliverNow)
	switch {
	case !j.pending(): // deleted
	case ctx.Err() != nil:
		j.State = webradio.Scheduled
		supervise.Nudge(s.scheduleNow)
	case err != nil:
		s.Log.Error("job failed", "job", j.Number, "error", err)
		s.change(j, webradio.Failed, strings.ToUpper(err.Error()[:1])+err.Error()[1:])
	case !e.Mode.Records():
		s.change(j, webradio.Completed, "")
	default:
		s.Log.Info("job recorded", "job", j.Number)
		j.State = webradio.Recorded // the hub is told once it is sealed
		_ = s.save(j)               // see save
	}
}

func (s *Site) began(j *job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if j.State != webradio.Scheduled {
		return
	}
	s.Log.Info("job started", "job", j.Number, "station", j.Station)
	j.State = webradio.InProgress
	if s.link.welcome != nil { // the five requests have no way to say it
		supervise.Nudge(s.checkNow)
	}
}

// room stops a recording while there is still space to store its end.
func (s *Site) room() error {
	if free, err := s.Free(s.Dir); err == nil && free < reserve/2 {
		return errors.New("the site's card is full")
	}
	return nil
}

// seal finishes the recordings of jobs that have stopped.
func (s *Site) seal() {
	s.mu.Lock()
	stopped := s.inOrder(func(j *job) bool { return j.Held && j.File == "" && j.stop == nil && !j.pending() })
	s.mu.Unlock()
	for _, j := range stopped {
		files := s.files(j.Number)
		report, err := record.Seal(files)
		s.mu.Lock()
		switch {
		case err == nil:
			j.File, j.Bytes = filepath.Base(files.Path(report.Format)), report.Bytes
			_ = s.save(j) // see save
		case errors.Is(err, record.ErrEmpty):
			j.Held = files.Remove() != nil
			_ = s.save(j) // see save
		default:
			j.problem = err.Error()
		}
		if err != nil && j.State == webradio.Recorded {
			s.change(j, webradio.Failed, "The recording cannot be read: "+err.Error())
		}
		s.mu.Unlock()
	}
}
