package settings

import (
	"strings"
	"unicode/utf8"

	"github.com/aerialbox/aerial/drivers/gpio"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const (
	maxNetStations    = 500
	maxNetLists       = 16
	maxNetStationName = 128
)

// NetRadio is the [netradio] section.
type NetRadio struct {
	Lists List `toml:"lists" help:"URLs of RadioDNS SI.xml station lists, which are kept up to date. More can be imported on the Internet radio page."`

	SnoozePin string `toml:"snooze_pin" help:"The pin of a button to ground, such as GPIO23: press to snooze an alarm, hold for 2 seconds to stop it."`
	StopPin   string `toml:"stop_pin" help:"The pin of a button to ground that stops an alarm."`

	Stations []NetStation `toml:"station" help:"Internet stations. More can be added on the Internet radio page."`
}

// NetStation is one [[netradio.station]] entry.
type NetStation struct {
	Name string `toml:"name" help:"What jobs and alarms call it."`
	URL  string `toml:"url" help:"A MediaSelector, HLS, Icecast, M3U or PLS URL."`
}

func defaultNetRadio() NetRadio { return NetRadio{} }

func (n *NetRadio) validate() error {
	n.SnoozePin, n.StopPin = gpio.Name(n.SnoozePin), gpio.Name(n.StopPin)
	if n.StopPin != "" && n.StopPin == n.SnoozePin {
		return invalid("stop_pin", "use another pin than snooze_pin, or leave it out: holding the snooze button stops an alarm too")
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
	}
	return nil
}
