package db

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// Verdict says whether a job gave what was asked of it.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Partial Verdict = "partial"
	Silent  Verdict = "silent"
	Missed  Verdict = "missed"
)

// Judgement is zero until a job is over.
type Judgement struct {
	Verdict Verdict
	// Reason says what is wrong, or what could not be checked.
	Reason string
	// Length is the recording's, in seconds, if the site has reported it.
	Length sql.Null[float64]
}

// evidence is what a job is judged by.
type evidence struct {
	job       Job
	report    *extension.Report
	delivered bool // the hub has, or once had, a recording
	uploads   bool // the site is one that delivers before it says COMPLETE
	clockOff  bool
}

func (e evidence) judgement() (j Judgement) {
	state := e.job.Status.State
	switch {
	case e.report != nil && e.job.Over():
		j = judgeRecording(e.job, *e.report)
	case state == webradio.Failed:
		// Its report, if it has a recording, is about to follow.
		return Judgement{Verdict: Missed, Reason: e.job.Status.Comment}
	case state != webradio.Completed && state != webradio.Recorded && e.job.Verdict == Missed:
		return e.job.Judgement // still unheard of
	case state != webradio.Completed:
		return Judgement{}
	case !e.job.Status.Mode.Records():
		j = Judgement{Verdict: OK}
	case e.delivered && e.uploads && e.job.Verdict != "":
		return e.job.Judgement // until the report, which follows the file
	case e.delivered:
		j = Judgement{Verdict: OK, Reason: "The site sent no report, so the recording has not been checked"}
	case e.uploads:
		return Judgement{Verdict: Missed, Reason: "The site has finished the job, but the hub does not have its recording. One that was delivered after the last backup is lost by a restore"}
	default:
		j = Judgement{Verdict: OK, Reason: "The site keeps the recording, so it has not been checked"}
	}
	if e.clockOff {
		j.fault("The site's clock was wrong, so this may be another programme")
	}
	return j
}

// fault adds a reason, and spoils a verdict that was OK.
func (j *Judgement) fault(reason string) {
	if j.Verdict == OK {
		j.Verdict, j.Reason = Partial, ""
	}
	j.Reason = strings.TrimPrefix(j.Reason+". "+reason, ". ")
}

// Spell writes a length of time for people.
func Spell(seconds float64) string {
	return time.Duration(min(seconds, 1e9) * float64(time.Second)).Round(time.Second).String()
}

func judgeRecording(job Job, r extension.Report) Judgement {
	// A recording may lack a frame or a group of pictures at each end.
	const slack, longSilence = 2.0, 30.0
	j := Judgement{Verdict: OK, Length: sql.Null[float64]{V: r.Seconds, Valid: true}}
	if !r.Metered {
		j.Reason = "The sound could not be decoded, so it has not been checked for silence"
	}
	var silent, longestSilence, lacking float64
	for _, s := range r.Silences {
		silent, longestSilence = silent+s.Seconds, max(longestSilence, s.Seconds)
	}
	if silent > 0 && silent >= 0.9*r.Seconds {
		j.Verdict, j.Reason = Silent, "The recording is silent"
	} else if longestSilence >= longSilence || silent > r.Seconds/2 {
		j.fault(fmt.Sprintf("%s of it is silent", Spell(silent)))
	}
	var worst extension.Gap
	for _, g := range r.Gaps {
		if lacking += g.Seconds; g.Seconds > worst.Seconds {
			worst = g
		}
	}
	wanted := float64(job.Seconds)
	if lacking = max(lacking, wanted-r.Seconds); lacking > min(slack, wanted/2) {
		why := worst.Reason
		if job.Status.State != webradio.Completed {
			why = job.Status.Comment
		}
		j.fault(strings.TrimSuffix(fmt.Sprintf("%s is missing: %.200s", Spell(lacking), why), ": "))
	} else if job.Status.State == webradio.Failed {
		j.fault(job.Status.Comment)
	}
	if r.Damaged {
		j.fault("The site's card damaged the file")
	}
	return j
}

// judge brings a job's verdict up to date. With tell, a new verdict is mailed.
func (d *DB) judge(s *session, number int64, now time.Time, tell bool) (err error) {
	var e evidence
	if e.job, err = jobNumbered(s, number); err != nil {
		return err
	}
	if e.report, err = reportOn(s, number); err != nil {
		return err
	}
	// A wrong clock may be noticed only at the check that follows the job.
	site := Site{ID: e.job.SiteID}
	e, err = one(s, "site", func(v *evidence) []any { *v = e; return []any{&v.delivered, &v.clockOff, &site.Software} }, `SELECT
		EXISTS (SELECT 1 FROM recordings WHERE job = ?1),
		EXISTS (SELECT 1 FROM alerts WHERE site = ?2 AND kind = ?3 AND (until = 0 AND ?6 OR until > ?4 AND since < ?5)),
		software FROM sites WHERE id = ?2`, number, site.ID, string(alert.SiteClock), e.job.Start.Unix(), e.job.End().Unix(), tell)
	if err != nil {
		return err
	}
	d.presence.overlay(&site)
	e.uploads = site.Software != ""
	return pronounce(s, e.job, e.judgement(), now, tell)
}

func pronounce(s *session, job Job, j Judgement, now time.Time, tell bool) error {
	if j == job.Judgement {
		return nil
	}
	err := s.exec(`UPDATE jobs SET verdict = ?, reason = ?, recorded = ? WHERE number = ?`, string(j.Verdict), j.Reason, j.Length, job.Number)
	if err != nil || !tell || j.Verdict == "" || j.Verdict == job.Verdict || job.Status.State == webradio.Deleted {
		return err
	}
	return queueMail(s, job, now)
}

// JudgeOld gives verdicts, without mail, to the jobs that finished before the
// hub gave any. It takes a few hundred at a time.
func (d *DB) JudgeOld(now time.Time) error {
	numbers, err := all(d.reader, scalar[int64], `SELECT number FROM jobs INDEXED BY jobs_unjudged WHERE verdict = '' AND state != 2 AND state IN (3, 9) LIMIT 200`)
	if err != nil || len(numbers) == 0 {
		return err
	}
	return d.write(func(s *session) error {
		for _, number := range numbers {
			if err := d.judge(s, number, now, false); err != nil {
				return err
			}
		}
		return nil
	})
}

// MarkMissed judges the jobs that have ended with no word of a recording, for
// which why gives a reason. Their status stays, since the site may yet answer.
func (d *DB) MarkMissed(now time.Time, why func(Job) string) error {
	const unheard = `verdict = '' AND state != 2 AND state IN (1, 4, 6) AND start < ?1 AND start + duration < ?1`
	jobs, err := all(d.reader, jobColumns, selectJobs+`INDEXED BY jobs_unjudged WHERE `+unheard, now.Unix())
	if jobs = slices.DeleteFunc(jobs, func(j Job) bool { return why(j) == "" }); err != nil || len(jobs) == 0 {
		return err
	}
	return d.write(func(s *session) error {
		for _, job := range jobs {
			fresh, err := jobNumbered(s, job.Number)
			if err == nil && fresh == job {
				err = pronounce(s, job, Judgement{Verdict: Missed, Reason: why(job)}, now, true)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
