package db

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// maxAhead is how far ahead a job may start.
const maxAhead = 5 * 366 * 24 * time.Hour

// addressSeparator parts the addresses in a job's Notify.
const addressSeparator = ", "

// Recipients returns the addresses that hear of the job's end.
func (j Job) Recipients() []string { return strings.Split(j.Notify, addressSeparator) }

// Order asks for a job, or with Repeat for a series of them.
type Order struct {
	Site, Station, Title, Notify string
	Start                        time.Time
	Seconds                      int64
	Mode                         webradio.Mode
	Repeat                       *Repeat
	// Force leaves conflicts and past times for the site to judge.
	Force bool
}

func (o *Order) check(now time.Time) error {
	if err := checkText("the title", o.Title, 200); err != nil {
		return err
	}
	if o.Notify != "" {
		addresses, err := typed.Addresses(o.Notify)
		if err != nil {
			return refuse(ErrInvalid, "%v", err)
		}
		o.Notify = strings.Join(addresses, addressSeparator)
	}
	o.Start = o.Start.Truncate(time.Second)
	switch {
	case o.Seconds < 1 || o.Seconds > int64(MaxDuration/time.Second):
		return refuse(ErrInvalid, "the duration must be from 1 to %d seconds", MaxDuration/time.Second)
	case !o.Mode.Records() && !o.Mode.Streams():
		return refuse(ErrInvalid, "the mode must be record, live or both")
	case o.Start.Unix() <= 0 || o.Start.After(now.Add(maxAhead)):
		return refuse(ErrInvalid, "the start must be after 1970 and at most five years ahead")
	case o.Repeat == nil && !o.Force && o.Start.Unix()+o.Seconds <= now.Unix():
		return refuse(ErrInvalid, "the job would have ended already: choose a later start, or set force to send it anyway")
	}
	return nil
}

// Schedule makes the jobs for an order, or refuses it whole if the site lacks
// the receivers. Of a series it returns the jobs made so far, at least one.
func (d *DB) Schedule(o Order, now time.Time) (jobs []Job, err error) {
	if err := o.check(now); err != nil {
		return nil, err
	}
	err = d.write(func(s *session) error {
		site, err := siteNamed(s, o.Site)
		if err != nil {
			return err
		}
		station, err := stationTyped(s, site.ID, o.Station)
		if err != nil {
			return err
		}
		job := Job{SiteID: site.ID, Site: site.Name, Station: station.Name, Title: o.Title, Start: o.Start.UTC(), Seconds: o.Seconds, Notify: o.Notify,
			Status: webradio.Status{State: webradio.Scheduled, Known: webradio.KnownToServer, Mode: o.Mode, Comment: newJob}, tuning: tuningOf(station)}
		if o.Repeat != nil {
			jobs, err = startSeries(s, site, job, *o.Repeat, o.Force, now)
			return err
		}
		if !o.Force {
			if err := checkReceivers(s, site, []Job{job}); err != nil {
				return err
			}
		}
		err = insert(s, &job, now)
		jobs = []Job{job}
		return err
	})
	return jobs, err
}

func insert(s *session, j *Job, now time.Time) (err error) {
	j.Number, err = one(s, "job", scalar[int64], `INSERT INTO jobs (site, station, tuning, title, start, duration, notify, mode, series, created, state, known, comment)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING number`,
		j.SiteID, j.Station, j.tuning, j.Title, j.Start.Unix(), j.Seconds, j.Notify, int(j.Status.Mode), j.Series, now.Unix(),
		int(j.Status.State), int(j.Status.Known), j.Status.Comment)
	return err
}

// checkReceivers refuses the wanted jobs, which are in order and alike but for
// their start, if at some moment the site would need more receivers than it
// has. A site that has not said is taken to have one.
func checkReceivers(s *session, site Site, wanted []Job) error {
	if len(wanted) == 0 || wanted[0].tuning == "" {
		return nil
	}
	receivers := 1
	if site.Receivers != nil {
		receivers = *site.Receivers
	}
	if receivers == 0 {
		return refuse(ErrConflict, "%s says that it has no receiver", site.Name)
	}
	booked, err := bookings(s, site.ID, wanted[0].Start, wanted[len(wanted)-1].End())
	if err != nil {
		return err
	}
	for _, job := range wanted {
		var rivals []Job
		for _, b := range booked {
			if b.Start.Before(job.End()) && b.End().After(job.Start) && b.tuning != job.tuning {
				rivals = append(rivals, b)
			}
		}
		// The need for receivers rises only where a job starts.
		for _, r := range rivals {
			moment := r.Start
			if moment.Before(job.Start) {
				moment = job.Start
			}
			if holders := holdersAt(rivals, moment); len(holders) >= receivers {
				return conflict(site, receivers, moment, holders)
			}
		}
	}
	return nil
}

// bookings returns what needs a receiver between from and to, with the
// occurrences of series that are not jobs yet.
func bookings(s *session, site int64, from, to time.Time) ([]Job, error) {
	booked, err := all(s, jobColumns, selectJobs+`INDEXED BY jobs_by_site
		WHERE site = ? AND start > ? AND start < ? AND start + duration > ? AND state IN (1, 4, 6) AND tuning != ''`,
		site, from.Add(-longest).Unix(), to.Unix(), from.Unix())
	if err != nil {
		return nil, err
	}
	list, err := all(s, seriesColumns, selectSeries+`WHERE series.site = ?`, site)
	for _, series := range list {
		after := from.Add(-longest)
		if series.madeTo.After(after) {
			after = series.madeTo
		}
		if series.Template.tuning != "" {
			booked = append(booked, series.occurrences(after, to)...)
		}
	}
	return booked, err
}

// holdersAt returns one job for each tuning that is in use at a moment.
func holdersAt(jobs []Job, moment time.Time) (holders []Job) {
	for _, j := range jobs {
		if !j.Start.After(moment) && j.End().After(moment) && !slices.ContainsFunc(holders, func(h Job) bool { return h.tuning == j.tuning }) {
			holders = append(holders, j)
		}
	}
	return holders
}

func conflict(site Site, receivers int, moment time.Time, holders []Job) error {
	names := make([]string, len(holders))
	for i, h := range holders {
		names[i] = fmt.Sprintf("job %d (%s)", h.Number, h.Station)
		if h.Number == 0 {
			names[i] = fmt.Sprintf("a repeating job (%s)", h.Station)
		}
	}
	count := fmt.Sprintf("all %d receivers at %s are", receivers, site.Name)
	if receivers == 1 {
		count = fmt.Sprintf("the one receiver at %s is", site.Name)
	}
	return refuse(ErrConflict, "%s taken at %s by %s: choose another time, or delete a job",
		count, moment.UTC().Format("2006-01-02 15:04:05 UTC"), strings.Join(names, " and "))
}
