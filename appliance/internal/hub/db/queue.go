package db

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	newJob = "New job"
	// sentAgain is the comment on a job that its site once had and no longer lists.
	sentAgain = "Sent again"
	// maxSiteText bounds a reason, file or URL from a site.
	maxSiteText = 1000
)

// Queue returns the jobs whose status only the hub knows. They stay in the
// queue until the site has answered for them, so a lost response costs nothing.
func (d *DB) Queue(site int64) ([]webradio.Job, error) {
	const untold = selectJobs + `INDEXED BY jobs_untold WHERE site = ? AND known = 2 ORDER BY number`
	jobs, err := all(d.reader, jobColumns, untold, site)
	if err == nil && slices.ContainsFunc(jobs, func(j Job) bool { return !j.sent }) {
		err = d.write(func(s *session) error {
			if jobs, err = all(s, jobColumns, untold, site); err != nil {
				return err
			}
			return s.exec(`UPDATE jobs INDEXED BY jobs_untold SET sent = 1 WHERE site = ? AND known = 2 AND NOT sent`, site)
		})
	}
	queue := make([]webradio.Job, len(jobs))
	for i, j := range jobs {
		// The draft has room for one address. The hub sends the mail, to them all.
		queue[i] = webradio.Job{Number: j.Number, Start: j.Start, Duration: j.End().Sub(j.Start), Station: j.Station, Notify: j.Recipients()[0], Status: j.Status}
	}
	return queue, err
}

// Update applies a site's queue_update. Jobs that are not the site's are passed
// over, and a repeated or late update changes nothing.
func (d *DB) Update(site int64, updates []webradio.Update, now time.Time) error {
	return d.write(func(s *session) error {
		for _, u := range updates {
			old, err := siteJob(s, site, u.Job)
			if errors.Is(err, ErrNotFound) {
				continue
			} else if err != nil {
				return err
			}
			job := old
			if job.apply(u); job == old {
				continue
			}
			if err := save(s, job); err != nil {
				return err
			}
			if job.Status.State != old.Status.State {
				if err := d.judge(s, job.Number, now, true); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// apply moves a job on. States only ever advance: scheduled, in progress,
// recorded, then completed or failed.
func (j *Job) apply(u webradio.Update) {
	const both = webradio.KnownToBoth
	text := strings.ToValidUTF8(u.Text[:min(len(u.Text), maxSiteText)], "")
	if j.Over() {
		// An OK that was on its way when the job was deleted is about the job's
		// creation. Only an answer to the deletion itself counts.
		if j.sent && u.Outcome != webradio.Stream && u.Outcome != webradio.Delay {
			j.Status.Known = both
		}
		return
	}
	switch u.Outcome {
	case webradio.OK:
		if j.Status.Known != both {
			j.set(j.Status.State, both, "")
		}
	case webradio.Stream:
		if j.Status.State != webradio.Recorded {
			j.set(webradio.InProgress, both, "")
			j.Stream = text
		}
	case webradio.Delay:
		j.set(webradio.Recorded, both, strconv.FormatInt(u.Until.Unix(), 10))
	case webradio.Complete:
		j.set(webradio.Completed, both, "")
		j.File = text
	case webradio.Refused:
		if strings.TrimSpace(text) == "" {
			text = "The site gave no reason"
		} else if j.Status.Comment == sentAgain && strings.HasPrefix(text, extension.InThePast) {
			text = "The site has lost the job and any recording of it, as happens when its card is flashed or replaced"
		}
		j.set(webradio.Failed, both, text)
	}
}

// Reconcile compares the hub's jobs with those that a site says it holds. Where
// they differ, as after a new card or a restored backup, the job goes back into
// the queue; the site's answer then settles it. A horizon that is not zero
// leaves out the jobs that start from then on.
func (d *DB) Reconcile(site int64, held []extension.JobState, horizon time.Time) error {
	before := cmp.Or(seconds(horizon), math.MaxInt64)
	type row struct {
		number int64
		state  webradio.State
	}
	open, err := all(d.reader, func(r *row) []any { return []any{&r.number, &r.state} },
		`SELECT number, state FROM jobs INDEXED BY jobs_open WHERE site = ? AND state IN (1, 4, 5, 6) AND known = 3 AND start < ?`, site, before)
	if err != nil {
		return err
	}
	there := make(map[int64]extension.JobState, len(held))
	suspects := make(map[int64]bool, len(held))
	for _, h := range held {
		there[h.Number], suspects[h.Number] = h, true
	}
	for _, r := range open {
		suspects[r.number] = webradio.State(there[r.number].State) != r.state
	}
	// Most checks change nothing, and must not wait for the one writer.
	var numbers []int64
	for number, suspect := range suspects {
		if !suspect {
			continue
		}
		old, err := siteJob(d.reader, site, number)
		if errors.Is(err, ErrNotFound) {
			continue
		} else if err != nil {
			return err
		}
		job := old
		if job.reconcile(there[number]); job != old {
			numbers = append(numbers, number)
		}
	}
	if len(numbers) == 0 {
		return nil
	}
	return d.write(func(s *session) error {
		for _, number := range numbers {
			job, err := siteJob(s, site, number)
			if err != nil {
				return err
			}
			job.reconcile(there[number])
			if err := save(s, job); err != nil {
				return err
			}
		}
		return nil
	})
}

// reconcile takes in the site's state of the job, which is zero if it has none.
func (j *Job) reconcile(there extension.JobState) {
	theirs, ours := webradio.State(there.State), j.Status.State
	waiting := ours == webradio.Scheduled || ours == webradio.Other
	switch {
	case j.Status.Known != webradio.KnownToBoth:
	case ours == webradio.Deleted && theirs != 0 && theirs != ours:
		j.set(ours, webradio.KnownToServer, j.Status.Comment)
	case !j.Over() && theirs == 0:
		j.set(webradio.Scheduled, webradio.KnownToServer, sentAgain)
		j.sent = true // it was, once
	case waiting && (theirs == webradio.Scheduled || theirs == webradio.InProgress):
		j.set(theirs, webradio.KnownToBoth, "")
	case waiting && theirs == webradio.Other && strings.TrimSpace(there.Comment) != "" && len(there.Comment) <= maxSiteText:
		j.set(theirs, webradio.KnownToBoth, there.Comment)
	}
}

// FailUncollected fails the jobs that ended without their site ever asking for
// them, so that someone is told.
func (d *DB) FailUncollected(now time.Time) error {
	const grace = 10 * time.Minute
	const query = selectJobs + `INDEXED BY jobs_by_state WHERE state = 1 AND start < ?1 AND start + duration < ?1
		AND created < start + duration AND known = 2 AND NOT sent LIMIT 1000`
	if jobs, err := all(d.reader, jobColumns, query, now.Add(-grace).Unix()); err != nil || len(jobs) == 0 {
		return err
	}
	return d.write(func(s *session) error {
		jobs, err := all(s, jobColumns, query, now.Add(-grace).Unix())
		for _, job := range jobs {
			job.set(webradio.Failed, webradio.KnownToServer, "The site did not check in before the job ended")
			if err := errors.Join(save(s, job), d.judge(s, job.Number, now, true)); err != nil {
				return err
			}
		}
		return err
	})
}

// HasNews reports whether a site's queue holds anything. Unless resend is set,
// that is anything never yet sent to it.
func (d *DB) HasNews(site int64, resend bool) (bool, error) {
	return one(d.reader, "site", scalar[bool], `SELECT EXISTS (SELECT 1 FROM jobs INDEXED BY jobs_untold WHERE site = ? AND known = 2 AND (? OR NOT sent))`, site, resend)
}
