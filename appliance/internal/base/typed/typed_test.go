package typed

import (
	"archive/zip"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// check holds a reader to a table. A wanted text that begins with ! is part of an error.
func check[T any](t *testing.T, read func(string) (T, error), cases map[string]string) {
	t.Helper()
	cases[strings.Repeat("1", 5000)] = "!bytes long"
	for text, want := range cases {
		got, err := read(text)
		if cause, refused := strings.CutPrefix(want, "!"); refused {
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%.40q: got %v, %v; want an error with %q", text, got, err, cause)
			}
		} else if err != nil || fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestFrequency(t *testing.T) {
	for band, cases := range map[string]map[string]string{
		"WFM": {
			"94.2": "94200000", "94,2": "94200000", " 94,20\u00a0MHz ": "94200000", "94200 kHz": "94200000", "94.2m": "94200000",
			"９４．２": "94200000", "94 200 000 Hz": "94200000", "64": "64000000", "108": "108000000",
			"94200": "!if you mean 94.2 MHz", "94200 MHz": "!64 MHz to 108 MHz", "942": "!outside", "94200000": "!94.2 MHz", "198 kHz": "!outside",
			"-94.2": "!outside", "": "!not a frequency", "NaN": "!not a frequency", "94.2.1": "!not a frequency", "94 2": "!not a frequency",
		},
		"am": {
			"198 kHz": "198000", ".198": "198000", "0,198": "198000", "9.41": "9410000", "121.5": "121500000", "243 MHz": "243000000",
			"198": "!if you mean 198 kHz", "198 MHz": "!outside", "252": "!252 kHz or 252 MHz", "1,215 kHz": "!write 1215 or 1.215",
		},
		"DVBT2": {"474.166": "474166000", "474000": "!474 MHz"},
		"DVBS2": {"11,49 GHz": "11490000000", "490": "!outside"},
		"USB":   {"14.2": "14200000", "101 GHz": "!outside"},
	} {
		check(t, func(text string) (int64, error) { return Frequency(text, band) }, cases)
	}
	check(t, func(text string) (int64, error) { return Dial(text, "wfm") },
		map[string]string{"863.5 MHz": "863500000", "94,2": "94200000", "942": "!outside", "94200 MHz": "!if you mean 94.2 MHz"})
}

func TestDuration(t *testing.T) {
	check(t, Duration, map[string]string{
		"90s": "1m30s", "1H 30M": "1h30m0s", "1,5 hours": "1h30m0s", "1 hour and 30 min": "1h30m0s", "1 h, 30 min": "1h30m0s", "1:30:00": "1h30m0s",
		"PT1H30M": "1h30m0s", "P1DT1H": "25h0m0s", "2 days": "48h0m0s", "−250 ms": "-250ms", "5µs": "5µs", "0": "0s", "1 500 ms": "1.5s",
		"90": "!no unit", "1:30": "!1h30m or 1m30s", "1,500 s": "!1500 or 1.500", "1h30": "!with its unit", "1 30m": "!with its unit",
		"P1M": "!not a length", "1 month": "!not a length", "": "!not a length", "--1s": "!not a length", "9999999999h": "!100 years",
	})
	check(t, Seconds, map[string]string{"90": "1m30s", "1:30": "1m30s", "1:30,125": "1m30.125s", "-0,5": "-500ms", "-1:30": "-1m30s", "1m30s": "1m30s", "1:-3": "!not a length", "inf": "!not a length"})
}

func TestTimeOfDay(t *testing.T) {
	check(t, TimeOfDay, map[string]string{
		"7:05": "7h5m0s", "07.05": "7h5m0s", "7h05": "7h5m0s", "18h": "18h0m0s", "1800": "18h0m0s", "6 PM": "18h0m0s", "6:30\u202fp.m.": "18h30m0s",
		"12am": "0s", "12:15 pm": "12h15m0s", "18:00:30": "18h0m30s", "24:00": "24h0m0s",
		"7": "!hours and minutes", "7.5": "!not a time", "18:60": "!not a time", "24:01": "!not a time", "13 pm": "!not a time", "": "!not a time",
	})
}

func TestDays(t *testing.T) {
	check(t, func(text string) ([]string, error) {
		week, err := Days(text)
		return week.Names(), err
	}, map[string]string{
		"Monday": "[mon]", " TUES. ": "[tue]", "Sundays, weds and Th": "[wed thu sun]", "Fri – Mon": "[mon fri sat sun]", "mon to wed": "[mon tue wed]",
		"weekdays": "[mon tue wed thu fri]", "Weekend": "[sat sun]", "daily": "[mon tue wed thu fri sat sun]",
		"1": "!not a day", "t": "!not a day", "month": "!not a day", "mon-": "!not a day", "": "!not a day",
	})
}

func inUTC(read func(string, *time.Location) (time.Time, error), zoneName string) func(string) (string, error) {
	return func(text string) (string, error) {
		zone, err := Zone(zoneName)
		if err != nil {
			return "", err
		}
		at, err := read(text, zone)
		return at.UTC().Format(time.DateTime), err
	}
}

func TestMoment(t *testing.T) {
	cases := map[string]string{
		"2027-03-01": "2027-02-28 23:00:00", "2027-03-01T24:00": "2027-03-01 23:00:00", "0": "1970-01-01 00:00:00",
		"1800": "!Unix seconds", "20270301": "!Unix seconds", "202703011800": "!Unix seconds", "1803920400000": "!Unix seconds", "NaN": "!Unix seconds",
		"18:00": "!no date", "01/03/2027 18:00": "!day or the month", "2027-02-29": "!calendar", "2027-03-01 18:00 BST": "!not a time",
		"2027-03-01 18:00-19:00": "!offset", "2027-03-28T02:30": "!skip", "2027-10-31T02:30": "!twice", "2027-10-31T02:30+01:00": "2027-10-31 01:30:00",
	}
	for _, text := range []string{
		"2027-03-01T18:00+01:00", "2027-03-01T18:00:00+0100", "2027-03-01T18:00 01:00", "2027-03-01 12:00 -05", "2027-03-01 22:30 UTC+5:30",
		"2027-03-01t17:00z", "2027-03-01T17:00:00.000Z", "2027-03-01 17:00 UTC", "20270301T170000Z", "2027-03-01 12:00 america/new_york",
		"2027-03-01T18:00", "2027/3/1 6 pm", "1.3.2027 18.00", "1. 3. 2027 18:00", "1 Mar 2027, 18:00", "March 1, 2027 6:00 PM", "1803920400", "1.8039204e9",
	} {
		cases[text] = "2027-03-01 17:00:00"
	}
	check(t, inUTC(Moment, "Europe/Oslo"), cases)
	check(t, inUTC(End, "Europe/Oslo"), map[string]string{"2027-03-28": "2027-03-28 21:59:59", "2027-03-01 18:00": "2027-03-01 17:00:00"})
	// This day has no midnight.
	check(t, inUTC(Moment, "America/Santiago"), map[string]string{"2022-09-11": "2022-09-11 04:00:00"})
}

func TestZone(t *testing.T) {
	check(t, ZoneName, map[string]string{
		"europe/oslo": "Europe/Oslo", " america / new york ": "America/New_York", "utc": "UTC", "": "",
		"oslo": "!Europe/Oslo", "UTC+1": "!summer time", "+01:00": "!summer time", "Local": "!not a time zone", "BST": "!not a time zone", "../x": "!not a time zone",
	})
}

func TestEveryZoneInAnyCase(t *testing.T) {
	root, err := exec.CommandContext(t.Context(), "go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	database, err := zip.OpenReader(filepath.Join(strings.TrimSpace(string(root)), "lib", "time", "zoneinfo.zip"))
	if err != nil {
		t.Skip("this Go has no zone database:", err)
	}
	defer database.Close()
	for _, f := range database.File {
		for _, text := range []string{f.Name, strings.ToLower(f.Name), strings.ToUpper(f.Name)} {
			// Where file names ignore case, the zones without a region open under any spelling.
			if got, err := ZoneName(text); got != f.Name && (err != nil || strings.Contains(f.Name, "/")) {
				t.Errorf("%s: got %q, %v", text, got, err)
			}
		}
	}
}

func TestAddresses(t *testing.T) {
	const both = "[a@example.org b@example.org]"
	check(t, Addresses, map[string]string{
		"a@example.org, b@example.org": both, "a@example.org;b@example.org;": both, "a@example.org b@example.org a@example.org": both,
		`"Desk, News" <a@example.org>; Studio <b@example.org>`: both, "a@example.org, b": "!not a mail address", "": "!not a mail address",
		"a@example.org\r\nBcc: b@example.org": "!not a mail address", "a@x b@x c@x d@x e@x f@x g@x h@x i@x j@x k@x": "!at most 10",
	})
}

func TestNames(t *testing.T) {
	for a, b := range map[string]string{"čro  plus ": "ČRo Plus", "c\u030cro": "ČRo", "κοσμος": "ΚΟΣΜΟΣ", "mouv'": "Mouv’"} {
		if Fold(a) != Fold(b) || Searchable(a) != Searchable(b) {
			t.Errorf("%q and %q differ", a, b)
		}
	}
	if Fold("cro") == Fold("ČRo") || Searchable("cro") != Searchable("ČRo") {
		t.Error("a name keeps its accents, and a search drops them")
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hz := rapid.Int64Range(64e6, 108e6).Draw(t, "hz")
		for _, text := range []string{inUnits(float64(hz)), fmt.Sprintf("%d,%06d", hz/1e6, hz%1e6), fmt.Sprintf("%dhz", hz)} {
			if got, err := Frequency(text, "WFM"); got != hz {
				t.Fatalf("%s: %d, %v", text, got, err)
			}
		}
		d := time.Duration(rapid.Int64Range(-1e18, 1e18).Draw(t, "duration"))
		if got, err := Duration(d.String()); got != d {
			t.Fatalf("%v: %v, %v", d, got, err)
		}
		at := time.Unix(rapid.Int64Range(1e8, 1e10).Draw(t, "minute")/60*60+60, 0).In(time.FixedZone("", 900*rapid.IntRange(-48, 56).Draw(t, "offset")))
		for _, text := range []string{at.Format(time.RFC3339), at.Format("2 Jan 2006 3:04 PM -0700"), at.Format("2.1.2006 15.04"), fmt.Sprint(at.Unix())} {
			if got, err := Moment(text, at.Location()); !got.Equal(at) {
				t.Fatalf("%s: %v, %v", text, got, err)
			}
		}
		week := Week(rapid.IntRange(0, 127).Draw(t, "week"))
		if got, err := Days(week.Names()...); got != week {
			t.Fatalf("%v: %v, %v", week.Names(), got, err)
		}
	})
}

func FuzzFrequency(f *testing.F) {
	f.Add("94,2", "WFM")
	f.Add("198 kHz", "AM")
	f.Fuzz(func(t *testing.T, text, band string) {
		if hz, err := Frequency(text, band); err == nil {
			if again, err := Frequency(inUnits(float64(hz)), band); again != hz || err != nil {
				t.Fatalf("%d reads back as %d, %v", hz, again, err)
			}
		}
	})
}

func FuzzDuration(f *testing.F) {
	f.Add("1 h 30,5 min")
	f.Add("-1:30")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Seconds(text)
		if err == nil && d.Abs() > maxDuration+time.Second {
			t.Fatalf("%v is too long", d)
		}
		if peer, peerErr := time.ParseDuration(text); peerErr == nil && len(text) < MaxLength/3 && peer.Abs() < maxDuration/2 && (err != nil || (d-peer).Abs() > time.Microsecond) {
			t.Fatalf("got %v, %v; Go reads %v", d, err, peer)
		}
	})
}

