package monitor_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/hub"
)

// expectAlerts takes the hub's alerts as "kind state", in any order, and returns them.
func (c *central) expectAlerts(want ...string) []alert.Alert {
	c.t.Helper()
	list, _ := operate[[]alert.Alert](c, http.MethodGet, "/api/alerts", "")
	var got []string
	for _, a := range list {
		got = append(got, fmt.Sprint(a.Kind, " ", a.State))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		c.t.Fatalf("the alerts are %+v, want %q", list, want)
	}
	return list
}

func (c *central) expectVerdict(number int64, verdict, reason string) hubJob {
	c.t.Helper()
	job := c.job(number)
	if job.Verdict != verdict || !strings.Contains(job.Reason, reason) {
		c.t.Errorf("want %s and %q: %+v", verdict, reason, job)
	}
	return job
}

func startSite(t *testing.T) (*central, *box) {
	c := newCentral(t)
	b := newBox(t, "A", c.addSite("A"), c, "a")
	b.config.Interval, b.options.Alerts = 20*time.Second, new(alert.Book)
	b.start()
	return c, b
}

func TestADeadSiteIsReportedAndItsJobsAreMissedUntilItDelivers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		cut, _ := c.schedule("A", 90, 20*time.Second, 120)
		later, _ := c.schedule("A", 90, 150*time.Second, 10)
		time.Sleep(29 * time.Second)
		b.stop()
		time.Sleep(30 * time.Second)
		c.expectAlerts("site_down raised")
		c.expectVerdict(cut.Number, "", "")
		time.Sleep(2 * time.Minute)
		if c.expectVerdict(cut.Number, "missed", "not been heard").Status != 431 || c.expectVerdict(later.Number, "missed", "not been heard").Status != 131 {
			t.Error("the draft's status changed")
		}
		b.start()
		time.Sleep(15 * time.Second)
		c.expectAlerts("site_down cleared")
		if job := c.expectVerdict(cut.Number, "partial", "is missing"); job.Length < 8 || job.Length > 10 {
			t.Errorf("%+v", job)
		}
		c.expectVerdict(later.Number, "missed", "")
	})
}

func TestAHubThatWasOffDoesNotBlameItsSites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := startSite(t)
		job, _ := c.schedule("A", 90, 20*time.Second, 10)
		time.Sleep(5 * time.Second)
		c.stop()
		time.Sleep(10 * time.Minute)
		c.start()
		for range 60 {
			if time.Sleep(time.Second); c.job(job.Number).Verdict == "missed" {
				t.Fatal("the job was given up")
			}
		}
		c.expectVerdict(job.Number, "ok", "")
		for _, a := range c.expectAlerts("delivery cleared") {
			if !strings.Contains(a.Text, errLink.Error()) {
				t.Errorf("%+v", a)
			}
		}
	})
}

func TestAWrongClockRaisesAnAlertAndSpoilsItsJobs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		b.stop()
		right := b.options.Now
		b.options.Now = func() (time.Time, bool) { return time.Now().Add(10 * time.Minute), true }
		b.start()
		job, _ := c.schedule("A", 90, 11*time.Minute, 10)
		time.Sleep(90 * time.Second)
		if a := c.expectAlerts("site_clock raised")[0]; !strings.Contains(a.Text, "10m0s ahead") || a.Site != "A" {
			t.Errorf("%+v", a)
		}
		c.expectVerdict(job.Number, "partial", "clock was wrong")
		b.stop()
		b.options.Now = right
		b.start()
		time.Sleep(time.Second)
		c.expectAlerts("site_clock cleared")
	})
}

func TestTwoBoxesUnderOneNameAreNotOneThatRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		for range 3 {
			time.Sleep(5 * time.Second)
			b.stop()
			b.start()
		}
		time.Sleep(5 * time.Second)
		c.expectAlerts()
		twin := newBox(t, "A", b.config.Password, c, "a")
		twin.config.Interval = 20 * time.Second
		twin.start()
		time.Sleep(3 * time.Minute)
		c.expectAlerts("site_twice raised")
		twin.stop()
		time.Sleep(2 * time.Minute)
		c.expectAlerts("site_twice cleared")
	})
}

