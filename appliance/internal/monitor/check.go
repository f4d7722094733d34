package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptrace"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	// requestPatience suits a slow link.
	requestPatience = time.Minute
	// checkSpacing is the least time between checks, whatever prompts them.
	checkSpacing = 250 * time.Millisecond
	// updatesPerRequest keeps a queue_update well inside any server's limit.
	updatesPerRequest = 200
)

func (s *Site) checkLoop(ctx context.Context) {
	// The parts of the box start together; this lets the receivers appear first.
	for failures := 0; supervise.Sleep(ctx, checkSpacing, nil); {
		s.tidy()
		next := time.Now().Add(s.config().Interval)
		err := s.check(ctx, next)
		if ctx.Err() != nil {
			return
		}
		if failures++; err == nil {
			failures = 0
		} else {
			// The spread keeps all sites from calling together when the hub comes back.
			wait := supervise.BackOff(failures, time.Second, min(s.config().Interval, 5*time.Minute))
			next = time.Now().Add(wait/2 + rand.N(wait/2))
		}
		s.noteCheck(err, next)
		supervise.Sleep(ctx, time.Until(next)-checkSpacing, s.checkNow)
	}
}

func (s *Site) noteCheck(err error, next time.Time) {
	now, problem := s.now(), explain(err)
	s.mu.Lock()
	defer s.mu.Unlock()
	if problem != s.link.problem && err != nil {
		s.Log.Warn("the check with the hub failed; jobs go on", "error", problem)
	} else if err == nil && (s.link.problem != "" || s.link.lastCheck.IsZero()) {
		s.Log.Info("checked in with the hub", "extensions", s.link.welcome != nil)
	}
	if err == nil {
		s.link.lastCheck = now
	}
	s.link.problem, s.link.nextCheck = problem, now.Add(time.Until(next))
}

// explain adds the remedy to the failures that have one.
func explain(err error) string {
	if err == nil {
		return ""
	}
	if status, ok := errors.AsType[*webradio.StatusError](err); ok {
		switch {
		case status.Code == http.StatusUnauthorized || status.Code == http.StatusForbidden:
			return fmt.Sprintf("%v: check site and password in [monitor]", err)
		case status.Code < http.StatusInternalServerError:
			return fmt.Sprintf("%v: check that hub in [monitor] is the exact URL to post to", err)
		}
	}
	return err.Error()
}

// patiently runs one request with a time limit.
func patiently(ctx context.Context, request func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, requestPatience)
	defer cancel()
	return request(ctx)
}

// check makes the five requests. One that the hub refuses does not keep the
// others from being made.
func (s *Site) check(ctx context.Context, next time.Time) error {
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: s.noteAddress})
	greeted := s.greet(ctx)
	var refusals error
	var extra []webradio.Update
	for _, request := range []func(context.Context) error{
		func(ctx context.Context) error {
			return s.config().client.Receivers(ctx, len(s.Catalogue.Status().Receivers))
		},
		func(ctx context.Context) (err error) {
			extra, err = s.fetchQueue(ctx)
			return err
		},
		func(ctx context.Context) error { return s.sendUpdates(ctx, extra) },
		func(ctx context.Context) error {
			return s.config().client.NextCheck(ctx, s.now().Add(time.Until(next)))
		},
	} {
		err := patiently(ctx, request)
		if refused(err) {
			refusals = errors.Join(refusals, err)
		} else if err != nil {
			return err
		}
	}
	if refusals == nil && !greeted {
		s.missedWelcome()
	}
	return refusals
}

func (s *Site) noteAddress(info httptrace.GotConnInfo) {
	host, _, _ := net.SplitHostPort(info.Conn.LocalAddr().String())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.link.address = host
}

// fetchQueue asks for the stations and the queue, and acts on the queue.
func (s *Site) fetchQueue(ctx context.Context) (extra []webradio.Update, err error) {
	stations, stationsErr := s.fetchStations(ctx)
	if stationsErr != nil && !refused(stationsErr) {
		return nil, stationsErr
	}
	lines, err := s.config().client.Queue(ctx)
	if err = s.passOver(err); err != nil {
		return nil, err
	}
	needsStation := func(line webradio.Job) bool {
		_, listed := stations[line.Station]
		return !listed && (line.Status.State == webradio.Scheduled || line.Status.State == webradio.InProgress)
	}
	if stationsErr == nil && slices.ContainsFunc(lines, needsStation) { // it may have been added just now
		stations, stationsErr = s.fetchStations(ctx)
	}
	// Deletions come first: they free receivers for the new jobs.
	for _, deletions := range []bool{true, false} {
		if !deletions {
			s.followStations(stations)
		}
		for _, line := range lines {
			if deletions != (line.Status.State == webradio.Deleted) || stationsErr != nil && needsStation(line) {
				continue
			}
			if answer := s.take(line, stations); answer != nil {
				extra = append(extra, *answer)
			}
		}
	}
	return extra, stationsErr
}

func (s *Site) fetchStations(ctx context.Context) (map[string]webradio.Station, error) {
	list, err := s.config().client.Stations(ctx)
	stations := make(map[string]webradio.Station, len(list))
	for _, station := range list {
		stations[station.Name] = station
	}
	return stations, s.passOver(err)
}

// passOver logs lines that break the grammar, and lets the good ones be used.
func (s *Site) passOver(err error) error {
	if errors.Is(err, webradio.ErrBadLine) {
		s.Log.Warn("passed over lines from the hub", "error", err)
		return nil
	}
	return err
}

// sendUpdates tells the hub of every job whose state it has not accepted yet.
func (s *Site) sendUpdates(ctx context.Context, extra []webradio.Update) error {
	s.mu.Lock()
	var updates []webradio.Update
	for _, j := range s.inOrder(func(j *job) bool { return !j.told() && (j.State != webradio.Recorded || !j.Until.IsZero()) }) {
		updates = append(updates, j.update())
	}
	s.mu.Unlock()
	var refusal error
	for batch := range slices.Chunk(append(updates, extra...), updatesPerRequest) {
		err := s.sendBatch(ctx, batch)
		if refused(err) {
			refusal = err
		} else if err != nil {
			return err
		}
	}
	return refusal
}

// sendBatch makes one queue_update. If that is refused it sends each half by
// itself, so that an update which the hub will never take holds up no other.
func (s *Site) sendBatch(ctx context.Context, batch []webradio.Update) error {
	err := s.config().client.Update(ctx, batch)
	if refused(err) && len(batch) > 1 {
		if err = s.sendBatch(ctx, batch[:len(batch)/2]); err != nil && !refused(err) {
			return err
		}
		return cmp.Or(s.sendBatch(ctx, batch[len(batch)/2:]), err)
	} else if err != nil {
		return err
	}
	now := s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range batch {
		if j := s.jobs[u.Job]; j != nil && j.update() == u {
			j.Told, j.ToldAt = u, now
			if j.over() && j.savedTold != u { // to repeat any other update after a restart costs less than a write
				_ = s.save(j) // see save
			}
		}
	}
	return nil
}

// refused reports whether err is the hub's ERROR, and not a failure to reach it.
func refused(err error) bool {
	_, ok := errors.AsType[*webradio.Error](err)
	return ok
}
