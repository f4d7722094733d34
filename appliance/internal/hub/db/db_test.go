package db

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

func noon() time.Time { return time.Date(2027, 3, 20, 12, 0, 0, 0, time.UTC) }

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// prague opens a database whose site 1 has a few stations.
func prague(t *testing.T) *DB {
	t.Helper()
	d, err := Open(filepath.Join(t.TempDir(), "a ?#% name.db"))
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	must(t, d.AddSite("Prague", "Europe/Prague", Secrets{}), d.PutStations(1,
		webradio.Station{Name: "A", Frequency: 94e6, Band: "WFM"}, webradio.Station{Name: "B", Frequency: 95e6, Band: "WFM"},
		webradio.Station{Name: "TV 1", Frequency: 490e6, Band: "DVBT2"}, webradio.Station{Name: "TV 2", Frequency: 490e6, Band: "DVBT"},
		webradio.Station{Name: "Web", Band: "NET"}))
	return d
}

func order(station string, fromMinute, minutes int) Order {
	return Order{Site: "Prague", Station: station, Start: noon().Add(time.Duration(fromMinute) * time.Minute), Seconds: int64(60 * minutes), Mode: webradio.Record, Notify: "a@example.org"}
}

func TestStatusFollowsTheDraft(t *testing.T) {
	d := prague(t)
	for i, c := range []struct {
		steps string
		want  int
		mails int
	}{
		{"", 121, 0},
		{"send OK", 131, 0},
		{"send OK STREAM", 431, 0},
		{"send OK DELAY STREAM OK", 531, 0},
		{"send COMPLETE DELAY OK COMPLETE ERROR", 331, 1},
		{"send ERROR ERROR COMPLETE", 931, 1},
		{"send delete OK", 221, 0}, // that OK was for the new job
		{"send OK delete send OK", 231, 0},
		{"send OK delete COMPLETE", 221, 0},
		{"send OK lost", 121, 0},
		{"send OK unlisted", 131, 0}, // it starts beyond the horizon
		{"send OK running", 431, 0},
		{"send OK clockless", 631, 0},
		{"send OK delete send OK running", 221, 0},
		{"expire", 921, 1},
		{"send expire", 121, 0},
	} {
		before, err := d.UnsentMail()
		jobs, err2 := d.Schedule(order("Web", i, 1), noon())
		must(t, err, err2)
		n := jobs[0].Number
		for step := range strings.FieldsSeq(c.steps) {
			switch step {
			case "send":
				_, err = d.Queue(1)
			case "delete":
				_, err = d.DeleteJob(n)
			case "lost":
				err = d.Reconcile(1, nil, time.Time{})
			case "unlisted":
				err = d.Reconcile(1, nil, noon())
			case "running":
				err = d.Reconcile(1, []extension.JobState{{Number: n, State: 4}}, time.Time{})
			case "clockless":
				err = d.Reconcile(1, []extension.JobState{{Number: n, State: 6, Comment: "no clock"}}, time.Time{})
			case "expire":
				err = d.FailUncollected(noon().Add(time.Hour))
			default:
				err = d.Update(1, []webradio.Update{{Job: n, Outcome: webradio.Outcome(step), Until: noon()}}, noon())
			}
			must(t, err)
		}
		job, err := d.Job(n)
		after, err2 := d.UnsentMail()
		_, err3 := webradio.ParseStatus(job.Status.String())
		must(t, err, err2, err3)
		if job.Status.Code() != c.want || after-before != c.mails {
			t.Errorf("%q: status %v and %d mails, want %d and %d", c.steps, job.Status, after-before, c.want, c.mails)
		}
		_, err = d.Queue(1)
		must(t, err)
	}
}

func TestConflictsCountReceivers(t *testing.T) {
	d := prague(t)
	try := func(o Order, want error) {
		t.Helper()
		if _, err := d.Schedule(o, noon()); !errors.Is(err, want) {
			t.Errorf("%s at %s: got %v, want %v", o.Station, o.Start.Format("Jan 2 15:04"), err, want)
		}
	}
	try(order("TV 1", 10, 10), nil)
	try(order("TV 2", 15, 5), nil) // the same multiplex
	try(order("Web", 10, 10), nil) // no receiver
	try(order("A", 19, 5), ErrConflict)
	try(order("A", 0, 60), ErrConflict)
	try(order("A", 20, 10), nil) // end to end
	must(t, d.SetReceivers(1, 2))
	try(order("B", 10, 20), nil) // overlaps two jobs, but never both at once
	try(order("A", 12, 1), ErrConflict)
	try(order("A", -10, 5), ErrInvalid)
	try(order("Nowhere", 100, 5), ErrNotFound)

	must(t, d.SetReceivers(1, 1))
	const day = 24 * 60
	try(order("B", 101*day-60, 10), nil) // noon by Prague's summer clocks is an hour earlier
	daily := order("A", day, 10)
	daily.Repeat = &Repeat{Every: Daily}
	try(daily, ErrConflict)
	daily.Start = daily.Start.Add(30 * time.Minute)
	try(daily, nil)
	try(order("B", 200*day-30, 10), ErrConflict) // with an occurrence that is no job yet
}