func FuzzTime(f *testing.F) {
	for _, seed := range []string{"2027-03-01T18:00:00+01:00", "1 Mar 2027 6 pm europe/oslo", "mon-fri, Sunday", "18h30"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Moment(text, time.UTC)
		if peer, peerErr := time.Parse(time.RFC3339, text); err == nil && peerErr == nil && !got.Equal(peer) {
			t.Fatalf("got %v; Go reads %v", got, peer)
		}
		if at, err := TimeOfDay(text); err == nil && (at < 0 || at > 24*time.Hour) {
			t.Fatalf("%v is no time of day", at)
		}
		if week, err := Days(text); err == nil && (week == 0 || week > 127) {
			t.Fatalf("%b is no set of days", week)
		}
	})
}

func FuzzZone(f *testing.F) {
	f.Add("america/port-au-prince")
	f.Fuzz(func(t *testing.T, text string) {
		if name, err := ZoneName(text); err == nil {
			if _, err := time.LoadLocation(name); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func FuzzAddresses(f *testing.F) {
	f.Add("A <a@example.org>; b@example.org")
	f.Fuzz(func(t *testing.T, text string) {
		if list, err := Addresses(text); err == nil && !slices.Equal(strings.Fields(strings.Join(list, " ")), list) {
			t.Fatalf("%q would not come apart again", list)
		}
	})
}
