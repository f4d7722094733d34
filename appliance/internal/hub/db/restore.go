package db

import (
	"errors"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// SkipNumbers moves the numbering of jobs past any that the hub can have given
// out since its backup. The time comes into it because a backup may be restored
// twice: no hub makes a thousand jobs a second for long.
func (d *DB) SkipNumbers(atLeast int64, now time.Time) error {
	byTime := now.Sub(time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC)).Milliseconds()
	return d.write(func(s *session) error {
		last, err := one(s, "number", scalar[int64], `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'jobs'`)
		if err != nil {
			return err
		}
		to := max(last+atLeast, byTime)
		return errors.Join(s.exec(`DELETE FROM sqlite_sequence WHERE name = 'jobs'`), s.exec(`INSERT INTO sqlite_sequence VALUES ('jobs', ?)`, to),
			s.exec(`INSERT INTO skipped VALUES (?, ?)`, last+1, to))
	})
}

// Epoch is different after each restore, and 0 before the first.
func (d *DB) Epoch() (int64, error) {
	return one(d.reader, "number", scalar[int64], `SELECT coalesce(max(last), 0) FROM skipped`)
}

// Recover takes back from a site the jobs that were made after the backup from
// which the hub was restored. Only a number that a restore skipped is taken.
func (d *DB) Recover(site int64, held []extension.Order, now time.Time) error {
	var lost []extension.Order
	for _, o := range held {
		mode := webradio.Mode(o.Mode)
		if o.Start.Unix() <= 0 || o.Start.After(now.Add(maxAhead)) || o.Seconds < 1 || o.Seconds > int64(longest/time.Second) ||
			!mode.Records() && !mode.Streams() || checkText("", o.Station, 128) != nil {
			continue
		}
		unknown, err := one(d.reader, "job", scalar[bool],
			`SELECT EXISTS (SELECT 1 FROM skipped WHERE ?1 BETWEEN first AND last) AND NOT EXISTS (SELECT 1 FROM jobs WHERE number = ?1)`, o.Number)
		if err != nil {
			return err
		} else if unknown {
			lost = append(lost, o)
		}
	}
	if len(lost) == 0 {
		return nil
	}
	return d.write(func(s *session) error {
		for _, o := range lost {
			if err := recoverJob(s, site, o, now); err != nil {
				return err
			}
		}
		return nil
	})
}

// recoverJob queues the job as new, so that the site's answer gives its state.
func recoverJob(s *session, site int64, o extension.Order, now time.Time) error {
	job := Job{Title: "Recovered from the site"}
	// A repeating job will have made this occurrence again, under a new number.
	twin, err := one(s, "job", jobColumns, selectJobs+`INDEXED BY jobs_by_site WHERE site = ? AND start = ? AND duration = ? AND station = ?
		AND series != 0 AND state = 1 AND NOT sent AND number > (SELECT max(last) FROM skipped)`, site, o.Start.Unix(), o.Seconds, o.Station)
	if err == nil {
		job, err = twin, s.exec(`DELETE FROM jobs WHERE number = ?`, twin.Number)
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	station, err := stationNamed(s, site, o.Station)
	if errors.Is(err, ErrNotFound) { // it too was added after the backup: the site judges conflicts
		station.Band = bandInternet
	} else if err != nil {
		return err
	}
	state := webradio.Scheduled
	if webradio.State(o.State) == webradio.Deleted {
		state = webradio.Deleted
	}
	return s.exec(`INSERT OR IGNORE INTO jobs (number, site, station, tuning, title, start, duration, notify, mode, series, created, state, known, comment, sent)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)`, o.Number, site, o.Station, tuningOf(station), job.Title, o.Start.Unix(), o.Seconds,
		job.Notify, o.Mode, job.Series, now.Unix(), int(state), int(webradio.KnownToServer), sentAgain)
}
