package settings

import (
	"strings"
	"testing"
	"time"
)

func TestABadWatchSaysWhatToWrite(t *testing.T) {
	for lines, want := range map[string]string{
		"silence = 'soon'":                 `line 3: watch.silence: "soon" is not a length of time`,
		"silence = '0s'":                   `or "off"`,
		"silence = 10":                     "silence",
		"silense = '1s'":                   `did you mean "silence"`,
		"silence_below = 50":               "for One, choose silence_below from -100 to -10",
		"weak_below = nan":                 "choose weak_below",
		"loudness_above = -45":             "must be less than",
		"pi = 'C2'":                        "four hexadecimal digits",
		"quiet_hours = 'night'":            "01:00-05:30",
		"quiet_kinds = ['noise']":          `"noise" is no kind of alert`,
		"clear_after = { silence = '2d' }": "clear_after",
		"[[watch]]\nstation = 'ONE'":       "two entries",
		"[[watch]]\nsilence = '1s'":        "entry 2 needs a station",
	} {
		if _, err := Parse([]byte("[[watch]]\nstation = 'One'\n" + lines)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want %s", lines, err, want)
		}
	}
}

func TestWatchesAreAddedAndRemovedInPlace(t *testing.T) {
	const first = "name = 'attic' # mine\n\n[[watch]]\nstation = 'One'\nquiet_hours = [\n  '01:00-02:00',\n]\n[watch.clear_after]\nrds = '1m'\n"
	const rest = "\n# The speaker.\n[speaker]\ndevice = 'usb'\n"
	s := Open("")
	must(t, s.Save(first+rest))
	must(t, s.AddWatches(NewWatch{Station: "one"}, NewWatch{Station: `"Two"`, Note: "a\n[nmos]\nenabled = true", Silence: 10 * time.Second}))
	if w := s.Current().Watches; len(w) != 2 || w[1].Station != `"Two"` || w[1].Silence != Delay(10*time.Second) || s.Current().NMOS.Enabled {
		t.Fatalf("%+v", s.Current())
	}
	must(t, s.RemoveWatches(`"two"`))
	if got := s.View().Text; got != first+rest {
		t.Errorf("the file became:\n%s", got)
	}
	must(t, s.RemoveWatches("one"))
	if got := s.View().Text; got != "name = 'attic' # mine\n"+rest {
		t.Errorf("the file became:\n%s", got)
	}
}

func TestWatchesCanBeChangedAfterTheCardIsImported(t *testing.T) {
	s := Open("")
	must(t, s.Save("[[watch]]\nstation = 'One'\nclear_after = { rds = '1m' }\n[[watch]]\nstation = 'Two'\n"))
	must(t, s.Import([]byte("name = 'attic'\n[speaker]\ndevice = 'usb'\n")))
	must(t, s.AddWatches(NewWatch{Station: "Three"}))
	must(t, s.RemoveWatches("two"))
	if w := s.Current().Watches; len(w) != 2 || w[0].ClearAfter["rds"] != Duration(time.Minute) || w[1].Station != "Three" || s.Current().Speaker.Device != "usb" {
		t.Errorf("the file became:\n%s", s.View().Text)
	}
}
