package db

import (
	"cmp"
	"errors"
	"time"

	"github.com/aerialbox/aerial/protocols/webradio"
)

const (
	// horizon is how far ahead a series is turned into jobs, and so how long a
	// site carries it on without the hub.
	horizon = 14 * 24 * time.Hour
	// lookAhead is how far a new series is checked for conflicts.
	lookAhead = 370 * 24 * time.Hour
)

// Series is a repeating job.
type Series struct {
	// Template is the job that is repeated. Its Series field identifies this.
	Template Job
	Repeat

	madeTo time.Time // the occurrences up to here are jobs
}

const selectSeries = `SELECT series.id, series.site, sites.name, station, title, start, duration, notify, mode,
	hz, band, every, days, series.zone, until, made_to
	FROM series JOIN sites ON sites.id = series.site JOIN stations ON stations.site = series.site AND stations.name = station `

// stationTuning reads the columns hz and band, in that order, as a tuning.
type stationTuning struct {
	hz     webradio.Frequency
	tuning *string
}

func (t *stationTuning) Scan(band any) error {
	name, _ := band.(string)
	*t.tuning = tuningOf(webradio.Station{Frequency: t.hz, Band: name})
	return nil
}

func seriesColumns(s *Series) []any {
	j := &s.Template
	j.Status = webradio.Status{State: webradio.Scheduled, Known: webradio.KnownToServer, Comment: newJob}
	tuning := &stationTuning{tuning: &j.tuning}
	return []any{&j.Series, &j.SiteID, &j.Site, &j.Station, &j.Title, unixTime{&j.Start}, &j.Seconds, &j.Notify, &j.Status.Mode,
		&tuning.hz, tuning, &s.Every, &s.Days, &s.Zone, unixTime{&s.Until}, unixTime{&s.madeTo}}
}

// occurrences returns the jobs that start in (after, to], without numbers.
func (s Series) occurrences(after, to time.Time) (jobs []Job) {
	for _, start := range s.starts(s.Template.Start, after, to) {
		job := s.Template
		job.Start, job.Seconds = start, s.length(s.Template, start)
		jobs = append(jobs, job)
	}
	return jobs
}

func startSeries(s *session, site Site, template Job, r Repeat, force bool, now time.Time) ([]Job, error) {
	r.Zone = cmp.Or(r.Zone, site.Zone)
	if _, err := Location(r.Zone); err != nil {
		return nil, err
	}
	switch {
	case r.Every != Hourly && r.Every != Daily && r.Every != Weekly:
		return nil, refuse(ErrInvalid, "a job can repeat every hour, day or week, not every %.20q", r.Every)
	case r.Every == Hourly && template.Seconds > 3600:
		return nil, refuse(ErrInvalid, "an hourly job cannot last more than an hour")
	}
	series := Series{Template: template, Repeat: r}
	after := template.Start.Add(-time.Second)
	if running := now.Add(-time.Duration(template.Seconds) * time.Second); running.After(after) {
		after = running
	}
	coming := series.occurrences(after, after.Add(lookAhead))
	if len(coming) == 0 {
		return nil, refuse(ErrInvalid, "the series ends before its first job: choose a later end")
	}
	if !force {
		if err := checkReceivers(s, site, coming); err != nil {
			return nil, err
		}
	}
	series.madeTo = now.Add(horizon)
	if coming[0].Start.After(series.madeTo) {
		series.madeTo = coming[0].Start
	}
	id, err := one(s, "series", scalar[int64], `INSERT INTO series (site, station, title, start, duration, notify, mode, every, days, zone, until, made_to)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id`,
		site.ID, template.Station, template.Title, template.Start.Unix(), template.Seconds, template.Notify, int(template.Status.Mode),
		string(r.Every), int(r.Days), r.Zone, seconds(r.Until), series.madeTo.Unix())
	series.Template.Series = id
	jobs := series.occurrences(after, series.madeTo)
	for i := 0; i < len(jobs) && err == nil; i++ {
		err = insert(s, &jobs[i], now)
	}
	return jobs, err
}

// Series returns the repeating jobs of a site, or of all sites if that is 0.
func (d *DB) Series(site int64) ([]Series, error) {
	return all(d.reader, seriesColumns, selectSeries+`WHERE ?1 = 0 OR series.site = ?1 ORDER BY series.id`, site)
}

// DeleteSeries ends a series and deletes its jobs that have not begun. It
// returns their site.
func (d *DB) DeleteSeries(id int64) (site int64, err error) {
	err = d.write(func(s *session) error {
		if site, err = one(s, "repeating job", scalar[int64], `DELETE FROM series WHERE id = ? RETURNING site`, id); err != nil {
			return err
		}
		jobs, err := all(s, jobColumns, selectJobs+`INDEXED BY jobs_by_site WHERE site = ? AND series = ? AND state IN (1, 6)`, site, id)
		for i := 0; i < len(jobs) && err == nil; i++ {
			err = markDeleted(s, &jobs[i])
		}
		return err
	})
	return site, err
}

// ExtendSeries turns the occurrences that have come within the horizon into
// jobs. Their receivers were reserved when the series was made.
func (d *DB) ExtendSeries(now time.Time) error {
	to := now.Add(horizon)
	due, err := all(d.reader, scalar[int64], `SELECT id FROM series WHERE made_to < ?`, to.Add(-time.Hour).Unix())
	for _, id := range due {
		err = errors.Join(err, d.write(func(s *session) error { return extend(s, id, now, to) }))
	}
	return err
}

func extend(s *session, id int64, now, to time.Time) error {
	series, err := one(s, "series", seriesColumns, selectSeries+`WHERE series.id = ?`, id)
	if errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if !series.Until.IsZero() && series.Until.Before(now) {
		return s.exec(`DELETE FROM series WHERE id = ?`, id)
	}
	for _, job := range series.occurrences(series.madeTo, to) {
		if job.End().After(now) { // else the hub was off for longer than the horizon
			if err := insert(s, &job, now); err != nil {
				return err
			}
		}
	}
	return s.exec(`UPDATE series SET made_to = ? WHERE id = ?`, to.Unix(), id)
}
