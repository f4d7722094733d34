package settings

import (
	"strings"
	"testing"
)

func TestNetRadioSection(t *testing.T) {
	const station = "[[netradio.station]]\nname = ' One  FM'\nurl = 'http://h/a%3d '\ncode_page = 'CP1251'\n"
	s, err := Parse([]byte("[netradio]\nsnooze_pin = '23'\ncountry = 'uk'\n" + station))
	if err != nil || s.NetRadio.SnoozePin != "GPIO23" || s.NetRadio.Stations[0] != (NetStation{"One FM", "http://h/a%3d", "cp1251"}) || s.NetRadio.Country != "GB" {
		t.Fatalf("%+v, %v", s.NetRadio, err)
	}
	for text, want := range map[string]string{
		"[netradio]\ncountry = 'Norway'":                       "two letters",
		strings.Replace(station, "CP1251", "russian", 1):       "such as windows-1251",
		station + station:                                      "a name of its own",
		"[[netradio.station]]\nname = 'x'\nurl = 'h/a'":        "http://",
		"[netradio]\nlists = 'http://h/mediaselector/6'":       "is a stream",
		"[netradio]\nsnooze_pin = '23'\nstop_pin = 'GPIO23'\n": "another pin",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v lacks %q", text, err, want)
		}
	}
}
