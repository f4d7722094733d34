package playout

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/protocols/star/script"
)

func TestCheck(t *testing.T) {
	src := source(t, `[[0, "INLINE;a.b/gpio", "17 hihg"],
		[1, "INLINE;a.b/gpio", "4 high"],
		[1, "INLINE;a.b/gpio", "4 low"],
		[2, "audio/wav", "gone.wav"],
		[3, "INLINE;a.b/serial;port=c", "x"],
		[4, "BASE64;audio/mpeg", "AAAA"],
		[5, "a.b/serial", "here"],
		[6, "a.b/serial", "../here"]]`)
	src.Assets = fstest.MapFS{"here": {}}
	stage, _, _ := twoPorts(0)
	got := src.Check(stage.Rack)
	want := []string{
		`line 1, event 1: "17 hihg" is not a pin command`,
		`line 2, event 2: warning: no output: the pin "GPIO4" is not allowed`,
		`line 4, event 4: warning: the file "gone.wav" is not found`,
		`line 5, event 5: warning: no output: no serial port is named "c"`,
		`line 6, event 6: warning: the box cannot play this`,
		`line 8, event 8: warning: the file "../here" is not found`,
	}
	if len(got) != len(want) || Sound(got) || !Sound(got[1:]) {
		t.Fatalf("got %v", got)
	}
	for i := range want {
		if !strings.HasPrefix(got[i].String(), want[i]) {
			t.Errorf("got %v\nwant %s", got[i], want[i])
		}
	}
	if problems := source(t, `[[0, "a.b/serial", "H"]]`).Check(nil); Sound(problems) {
		t.Error("bytes without INLINE passed as a URL")
	}
}

func TestMatches(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		want          bool
	}{
		{"", "Anything", true}, {"the  QUIZ", "The Quiz", true}, {"Quiz", "Quiz Night", false},
		{"Quiz*", "Quiz: AC/DC", true}, {"*news*six", "The News at Six", true}, {"ab*ba", "aba", false},
		{"Woman's Hour", "Woman’s Hour", true}, {"Cafe\u0301", "CAFÉ", true},
	} {
		if got := Matches(c.pattern, c.name); got != c.want {
			t.Errorf("Matches(%q, %q) = %v", c.pattern, c.name, got)
		}
	}
}

func TestNamesOffTheAirStayInTheirPlaceInAURL(t *testing.T) {
	got := Expand("https://example.com/{channel}/s?p={programme}", Programme{Channel: "..", Name: "Q&A / #1 {channel}"})
	if want := "https://example.com/__/s?p=Q%26A%20%2F%20%231%20%7Bchannel%7D"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, bad := range []string{"https://{channel}.example.com/", "https://example.com/{program}", "http://"} {
		if CheckTemplate(bad) == nil {
			t.Errorf("%s was accepted", bad)
		}
	}
}

func TestDescribeIsSafeForATerminal(t *testing.T) {
	r := Result{Event: &script.Event{Data: "é\x1b[2J\xff\n and more"}, Outlet: &output.Outlet{}}
	if got, want := r.Describe(7), `é\x1b[2J\xff\n…`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