func TestRepeatsKeepTheirLocalTime(t *testing.T) {
	zone, err := Location("Europe/Prague")
	must(t, err)
	for _, c := range []struct {
		first string
		rule  Repeat
		want  string
	}{
		{"2027-03-27 18:00", Repeat{Every: Daily}, "27 17:00, 28 16:00, 29 16:00"},
		{"2027-03-27 02:30", Repeat{Every: Daily}, "27 01:30, 28 01:30, 29 00:30"}, // skipped on the 28th
		{"2027-10-30 02:30", Repeat{Every: Daily}, "30 00:30, 31 00:30, 01 01:30"}, // twice on the 31st
		{"2027-10-31 01:00", Repeat{Every: Hourly}, "30 23:00, 31 00:00, 31 01:00"},
		{"2027-03-20 00:30", Repeat{Every: Weekly, Days: 1<<time.Monday | 1<<time.Friday}, "21 23:30, 25 23:30, 28 22:30"},
		{"2027-03-20 12:00", Repeat{Every: Weekly}, "20 11:00, 27 11:00, 03 10:00"},
	} {
		first, err := time.ParseInLocation("2006-01-02 15:04", c.first, zone)
		must(t, err)
		c.rule.Zone = zone.String()
		var got []string
		for _, start := range c.rule.starts(first, first.Add(-time.Second), first.AddDate(0, 0, 20))[:3] {
			got = append(got, start.Format("02 15:04"))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%s every %s: got %q, want %s", c.first, c.rule.Every, got, c.want)
		}
	}
}

func TestASeriesIsExtendedOnceAndEnded(t *testing.T) {
	d := prague(t)
	o := order("A", 60, 10)
	o.Repeat = &Repeat{Every: Daily, Until: noon().AddDate(0, 0, 20)}
	made, err := d.Schedule(o, noon())
	must(t, err, d.ExtendSeries(noon().AddDate(0, 0, 3)), d.ExtendSeries(noon().AddDate(0, 0, 3)), d.ExtendSeries(noon().AddDate(0, 0, 10)))
	jobs, err := d.Jobs(Filter{Limit: 100})
	must(t, err)
	if len(made) != 15 || len(jobs) != 21 || len(slices.CompactFunc(jobs, func(a, b Job) bool { return a.Start.Equal(b.Start) })) != 21 {
		t.Fatalf("%d jobs at first and %d in all", len(made), len(jobs))
	}
	_, err = d.DeleteSeries(made[0].Series)
	left, err2 := d.Jobs(Filter{State: webradio.Scheduled, Limit: 100})
	if must(t, err, err2); len(left) != 0 {
		t.Errorf("%d jobs outlived their series", len(left))
	}
}

func TestRetentionSparesWhatIsKept(t *testing.T) {
	d := prague(t)
	for i := range 4 {
		_, err := d.Schedule(order("Web", i, 1), noon())
		must(t, err, d.AddRecording(File{int64(i + 1), extension.AAC, 100, "sum"}, "", noon().AddDate(0, 0, i)))
	}
	for site := range int64(2) {
		for text, want := range map[string]int{"": 4, "wEb": 4, "%": 0} {
			if list, err := d.Recordings(site, text, 0, 10); err != nil || len(list) != want || want > 0 && list[0].Job.Number != 4 {
				t.Errorf("site %d and %q: %v, %v", site, text, list, err)
			}
		}
	}
	must(t, d.SetKeep(1, true))
	for rule, want := range map[Retention][]int64{{}: nil, {Days: 8}: {2}, {Bytes: 250}: {2, 3}, {Days: 1}: {2, 3, 4}} {
		must(t, d.SetRetention(rule))
		expired, err := d.Expired(noon().AddDate(0, 0, 10))
		if must(t, err); !slices.EqualFunc(expired, want, func(f File, job int64) bool { return f.Job == job }) {
			t.Errorf("%+v: got %v, want %v", rule, expired, want)
		}
	}
}

func TestMigrations(t *testing.T) {
	d := prague(t)
	later := append(migrations(), `ALTER TABLE sites ADD COLUMN note TEXT`)
	if err := d.migrate(append(slices.Clone(later), `not SQL`)); err == nil {
		t.Fatal("a broken step passed")
	}
	must(t, d.migrate(later), d.migrate(later)) // so the broken run left nothing behind
	if _, err := d.Site("Prague"); err != nil {
		t.Errorf("the data did not survive: %v", err)
	}
	if err := d.migrate(migrations()); err == nil || !strings.Contains(err.Error(), "update Aerial") {
		t.Errorf("a newer schema gave %v", err)
	}
}
