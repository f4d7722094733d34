package webradio

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func unix(s int64) time.Time { return time.Unix(s, 0).UTC() }

func TestStationsReadWithEveryLineEnding(t *testing.T) {
	want := []Station{{"BBC Radio 1", 99_400_000, "WFM"}, {`A:B\`, 99_000_000, "DVBT2"}, {"Český", 198_000, "AM"}}
	for _, end := range []string{"\r", "\n", "\r\n", "\r\n\r\n"} {
		got, err := ParseStations("\ufeffBBC Radio 1:99.4:WFM" + end + `A\:B\\:99.:dvbt2` + end + "Český:.198:AM")
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", end, got, err)
		}
	}
	if got, _ := ParseStations("Caf\xe9:1.0:AM"); len(got) != 1 || got[0].Name != "Café" {
		t.Errorf("ISO 8859-1: got %v", got)
	}
}

func TestBadLinesAreNamedAndTheRestKept(t *testing.T) {
	for _, bad := range []string{"x:.:AM", "x:1e3:AM", "x:-1.0:AM", "x:1.0:", "x:1.0:A M", ":1.0:AM", "x:1.0", "ok:2.0:AM", "x:99999999999999.0:AM"} {
		if got, err := ParseStations("ok:1.0:AM\r" + bad); len(got) != 1 || !errors.Is(err, ErrBadLine) {
			t.Errorf("station %q: got %v, %v", bad, got, err)
		}
	}
	for _, bad := range []string{"2:1:1:s:n", "x:1:1:s:n:121", "2:-1:1:s:n:121", "2:1:99999999999:s:n:121", "2:1:1:s:n:12", "2:1:1:s:n:521 soon"} {
		if got, err := ParseQueue(bad + "\r1:1:1:s::121"); len(got) != 1 || !errors.Is(err, ErrBadLine) {
			t.Errorf("job %q: got %v, %v", bad, got, err)
		}
	}
}

func TestEveryStatusCode(t *testing.T) {
	for code := range 1000 {
		d := fmt.Sprintf("%03d", code)
		valid := strings.Contains("1234569", d[:1]) && strings.Contains("123", d[1:2]) && strings.Contains("123", d[2:])
		s, err := ParseStatus(d + " 918216000")
		if (err == nil) != valid || valid && s.Code() != code {
			t.Errorf("%s with a comment: got %v, %v", d, s, err)
		}
		if _, err := ParseStatus(d); (err == nil) != (valid && code < 500) {
			t.Errorf("%s alone: got %v", d, err)
		}
	}
}

func TestParseUpdates(t *testing.T) {
	for data, want := range map[string][]Update{
		"1:OK:3:ERROR Job 2 already scheduled at that time": {{Job: 1, Outcome: OK}, {Job: 3, Outcome: Refused, Text: "Job 2 already scheduled at that time"}},
		"4:STREAM http://box:8000/a:5:ok\r\n":               {{Job: 4, Outcome: Stream, Text: "http://box:8000/a"}, {Job: 5, Outcome: OK}},
		"4:STREAM rtsp://[::1]:554:5:COMPLETE":              {{Job: 4, Outcome: Stream, Text: "rtsp://[::1]:554"}, {Job: 5, Outcome: Complete}},
		`6:COMPLETE c\:\\7\:OK:8:DELAY 918216000`:           {{Job: 6, Outcome: Complete, Text: `c:\7:OK`}, {Job: 8, Outcome: Delay, Until: unix(918216000)}},
	} {
		if got, err := ParseUpdates(data); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", data, got, err)
		}
	}
	for _, bad := range []string{"", "1", "1:OK:2", "1:FINE", "1:OK:2:FINE", "x:OK", "1:DELAY", "1:DELAY soon", "1:STREAM ", "1:OK\r2:OK", "99999999999999999999:OK"} {
		if got, err := ParseUpdates(bad); err == nil {
			t.Errorf("%q was read as %v", bad, got)
		}
	}
}

func TestAnyTextSurvivesTheWire(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	pieces := []string{":", `\`, " ", "7", "OK", "ERROR ", "é", "http://a:80", ":3:OK"}
	text := func() string {
		s := "x"
		for range rng.IntN(6) {
			s += pieces[rng.IntN(len(pieces))]
		}
		return s
	}
	for range 1000 {
		s := Station{text(), Frequency(rng.Int64N(1 << rng.IntN(40))), "WFM"}
		if got, err := ParseStations(s.String()); err != nil || !slices.Equal(got, []Station{s}) {
			t.Fatalf("%q: got %v, %v", s, got, err)
		}
		j := Job{rng.Int64(), unix(rng.Int64N(maxSeconds)), time.Duration(rng.Int32()) * time.Second, text(), text(), Status{Failed, KnownToBoth, Live, text()}}
		if got, err := ParseQueue(j.String()); err != nil || !slices.Equal(got, []Job{j}) {
			t.Fatalf("%q: got %v, %v", j, got, err)
		}
		u := Update{Job: rng.Int64(), Outcome: []Outcome{Refused, Complete, Stream}[rng.IntN(3)], Text: text()}
		if got, err := ParseUpdates(u.String() + ":" + u.String()); err != nil || !slices.Equal(got, []Update{u, u}) {
			t.Fatalf("%q: got %v, %v", u, got, err)
		}
	}
}

func TestTextCannotAddALine(t *testing.T) {
	got, err := ParseStations(Station{"a\rb:1.0:AM\n", 1e6, "AM"}.String())
	if err != nil || len(got) != 1 || got[0].Name != "a b:1.0:AM " {
		t.Errorf("got %v, %v", got, err)
	}
}

// FuzzGrammar checks that whatever is read can be written and read again.
func FuzzGrammar(f *testing.F) {
	f.Add("BBC Radio 4 LW:.198:AM\r")
	f.Add("1:910872300:1800:BBC Radio 4 FM:user@domain.com:221 Job deleted\r")
	f.Add(`1:OK:2:STREAM http://a:80/\::3:DELAY 5`)
	f.Fuzz(func(t *testing.T, text string) {
		jobs, _ := ParseQueue(text)
		for _, j := range jobs {
			if again, err := ParseQueue(j.String()); err != nil || again[0] != j {
				t.Errorf("%q became %v, %v", j, again, err)
			}
		}
		stations, _ := ParseStations(text)
		for _, s := range stations {
			if again, err := parseStation(s.String()); err != nil || again != s {
				t.Errorf("%q became %v, %v", s, again, err)
			}
		}
		updates, _ := ParseUpdates(text)
		for _, u := range updates {
			if again, err := ParseUpdates(u.String()); err != nil || again[0] != u {
				t.Errorf("%q became %v, %v", u, again, err)
			}
		}
	})
}
