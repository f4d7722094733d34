package monitor

import (
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	// reserve is the space on the card that recordings leave for everything else.
	reserve = 64 << 20
	// settling is how long after start-up the list of stations may be incomplete.
	settling = 30 * time.Second
)

// take acts on one line of the hub's queue. Most lines are answered through the
// job's own update; it returns an answer that no job will give, if there is one.
func (s *Site) take(line webradio.Job, stations map[string]webradio.Station) *webradio.Update {
	answer := func(outcome webradio.Outcome, text string) *webradio.Update {
		if line.Status.Known == webradio.KnownToBoth && outcome == webradio.OK {
			return nil
		}
		return &webradio.Update{Job: line.Number, Outcome: outcome, Text: text}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	j := s.jobs[line.Number]
	fresh := entry{Number: line.Number, Start: line.Start, Seconds: int64(line.Duration / time.Second), Station: line.Station, Mode: line.Status.Mode}
	switch line.Status.State {
	case webradio.Scheduled, webradio.InProgress:
	case webradio.Deleted:
		if j == nil && len(s.jobs) < maxJobs { // remembered, so that a stale reply cannot bring it back
			j = &job{entry: fresh}
			s.jobs[j.Number] = j
		}
		if j == nil {
			return answer(webradio.OK, "")
		}
		s.withdraw(j)
		if line.Status.Known != webradio.KnownToBoth {
			j.tellAgain()
		}
		return nil
	case webradio.Completed, webradio.Failed: // the hub wants no more of it
		if j != nil && j.pending() {
			s.withdraw(j)
		}
		return answer(webradio.OK, "")
	default:
		return answer(webradio.OK, "")
	}

	same := j != nil && j.Start.Equal(fresh.Start) && j.Seconds == fresh.Seconds && j.Station == fresh.Station && j.Mode == fresh.Mode
	switch {
	case same && j.State == webradio.Deleted:
		return answer(webradio.Refused, "The job was deleted earlier")
	case same:
		if line.Status.Known != webradio.KnownToBoth {
			j.tellAgain()
		}
		return nil
	case j != nil && (j.Held || j.stop != nil):
		return answer(webradio.Refused, "Another job with this number is running or has a recording at the site")
	case j == nil && len(s.jobs) >= maxJobs:
		return answer(webradio.Refused, fmt.Sprintf("The site's queue is full: it holds %d jobs", maxJobs))
	}
	s.admit(&job{entry: fresh}, stations)
	return nil
}

// withdraw stops a job for good. What it has recorded is still delivered.
func (s *Site) withdraw(j *job) {
	if j.State == webradio.Deleted {
		return
	}
	if j.stop != nil {
		j.stop()
	}
	j.State, j.Reason = webradio.Deleted, ""
	j.tellAgain()
	_ = s.save(j) // see save
	supervise.Nudge(s.deliverNow)
	s.Log.Info("job deleted", "job", j.Number)
}

// followStations has the jobs that are still to start take up any change to the
// band or frequency of their station.
func (s *Site) followStations(stations map[string]webradio.Station) {
	now := s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	moved := s.inOrder(func(j *job) bool {
		known, listed := stations[j.Station]
		return listed && j.State == webradio.Scheduled && j.Start.After(now) &&
			(j.Band != station.Band(known.Band) || j.Frequency != int64(known.Frequency))
	})
	// All leave the old tuning first, or those of one multiplex would be rivals.
	for _, j := range moved {
		if j.stop != nil { // it has tuned ahead
			j.stop()
		}
		delete(s.jobs, j.Number)
	}
	for _, j := range moved {
		s.admit(j, stations)
	}
}

// admit puts a new job in the queue, as scheduled or else as failed.
func (s *Site) admit(j *job, stations map[string]webradio.Station) {
	s.jobs[j.Number] = j
	known, listed := stations[j.Station]
	j.Band, j.Frequency = station.Band(known.Band), int64(known.Frequency)
	if !j.Band.NeedsTuner() {
		j.Lead = mediaselector.Lead()
	}
	j.State = webradio.Scheduled
	if j.Reason = s.objection(j, listed); j.Reason != "" {
		j.State = webradio.Failed
	}
	// OK is a promise, and only a job that is on the card can keep it.
	if err := s.save(j); err != nil && j.Reason == "" {
		j.State, j.Reason = webradio.Failed, "The site's card is full or cannot be written: the job could not be stored"
	}
	if j.Reason != "" {
		s.Log.Warn("job refused", "job", j.Number, "reason", j.Reason)
		return
	}
	s.Log.Info("job accepted", "job", j.Number, "station", j.Station, "start", j.Start, "duration", j.duration())
	s.makeWay(j)
	supervise.Nudge(s.scheduleNow)
}

func (e entry) request() station.Request {
	return station.Request{Station: e.Station, Band: e.Band, Frequency: e.Frequency, Priority: station.Job,
		Holder: fmt.Sprintf("job %d", e.Number), Occasion: fmt.Sprintf("job-%d-%d", e.Number, e.Start.Unix())}
}

// objection returns why the site cannot do a job, or "".
func (s *Site) objection(j *job, listed bool) string {
	now, trusted := s.Now()
	known, found := s.Catalogue.Find(j.request())
	rival := s.rival(j)
	switch {
	case j.Seconds == 0:
		return "The job has no duration"
	case trusted && !j.end().After(now):
		return fmt.Sprintf("%s: it ended at %s", extension.InThePast, j.end().UTC().Format(time.RFC3339))
	case !listed:
		return fmt.Sprintf("Unknown station %q: it is not in the site's list of stations", j.Station)
	case !found && !j.Band.NeedsTuner() && j.Band != station.NET: // the draft's names
		return fmt.Sprintf("Unknown band %q for station %q: use WFM, NFM, AM, DVBT, DVBT2, DVBC or NET", j.Band, j.Station)
	case !found && j.Band.Analogue():
		return fmt.Sprintf("Station %q has no frequency", j.Station)
	case !found && s.knowsMultiplex(j.entry, rival != nil):
		return fmt.Sprintf("Unknown station %q: no service of that name is on its multiplex", j.Station)
	case rival != nil:
		return fmt.Sprintf("Job %d already scheduled at that time, and no other receiver is free", rival.Number)
	}
	if free, err := s.Free(s.Dir); err == nil && j.Mode.Records() {
		if need := s.bytesPerSecond(j.Band, known.Kind) * j.Seconds; free-reserve < need {
			return fmt.Sprintf("The site's card is full: the job needs about %d MB, and %d MB are free for recordings", need/1e6+1, max(free-reserve, 0)/1e6)
		}
	}
	return ""
}

// knowsMultiplex reports whether the services on a job's multiplex are known.
// If they are not, the station is looked for when the job is due. A guess will do
// for a job that is refused either way.
func (s *Site) knowsMultiplex(e entry, guess bool) bool {
	wanted := station.Tuning{Band: e.Band, Frequency: e.Frequency}
	return e.Band.DVB() && (guess || time.Since(s.started) > settling) && slices.ContainsFunc(s.Catalogue.Stations(), func(st station.Station) bool {
		return st.Tuning.Band.DVB() && (e.Frequency == 0 || st.Tuning.Same(wanted) || guess && st.Tuning.Frequency == 0)
	})
}

// bytesPerSecond is a generous guess at the size of a recording.
func (s *Site) bytesPerSecond(band station.Band, kind programme.Kind) int64 {
	const flacMono, television, radio = 80_000, 1_000_000, 48_000
	coding := s.config().Coding
	switch {
	case band.Analogue() && coding.FLAC && coding.Stereo:
		return 2 * flacMono
	case band.Analogue() && coding.FLAC:
		return flacMono
	case band.Analogue():
		return int64(coding.BitRate) / 7
	case kind == programme.Television:
		return television
	}
	return radio
}

// rival returns a job that holds the last receiver that j could use, at some
// moment of j. A receiver that is missing now is expected back.
func (s *Site) rival(j *job) *job {
	if !j.Band.NeedsTuner() {
		return nil
	}
	receivers := 0
	for _, r := range s.Catalogue.Status().Receivers {
		if (r.Format == media.TransportStream) == j.Band.DVB() {
			receivers++
		}
	}
	own := s.tuning(j.entry)
	others := s.inOrder(func(o *job) bool {
		return o != j && o.pending() && o.competes(j.entry) &&
			o.Start.Before(j.end()) && o.end().After(j.Start) && !s.tuning(o.entry).Same(own)
	})
	// The need for receivers rises only where a job starts.
	for i, latest := range others {
		var busy []station.Tuning
		for _, o := range others[:i+1] {
			if t := s.tuning(o.entry); o.end().After(latest.Start) && !slices.ContainsFunc(busy, t.Same) {
				busy = append(busy, t)
			}
		}
		if len(busy) >= max(receivers, 1) {
			return latest
		}
	}
	return nil
}

func (s *Site) tuning(e entry) station.Tuning {
	if station, ok := s.Catalogue.Find(e.request()); ok {
		return station.Tuning
	}
	return station.Tuning{Band: e.Band, Frequency: e.Frequency}
}
