package alarm

import (
	"flag"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// TestMain seeds the property tests. -rapid.seed=N tries other cases.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestNextRinging(t *testing.T) {
	for _, c := range []struct{ name, zone, at, days, after, want string }{
		{"winter", "Europe/London", "07:00", "", "2027-03-26T08:00:00Z", "2027-03-27T07:00:00Z"},
		{"into summer", "Europe/London", "07:00", "", "2027-03-27T07:00:00Z", "2027-03-28T06:00:00Z"},
		{"skipped time", "Europe/London", "01:30", "", "2027-03-27T12:00:00Z", "2027-03-28T01:00:00Z"},
		{"skipped time, west", "America/New_York", "02:30", "", "2027-03-13T12:00:00Z", "2027-03-14T07:00:00Z"},
		{"doubled time", "Europe/London", "01:30", "", "2027-10-30T12:00:00Z", "2027-10-31T00:30:00Z"},
		{"but only once", "Europe/London", "01:30", "", "2027-10-31T00:30:00Z", "2027-11-01T01:30:00Z"},
		{"half-hour change", "Australia/Lord_Howe", "02:15", "", "2027-10-02T00:00:00Z", "2027-10-02T15:30:00Z"},
		{"over the weekend", "UTC", "07:00", "mon fri", "2027-01-01T07:00:00Z", "2027-01-04T07:00:00Z"},
		{"the local weekday", "Pacific/Auckland", "06:00", "mon", "2027-01-01T00:00:00Z", "2027-01-03T17:00:00Z"},
	} {
		zone, _ := time.LoadLocation(c.zone)
		after, _ := time.Parse(time.RFC3339, c.after)
		if got := (Alarm{Time: c.at, Days: strings.Fields(c.days)}).next(after, zone).Format(time.RFC3339); got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}

func TestDailyAlarmRingsOnceEveryDay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zone, _ := time.LoadLocation(rapid.SampledFrom([]string{"Europe/Dublin", "America/Santiago", "Africa/Cairo", "Asia/Kathmandu", "America/St_Johns"}).Draw(t, "zone"))
		a := Alarm{Time: time.Unix(60*rapid.Int64Range(0, 1439).Draw(t, "minute"), 0).UTC().Format("15:04")}
		year := rapid.IntRange(2026, 2060).Draw(t, "year")
		at, moved := time.Date(year, 1, 1, 0, 0, 0, 0, zone).Add(-time.Second), 0
		for range 365 {
			if at = a.next(at, zone); at.In(zone).Format("15:04") != a.Time {
				moved++
			}
		}
		if at.In(zone).YearDay() != 365 || moved > 1 {
			t.Fatalf("the 365th is at %v, and %d were moved", at.In(zone), moved)
		}
	})
}

func TestBadAlarmsAreExplained(t *testing.T) {
	for want, change := range map[string]func(*Alarm){
		"time of day": func(a *Alarm) { a.Time = "24:00" },
		"not a day":   func(a *Alarm) { a.Days = []string{"someday"} },
		"time zone":   func(a *Alarm) { a.Zone = "Europe/Nowhere" },
		"1 to 100":    func(a *Alarm) { a.Volume = 0 },
		"its ramp":    func(a *Alarm) { a.RampSeconds, a.RingMinutes = 61, 1 },
	} {
		a := Default()
		a.Time = "07:00"
		change(&a)
		if err := a.normalise(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v lacks %q", err, want)
		}
	}
	a := Default()
	a.Time, a.Days = " 7:05", []string{"SUN", "Monday", "mon"}
	if err := a.normalise(); err != nil || a.Time != "07:05" || !slices.Equal(a.Days, []string{"mon", "sun"}) {
		t.Errorf("%+v, %v", a, err)
	}
}

func TestStationsAreNamed(t *testing.T) {
	pool := tuner.NewPool(tuner.Options{})
	pool.SetStations("scan", []station.Station{
		{Name: "Four", Tuning: station.Tuning{Band: station.WFM, Frequency: 93_500_000}},
		{Name: "Television", Tuning: station.Tuning{Band: station.DVBT, Frequency: 490_000_000}},
	})
	for station, want := range map[string]string{
		"four": "Four", "wfm-93500": "Four", "94,2 MHz": "94.2 MHz", "wfm-100100": "100.1 MHz", "Television": "Television", "490": "", "NaN": "",
	} {
		if got, err := (BoxStations{Catalogue: pool.Catalogue}).Describe(station, true); got != want || (err == nil) != (want != "") {
			t.Errorf("%s is %q, %v", station, got, err)
		}
	}
}

func TestAnAlarmAsPeopleTypeIt(t *testing.T) {
	a := Default()
	a.Time, a.Zone, a.Days = "6.30 pm", "europe/oslo", []string{"Monday", "sat-sun"}
	if err := a.normalise(); err != nil || a.Time != "18:30" || a.Zone != "Europe/Oslo" || !slices.Equal(a.Days, []string{"mon", "sat", "sun"}) {
		t.Errorf("got %+v, %v", a, err)
	}
}
