package db

import (
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	// MaxDuration is the length of the longest job that can be ordered.
	MaxDuration = 24 * time.Hour
	// longest allows for a whole day on which the clocks go back.
	longest = MaxDuration + 2*time.Hour
)

// Job is a job as the hub knows it.
type Job struct {
	Number  int64
	SiteID  int64
	Site    string
	Station string
	Title   string
	Start   time.Time
	Seconds int64
	Notify  string
	Status  webradio.Status
	Series  int64 // 0 for a one-off
	// Stream and File are the site's words in STREAM and COMPLETE. They are text
	// to show, never places that the hub opens.
	Stream, File string
	// Recorded says that the hub holds a recording.
	Recorded bool
	Judgement

	tuning string
	sent   bool // the present state has gone out in a send_queue response
}

// End returns when the job is due to end.
func (j Job) End() time.Time { return j.Start.Add(time.Duration(j.Seconds) * time.Second) }

// Over reports whether the job's state is final.
func (j Job) Over() bool {
	s := j.Status.State
	return s == webradio.Deleted || s == webradio.Completed || s == webradio.Failed
}

const jobFields = `number, jobs.site, (SELECT name FROM sites WHERE id = jobs.site), station, title, start, duration, notify,
	state, known, mode, comment, series, stream, file,
	EXISTS (SELECT 1 FROM recordings r WHERE r.job = number AND r.removed = 0), tuning, sent, verdict, reason, recorded`

const selectJobs = `SELECT ` + jobFields + ` FROM jobs `

func jobColumns(j *Job) []any {
	return []any{&j.Number, &j.SiteID, &j.Site, &j.Station, &j.Title, unixTime{&j.Start}, &j.Seconds, &j.Notify,
		&j.Status.State, &j.Status.Known, &j.Status.Mode, &j.Status.Comment, &j.Series, &j.Stream, &j.File,
		&j.Recorded, &j.tuning, &j.sent, &j.Verdict, &j.Reason, &j.Length}
}

func jobNumbered(s *session, number int64) (Job, error) {
	return one(s, "job", jobColumns, selectJobs+`WHERE number = ?`, number)
}

// Job finds a job by its number.
func (d *DB) Job(number int64) (Job, error) { return jobNumbered(d.reader, number) }

// SiteJob finds one of a site's jobs. Those of other sites do not exist for it.
func (d *DB) SiteJob(site, number int64) (Job, error) { return siteJob(d.reader, site, number) }

func siteJob(s *session, site, number int64) (Job, error) {
	return one(s, "job", jobColumns, selectJobs+`WHERE number = ? AND site = ?`, number, site)
}

// Filter selects jobs. Its zero fields select everything.
type Filter struct {
	Site     int64
	State    webradio.State
	From, To time.Time // the jobs that overlap this span
	// Newest puts the latest start first.
	Newest        bool
	Offset, Limit int
}

// Jobs returns the jobs that match, in order of their start.
func (d *DB) Jobs(f Filter) ([]Job, error) {
	where, args := []string{"true"}, []any{}
	if f.Site != 0 {
		where, args = append(where, "site = ?"), append(args, f.Site)
	}
	if f.State != 0 {
		// With a site given, the plus keeps SQLite on that site's index.
		column := map[bool]string{false: "state", true: "+state"}[f.Site != 0]
		where, args = append(where, column+" = ?"), append(args, int(f.State))
	}
	if !f.From.IsZero() {
		where, args = append(where, "start > ? AND start + duration > ?"), append(args, f.From.Add(-longest).Unix(), f.From.Unix())
	}
	if !f.To.IsZero() {
		where, args = append(where, "start < ?"), append(args, f.To.Unix())
	}
	order := " ORDER BY start, number"
	if f.Newest {
		order = " ORDER BY start DESC, number DESC"
	}
	return all(d.reader, jobColumns, selectJobs+"WHERE "+strings.Join(where, " AND ")+order+" LIMIT ? OFFSET ?", append(args, f.Limit, f.Offset)...)
}

// DeleteJob marks a job as deleted, for its site to hear of.
func (d *DB) DeleteJob(number int64) (job Job, err error) {
	err = d.write(func(s *session) error {
		if job, err = jobNumbered(s, number); err != nil || job.Status.State == webradio.Deleted {
			return err
		}
		if job.Over() {
			return refuse(ErrConflict, "job %d is over, so there is nothing to stop", number)
		}
		return markDeleted(s, &job)
	})
	return job, err
}

func markDeleted(s *session, job *Job) error {
	job.set(webradio.Deleted, webradio.KnownToServer, "Job deleted")
	return save(s, *job)
}

func (j *Job) set(state webradio.State, known webradio.Known, comment string) {
	j.Status.State, j.Status.Known, j.Status.Comment = state, known, comment
	j.sent = j.sent && known == webradio.KnownToBoth
	if state != webradio.InProgress {
		j.Stream = ""
	}
}

func save(s *session, j Job) error {
	return s.exec(`UPDATE jobs SET state = ?, known = ?, comment = ?, sent = ?, stream = ?, file = ? WHERE number = ?`,
		int(j.Status.State), int(j.Status.Known), j.Status.Comment, j.sent, j.Stream, j.File, j.Number)
}