func TestABoxsAlertsReachTheHubAtOnceOrAfterAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		book := b.options.Alerts
		time.Sleep(3 * time.Second)
		book.Raise(alert.Alert{Kind: alert.Silence, Station: "One", StationID: "1", Since: time.Now(), Text: "No sound."})
		book.SetStations([]alert.Station{{ID: "2", Name: "Two", Health: alert.Good}, {ID: "1", Name: "One", Health: alert.Bad}})
		time.Sleep(2 * time.Second)
		if a := c.expectAlerts("silence raised")[0]; a.Site != "A" || a.Station != "One" || a.ID != book.List()[0].ID {
			t.Errorf("%+v", a)
		}
		type wall struct {
			Sites []struct{ Stations []alert.Station }
		}
		if w, _ := operate[wall](c, http.MethodGet, "/api/wall", ""); w.Sites[0].Stations[0].Name != "One" || w.Sites[0].Stations[1].Health != alert.Good {
			t.Errorf("%+v", w)
		}
		c.stop()
		book.Raise(alert.Alert{Kind: alert.RDS, StationID: "2", Since: time.Now()})
		book.Clear(alert.RDS, "2", time.Now())
		time.Sleep(time.Minute)
		c.start()
		time.Sleep(time.Minute)
		c.expectAlerts("silence raised", "rds cleared")

		b.stop()
		time.Sleep(time.Minute)
		if w, _ := operate[wall](c, http.MethodGet, "/api/wall", ""); w.Sites[0].Stations[1].Health != alert.Unwatched {
			t.Errorf("a dead site's station looks well: %+v", w)
		}
		b.options.Alerts = new(alert.Book) // a new card
		b.start()
		time.Sleep(2 * time.Second)
		c.expectAlerts("silence cleared", "rds cleared", "site_down cleared")
	})
}

func TestKeptRecordingsMakeASiteHoldItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		c.schedule("A", 90, 20*time.Second, 10)
		second, _ := c.schedule("A", 90, 60*time.Second, 10)
		time.Sleep(40 * time.Second)
		kept, _ := operate[struct{ Bytes int }](c, http.MethodPut, "/api/recordings/1", `{"keep":true}`)
		operate[json.RawMessage](c, http.MethodPut, "/api/retention", fmt.Sprintf(`{"max_bytes":%d}`, kept.Bytes+10))
		time.Sleep(3 * time.Minute)
		for _, a := range c.expectAlerts("hub_disk raised", "delivery raised") {
			if !strings.Contains(a.Text, "marked Keep") || b.job(second.Number).HeldBytes == 0 {
				t.Errorf("%+v, and the site has %+v", a, b.job(second.Number))
			}
		}
		operate[json.RawMessage](c, http.MethodPut, "/api/retention", `{}`)
		time.Sleep(time.Minute)
		c.expectAlerts("hub_disk cleared", "delivery cleared")
		c.expectVerdict(second.Number, "ok", "")
	})
}

func TestARestoredHubTakesBackTheJobsThatItsBackupLacked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		lost, _ := c.schedule("A", 90, 20*time.Second, 5)
		time.Sleep(5 * time.Second)
		var backup bytes.Buffer
		_, err := hub.Backup(c.dir, &backup)
		must(t, err)
		runs, _ := c.schedule("A", 90, 3*time.Minute, 5)
		blocks, _ := c.schedule("A", 91, 72*time.Hour, 60)
		time.Sleep(time.Minute)
		c.stop()
		c.dir = t.TempDir()
		must(t, hub.Restore(c.dir, &backup))
		c.start()
		time.Sleep(3 * time.Minute)
		c.expectVerdict(lost.Number, "missed", "does not have its recording")
		if job := c.expectVerdict(runs.Number, "ok", ""); job.Recording == "" {
			t.Errorf("%+v", job)
		}
		if _, ok := operate[json.RawMessage](c, http.MethodDelete, fmt.Sprint("/api/jobs/", blocks.Number), ""); !ok {
			t.Fatal("the job cannot be deleted")
		}
		fresh, _ := c.schedule("A", 92, time.Until(blocks.Start), 60)
		time.Sleep(10 * time.Second)
		if c.job(fresh.Number).Status != 131 || b.job(blocks.Number).Status != 231 {
			t.Errorf("%+v and %+v", c.job(fresh.Number), b.job(blocks.Number))
		}
	})
}

func TestARecordingLostWithItsCardIsCalledSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, b := startSite(t)
		c.full.Store(true)
		job, _ := c.schedule("A", 90, 20*time.Second, 5)
		time.Sleep(40 * time.Second)
		b.stop()
		b.options.Dir = t.TempDir()
		b.start()
		time.Sleep(5 * time.Second)
		c.expectVerdict(job.Number, "missed", "card is flashed or replaced")
	})
}
