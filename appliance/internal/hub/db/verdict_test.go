package db

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

func TestARecordingIsJudgedByWhatIsInIt(t *testing.T) {
	quiet := func(seconds ...float64) (list []extension.Silence) {
		for _, s := range seconds {
			list = append(list, extension.Silence{Seconds: s})
		}
		return list
	}
	for _, c := range []struct {
		report  extension.Report
		verdict Verdict
		reason  string
	}{
		{extension.Report{Seconds: 119.2, Metered: true, Silences: quiet(3, 8)}, OK, ""},
		{extension.Report{Seconds: 120}, OK, "The sound could not be decoded, so it has not been checked for silence"},
		{extension.Report{Seconds: 120, Metered: true, Silences: quiet(120)}, Silent, "The recording is silent"},
		{extension.Report{Seconds: 120, Metered: true, Silences: quiet(45)}, Partial, "45s of it is silent"},
		{extension.Report{Seconds: 9, Metered: true, Gaps: []extension.Gap{{Seconds: 1, Reason: "late"}, {Seconds: 110, Reason: "no signal"}}}, Partial, "1m51s is missing: no signal"},
		{extension.Report{Seconds: 9, Metered: true, Silences: quiet(9)}, Silent, "The recording is silent. 1m51s is missing"},
		{extension.Report{Seconds: 120, Metered: true, Damaged: true}, Partial, "The site's card damaged the file"},
	} {
		got := judgeRecording(Job{Seconds: 120, Status: webradio.Status{State: webradio.Completed}}, c.report)
		if got.Verdict != c.verdict || got.Reason != c.reason || got.Length.V != c.report.Seconds {
			t.Errorf("%+v: %+v", c.report, got)
		}
	}
}

func TestEachNewVerdictIsMailedOnceAndOldJobsNever(t *testing.T) {
	d := prague(t)
	mails := func(want int) {
		t.Helper()
		if n, err := d.UnsentMail(); err != nil || n != want {
			t.Fatalf("%d messages, want %d: %v", n, want, err)
		}
	}
	_, err := d.Schedule(order("A", 0, 2), noon())
	later := noon().Add(time.Hour)
	gone := func(Job) string { return "gone" }
	must(t, err, d.MarkMissed(later, gone), d.MarkMissed(later, gone), d.FailUncollected(later))
	mails(1)
	must(t, d.AddRecording(File{Job: 1}, "", later), d.SetReport(extension.Report{Job: 1, Seconds: 9}, later), d.SetReport(extension.Report{Job: 1, Seconds: 9}, later))
	mails(2)
	must(t, d.change(`UPDATE jobs SET verdict = '', reason = '', recorded = NULL`), d.JudgeOld(later))
	mails(2)
	if job, err := d.Job(1); err != nil || job.Verdict != Partial || !strings.Contains(job.Reason, "1m51s is missing") {
		t.Errorf("%+v, %v", job, err)
	}
}

func TestAWholeDayLeavesNoHourOutAndNoneTwice(t *testing.T) {
	d := prague(t)
	for _, start := range []time.Time{time.Date(2027, 10, 28, 4, 0, 0, 0, time.UTC), time.Date(2028, 3, 23, 1, 30, 0, 0, time.UTC)} {
		o := order("A", 0, 24*60)
		o.Start, o.Repeat = start, &Repeat{Every: Daily, Until: start.AddDate(0, 0, 6)}
		jobs, err := d.Schedule(o, start)
		must(t, err)
		for i, job := range jobs[1:] {
			if !jobs[i].End().Equal(job.Start) {
				t.Errorf("a job ends at %v and the next starts at %v", jobs[i].End(), job.Start)
			}
		}
		if !slices.ContainsFunc(jobs, func(j Job) bool { return j.Seconds != 86400 }) {
			t.Errorf("the clocks did not change after %v", start)
		}
	}
}

func TestTheNewestRecordingNeverMakesRoomForKeptOnes(t *testing.T) {
	d := prague(t)
	for i := range 3 {
		_, err := d.Schedule(order("Web", i, 1), noon())
		must(t, err, d.AddRecording(File{Job: int64(i + 1), Bytes: 100}, "", noon().Add(time.Duration(i)*time.Hour)))
	}
	must(t, d.SetKeep(1, true), d.SetRetention(Retention{Bytes: 100}))
	if expired, err := d.Expired(noon()); err != nil || len(expired) != 1 || expired[0].Job != 2 {
		t.Errorf("%v, %v", expired, err)
	}
}

func TestARestoreReusesNoNumberAndDoublesNoRepeatingJob(t *testing.T) {
	var first, second Job
	for i, job := range []*Job{&first, &second} {
		d := prague(t)
		must(t, d.SkipNumbers(1000, noon().Add(time.Duration(i)*time.Second)))
		o := order("A", 60, 1)
		o.Title, o.Repeat = "News", &Repeat{Every: Daily, Until: noon().Add(2 * time.Hour)}
		jobs, err := d.Schedule(o, noon())
		must(t, err)
		if *job = jobs[0]; i == 0 {
			continue
		}
		held := extension.Order{Number: first.Number, Station: "A", Start: first.Start, Seconds: 60, State: 1, Mode: 1}
		unskipped := held
		unskipped.Number = 1 << 62
		must(t, d.Recover(1, []extension.Order{unskipped, held}, noon()))
		if jobs, err = d.Jobs(Filter{Limit: 9}); err != nil || len(jobs) != 1 || jobs[0].Number != first.Number || jobs[0].Title != "News" {
			t.Errorf("%+v, %v", jobs, err)
		}
	}
	if second.Number < first.Number+1000 {
		t.Errorf("a second after job %d came %d", first.Number, second.Number)
	}
}
