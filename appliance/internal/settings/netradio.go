package settings

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/language"

	"github.com/aerialbox/aerial/drivers/gpio"
	"github.com/aerialbox/aerial/protocols/icecast"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const (
	maxNetStations    = 500
	maxNetLists       = 16
	maxNetStationName = 128
)

// NetRadio is the [netradio] section.
type NetRadio struct {
	Lists   List   `toml:"lists" help:"URLs of RadioDNS SI.xml station lists, which are kept up to date. More can be imported on the Internet radio page."`
	Country string `toml:"country" help:"Where the box is, as two letters such as GB or NO. Of a listed station's streams, it picks those that are offered there."`

	SnoozePin string `toml:"snooze_pin" help:"The pin of a button to ground, such as GPIO23: press to snooze an alarm, hold for 2 seconds to stop it."`
	StopPin   string `toml:"stop_pin" help:"The pin of a button to ground that stops an alarm."`

	Stations []NetStation `toml:"station" help:"Internet stations. More can be added on the Internet radio page."`
}

// NetStation is one [[netradio.station]] entry.
type NetStation struct {
	Name     string `toml:"name" help:"What jobs and alarms call it."`
	URL      string `toml:"url" help:"A MediaSelector, HLS, Icecast, M3U, PLS, ASX or XSPF URL."`
	CodePage string `toml:"code_page,omitempty" help:"The code page of its titles, such as windows-1251, if they are garbled."`
}

func defaultNetRadio() NetRadio { return NetRadio{} }

func (n *NetRadio) validate() error {
	n.SnoozePin, n.StopPin = gpio.Name(n.SnoozePin), gpio.Name(n.StopPin)
	if n.StopPin != "" && n.StopPin == n.SnoozePin {
		return invalid("stop_pin", "use another pin than snooze_pin, or leave it out: holding the snooze button stops an alarm too")
	}
	if n.Country = strings.TrimSpace(n.Country); n.Country != "" {
		region, err := language.ParseRegion(n.Country)
		if region = region.Canonicalize(); err != nil || !region.IsCountry() {
			return invalid("country", "%.20q is not a country's code; use two letters, such as GB or NO", n.Country)
		}
		n.Country = region.String()
	}
	if len(n.Lists) > maxNetLists {
		return invalid("lists", "the limit is %d lists", maxNetLists)
	}
	for i := range n.Lists {
		n.Lists[i] = strings.TrimSpace(n.Lists[i])
		if err := mediaselector.CheckURL(n.Lists[i]); err != nil {
			return invalid("lists", "entry %d is an %v", i+1, err)
		}
		if mediaselector.IsSelector(n.Lists[i]) {
			return invalid("lists", "entry %d is a stream; give it as a [[netradio.station]]", i+1)
		}
	}
	return n.validateStations()
}

func (n *NetRadio) validateStations() error {
	if len(n.Stations) > maxNetStations {
		return invalid("station", "the limit is %d stations", maxNetStations)
	}
	taken := map[string]bool{"": true}
	for i := range n.Stations {
		s := &n.Stations[i]
		s.Name, s.URL = strings.Join(strings.Fields(s.Name), " "), strings.TrimSpace(s.URL)
		if taken[strings.ToLower(s.Name)] || utf8.RuneCountInString(s.Name) > maxNetStationName {
			return invalid("station", "entry %d needs a name of its own, of up to %d characters", i+1, maxNetStationName)
		}
		taken[strings.ToLower(s.Name)] = true
		if err := mediaselector.CheckURL(s.URL); err != nil {
			return invalid("station", "%s has an %v", s.Name, err)
		}
		if s.CodePage = strings.ToLower(strings.TrimSpace(s.CodePage)); s.CodePage != "" {
			if _, err := icecast.CodePage(s.CodePage); err != nil {
				return invalid("station", "%s: %v", s.Name, err)
			}
		}
	}
	return nil
}
