package monitor_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
)

func TestJobsFollowACorrectedStation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		b := newBox(t, "A", c.addSite("A"), c, "a")
		correct := func(name string, mhz int) {
			operate[json.RawMessage](c, http.MethodPost, "/api/sites/A/stations", fmt.Sprintf(`{"name":%q,"band":"WFM","frequency_mhz":%d}`, name, mhz))
		}
		correct("92", 91)
		b.start()
		// All are due long before the next check, and the first has tuned ahead.
		tuned, _ := c.schedule("A", 90, 14*time.Second, 5)
		later, _ := c.schedule("A", 90, time.Minute, 5)
		c.schedule("A", 91, 2*time.Minute, 5)
		parted, _ := c.schedule("A", 92, 2*time.Minute, 5)
		time.Sleep(5 * time.Second)
		correct("90", 100)
		correct("92", 92)
		time.Sleep(3 * time.Minute)
		for _, job := range []hubJob{tuned, later} {
			sound, err := os.ReadFile(filepath.Join(c.dir, "recordings", "0", fmt.Sprint(job.Number, ".aac")))
			must(t, err)
			if _, hz := readFrame(sound); hz != 100e6 || c.job(job.Number).Status != 331 {
				t.Errorf("%+v was recorded at %d Hz", c.job(job.Number), hz)
			}
		}
		if got := c.job(parted.Number); got.Status != 931 || !strings.Contains(got.Comment, "already scheduled") {
			t.Errorf("the job that can no longer share a receiver: %+v", got)
		}
	})
}

func TestARefusedUpdateHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &plain{}
		p.set(false, line(1, time.Minute, 5, "One", "121"), line(2, 2*time.Minute, 5, "One", "121"))
		b := newBox(t, "Remote client", "secret", roundTripper(func(r *http.Request) (*http.Response, error) {
			if !slices.Contains(strings.Split(r.PostFormValue("DATA"), ":"), "COMPLETE 1.aac") {
				return p.RoundTrip(r)
			}
			w := httptest.NewRecorder()
			_, _ = io.WriteString(w, "ERROR: there is no job 1")
			return w.Result(), nil
		}), "a")
		b.start()
		time.Sleep(time.Second)
		p.set(false)
		p.expect(t, 10*time.Minute, "2:COMPLETE 2.aac")
		if one, two := b.job(1), b.job(2); one.Status != 311 || two.Status != 331 || !strings.Contains(b.Status().Problem, "no job 1") {
			t.Errorf("%+v", b.Status())
		}
	})
}

func TestARecordingThatTheCardDamagedIsDeliveredAsSuch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		opens := time.Now().Add(time.Minute)
		b := newBox(t, "A", c.addSite("A"), c, "a")
		b.config.Hours = func(t time.Time) time.Time { return slices.MaxFunc([]time.Time{t, opens}, time.Time.Compare) }
		c.schedule("A", 90, 5*time.Second, 5)
		c.schedule("A", 90, 5*time.Second, 5)
		b.start()
		time.Sleep(30 * time.Second)
		path := filepath.Join(b.options.Dir, "recordings", "1.aac")
		sound, err := os.ReadFile(path)
		must(t, err)
		sound[10] ^= 1
		must(t, os.WriteFile(path, sound, 0o600))
		time.Sleep(time.Minute)
		for number, damaged := range map[int64]bool{1: true, 2: false} {
			got, ok := operate[hubRecording](c, http.MethodGet, fmt.Sprint("/api/recordings/", number), "")
			if !ok || got.Report == nil || got.Report.Damaged != damaged || c.job(number).Status != 331 {
				t.Errorf("job %d: %+v; at the site %+v", number, got.Report, b.job(number))
			}
		}
	})
}

func TestNeedlessWakesDoNotPutASiteOutOfReach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCentral(t)
		b := newBox(t, "A", c.addSite("A"), c, "a")
		b.start()
		deleted, _ := c.schedule("A", 90, time.Hour, 5)
		for range 40 { // only the first is news
			time.Sleep(time.Second)
			operate[hubJob](c, http.MethodDelete, fmt.Sprint("/api/jobs/", deleted.Number), "")
		}
		job, _ := c.schedule("A", 90, time.Minute, 5)
		time.Sleep(3 * time.Second)
		if got := c.job(job.Number); got.Status != 131 {
			t.Errorf("%+v", got)
		}
	})
}

func TestRepeatingAnAnswerDoesNotWearTheCard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, b := startPlain(t, []string{"a"}, line(1, -time.Hour, 60, "One", "121"))
		stored := func() string {
			p.expect(t, time.Minute, "1:ERROR")
			text, err := os.ReadFile(filepath.Join(b.options.Dir, "queue", "1.json"))
			must(t, err)
			return string(text)
		}
		if first, second := stored(), stored(); first != second {
			t.Errorf("%s was written again as %s", first, second)
		}
	})
}

// scanned lists one service, on a multiplex whose frequency is not known.
type scanned struct{ *internet }

func (scanned) Stations() []station.Station {
	return []station.Station{{ID: "tv", Name: "TV", Tuning: station.Tuning{Band: station.DVBT, Detail: "file"}}}
}

func TestAnUnknownServiceIsNotCalledAConflict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, b := startPlain(t, nil, line(1, time.Hour, 60, "TV", "121"), line(2, time.Hour, 60, "Typo", "121"))
		b.Catalogue.Add(scanned{})
		p.expect(t, time.Second, "1:OK", "2:ERROR Unknown station \"Typo\"\\: no service")
	})
}
