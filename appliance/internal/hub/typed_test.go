package hub

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/protocols/webradio"
)

func (b *bench) refuses(path, body, cause string) {
	b.t.Helper()
	if w := b.do("admin", http.MethodPost, path, strings.NewReader(body)); w.Code != http.StatusBadRequest || !strings.Contains(w.Body.String(), cause) {
		b.t.Errorf("%s: got %d %s, want a refusal with %q", body, w.Code, w.Body, cause)
	}
}

func TestStationsAsPeopleTypeThem(t *testing.T) {
	b := newBench(t, Options{})
	const path = "/api/sites/A/stations"
	for fields, want := range map[string]float64{
		`"band":"wfm","frequency":"94,2"`: 94.2, `"band":"AM","frequency":"198 kHz"`: .198, `"band":"AM","frequency_mhz":0.198`: .198,
		`"band":"AM","frequency_mhz":243`: 243, `"band":"DVB-T2","frequency":"474,0"`: 474, `"band":"NET"`: 0,
	} {
		if list := operate[[]stationView](b, http.MethodPost, path, `{"name":"FM",`+fields+`}`); len(list) != 1 || list[0].MHz != want {
			t.Errorf("%s: got %v", fields, list)
		}
	}
	for fields, cause := range map[string]string{
		`"band":"WFM","frequency_mhz":94200`: "94.2 MHz", `"band":"AM","frequency_mhz":198`: "198 kHz", `"band":"WFM","frequency":"942"`: "outside",
		`"band":"AM","frequency":"1,215 kHz"`: "comma", `"band":"WFM","frequency":"94.2","frequency_mhz":95`: "not both",
	} {
		b.refuses(path, `{"name":"X",`+fields+`}`, cause)
	}
	// A row from before the check by band is still listed, and takes jobs.
	must(t, b.db.PutStations(1, webradio.Station{Name: "FM", Frequency: 942e6, Band: "WFM"}))
	if b.schedule(""); operate[[]stationView](b, http.MethodGet, path, "")[0].MHz != 942 {
		t.Error("the stored station has changed")
	}
}

func TestJobsAsPeopleTypeThem(t *testing.T) {
	b := newBench(t, Options{})
	day := fmt.Sprintf("%d-03-01", time.Now().Year()+1)
	for start, want := range map[string]string{day + "T18:00+01:00": "03-01 17:00", day: "02-2", day + " 6 pm": "03-01 17:00"} {
		if got := b.schedule(`,"start":"` + start + `"`).Start.UTC().Format("01-02 15:04"); !strings.HasPrefix(got, want) || start == day && !strings.HasSuffix(got, " 23:00") {
			t.Errorf("%s: got %s", start, got)
		}
	}
	for _, query := range []string{"from=" + day + "&to=" + day, "from=" + day + "T17:59+01:00"} {
		if jobs := operate[[]jobView](b, http.MethodGet, "/api/jobs?"+query, ""); len(jobs) != 2 {
			t.Errorf("%s: got %d jobs", query, len(jobs))
		}
	}
	operate[changeView](b, http.MethodPost, "/api/jobs", `{"site":"A","station":"fm","duration":"1,5 h","zone":"europe/oslo",
		"repeat":{"every":"Week","days":["Monday","sat-sun"],"until":"`+day+`"}}`)
	s := operate[[]seriesView](b, http.MethodGet, "/api/series", "")[0]
	if s.Station != "FM" || s.Seconds != 5400 || s.Zone != "Europe/Oslo" || !slices.Equal(s.Days, []string{"mon", "sat", "sun"}) || s.Until.UTC().Format(time.DateTime) != day+" 22:59:59" {
		t.Errorf("got %+v", s)
	}
	if site := operate[siteView](b, http.MethodPut, "/api/sites/B", `{"zone":"america/new york"}`); site.Zone != "America/New_York" {
		t.Errorf("got %+v", site)
	}
	must(t, b.db.PutStations(1, webradio.Station{Name: "Fm", Band: "NET"}))
	for fields, cause := range map[string]string{
		`"start":"1800","repeat":{"every":"day"}`: "Unix seconds", `"start":1800,"force":true`: "Unix seconds", `"start":"01/03/2027"`: "day or the month",
		`"duration":"1:30"`: "hours or minutes", `"duration":"5m"`: "not both", `"zone":"UTC+1"`: "summer time", `"station":"fm"`: "may be",
	} {
		b.refuses("/api/jobs", `{"site":"A","station":"FM","duration_s":60,`+fields+`}`, cause)
	}
}

func TestSearchIgnoresCaseAndAccents(t *testing.T) {
	b := newBench(t, Options{})
	must(t, b.db.PutStations(1, webradio.Station{Name: "ČRo Plus", Band: "NET"}))
	b.schedule(`,"station":"čro plus","title":"Zprávy 100%"`)
	b.expect("creation", b.create("A", 1, "job", "1", "filetype", "audio/aac"), http.StatusCreated)
	b.expect("upload", b.patch("A", 0, strings.NewReader("x")), http.StatusNoContent)
	for text, want := range map[string]int{"": 1, "čro": 1, "CRO": 1, "ZPRÁVY": 1, "0%": 1, "_": 0, "brno": 0} {
		if found, err := b.db.Recordings(0, text, 0, 10); len(found) != want || err != nil {
			t.Errorf("%q: found %d, %v", text, len(found), err)
		}
	}
}

func TestMailGoesToEveryAddressThatTakesIt(t *testing.T) {
	address, messages := smtpServer(t, "250 ok", "550 no such user", "550 no such user", "250 ok")
	sender, err := mail.NewSender(address, "hub@example.org")
	must(t, err)
	b := newBench(t, Options{Mail: sender})
	for i, want := range []string{"To: <a@example.org>, <b@example.org>\n", "To: <b@example.org>\n"} {
		b.schedule(`,"notify":"a@example.org; b@example.org"`)
		if queue := b.post("A", "A", "send_queue", ""); strings.Contains(queue, "b@") || !strings.Contains(queue, "a@example.org") {
			t.Errorf("the site is told %q", queue)
		}
		b.post("A", "A", "queue_update", fmt.Sprintf("%d:COMPLETE x", i+1))
		must(t, b.sendMail(t.Context()))
		if len(messages) != 1 {
			t.Fatalf("%d messages were sent", len(messages))
		}
		if got := <-messages; !strings.Contains(got, want) {
			t.Errorf("want %q in %s", want, got)
		}
	}
}
