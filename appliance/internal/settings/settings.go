// Package settings reads, checks and keeps aerial.toml.
//
// Each section is a struct in a file of its own, with a function that gives its
// defaults and a validate method. Every field carries a toml tag with its key
// and a help tag, one sentence that the dashboard shows beside it. A field of
// type [Secret] is never shown or logged. Report a bad value with invalid, so
// that the user is told its line.
package settings

import (
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

const (
	maxName     = 63 // RFC 1035 2.3.4, one label
	maxSources  = 32
	maxPassword = 256
)

// Settings is the content of aerial.toml. Treat a value as read-only: copies
// share their slices.
type Settings struct {
	Name     string `toml:"name" help:"The box's name. It answers at http://NAME.local, so give each box its own."`
	Sources  List   `toml:"source" help:"Where the broadcast comes from, such as demo: or udp://239.1.1.1:5000. Empty uses the attached tuners."`
	TimeZone string `toml:"time_zone" help:"The zone for local times and schedules, such as Europe/London."`
	Password Secret `toml:"password" help:"Guards every change, the logs, the settings and recordings."`

	Watches []Watch `toml:"watch" help:"Stations that are metered and raise alerts. The Watching page adds and removes them."`

	Network  Network  `toml:"network" help:"Network address"`
	WiFi     WiFi     `toml:"wifi" help:"Wi-Fi"`
	Web      Web      `toml:"web" help:"Web server"`
	DVB      DVB      `toml:"dvb" help:"Digital television"`
	Radio    Radio    `toml:"radio" help:"FM and AM radio"`
	NetRadio NetRadio `toml:"netradio" help:"Internet radio"`
	Playout  Playout  `toml:"playout" help:"Playout"`
	Speaker  Speaker  `toml:"speaker" help:"Speaker"`
	Monitor  Monitor  `toml:"monitor" help:"Monitoring site"`
	Alerts   Alerts   `toml:"alerts" help:"Alerts"`
	NMOS     NMOS     `toml:"nmos" help:"NMOS"`
}

// Default returns the settings of an empty file.
func Default() Settings {
	return Settings{
		Name:     "aerial",
		Network:  defaultNetwork(),
		Web:      defaultWeb(),
		DVB:      defaultDVB(),
		Radio:    defaultRadio(),
		NetRadio: defaultNetRadio(),
		Playout:  defaultPlayout(),
		Speaker:  defaultSpeaker(),
		Monitor:  defaultMonitor(),
		Alerts:   defaultAlerts(),
		NMOS:     defaultNMOS(),
	}
}

// Location returns the time zone: the system's, which on the box is UTC, if
// none is set.
func (s Settings) Location() *time.Location {
	if s.TimeZone != "" {
		if zone, err := time.LoadLocation(s.TimeZone); err == nil {
			return zone
		}
	}
	return time.Local
}

// Hostname returns Name as a DNS label: "Studio 2" is studio-2.
func (s Settings) Hostname() string {
	if label := hostLabel(s.Name); label != "" {
		return label
	}
	return "aerial"
}

// validate checks every value, and may tidy it.
func (s *Settings) validate() error {
	if err := s.validateTop(); err != nil {
		return err
	}
	if err := validateWatches(s.Watches); err != nil {
		return err
	}
	for _, section := range []struct {
		key      string
		validate func() error
	}{
		{"network", func() error { return s.Network.validate() }},
		{"wifi", func() error { return s.WiFi.validate() }},
		{"web", func() error { return s.Web.validate() }},
		{"dvb", func() error { return s.DVB.validate() }},
		{"radio", func() error { return s.Radio.validate() }},
		{"netradio", func() error { return s.NetRadio.validate() }},
		{"playout", func() error { return s.Playout.validate() }},
		{"speaker", func() error { return s.Speaker.validate() }},
		{"monitor", func() error { return s.Monitor.validate() }},
		{"alerts", func() error { return s.Alerts.validate() }},
		{"alerts", s.validateRelay},
		{"nmos", func() error { return s.NMOS.validate() }},
	} {
		if err := section.validate(); err != nil {
			return within(section.key, err)
		}
	}
	return nil
}

func (s *Settings) validateTop() error {
	s.Name = strings.TrimSuffix(strings.TrimSpace(norm.NFC.String(s.Name)), ".local")
	if s.Name == "" {
		s.Name = Default().Name
	}
	if len(s.Name) > maxName || strings.ContainsFunc(s.Name, unicode.IsControl) {
		return invalid("name", "use one line of at most %d bytes", maxName)
	}
	if len(s.Sources) > maxSources {
		return invalid("source", "there are %d sources; the limit is %d", len(s.Sources), maxSources)
	}
	// "C:\temp\new.ts" is good TOML, for a tab and a line feed.
	for i, source := range s.Sources {
		if s.Sources[i] = strings.Trim(source, " "); strings.ContainsFunc(source, unicode.IsControl) {
			return invalid("source", "%s", backslashAdvice)
		}
		if unreadableLogin(s.Sources[i]) {
			return invalid("source", "entry %d is not a URL; in a password write / as %%2F, # as %%23, ? as %%3F, %% as %%25 and a space as %%20", i+1)
		}
	}
	s.Sources = slices.DeleteFunc(s.Sources, func(source string) bool { return source == "" })
	s.Password = Secret(norm.NFC.String(s.Password.Reveal())) // as a keyboard types it
	if strings.ContainsFunc(s.Password.Reveal(), unicode.IsControl) {
		return invalid("password", "it has a character that cannot be typed; %s", backslashAdvice)
	}
	if utf8.RuneCountInString(s.Password.Reveal()) > maxPassword {
		return invalid("password", "use at most %d characters", maxPassword)
	}
	if strings.EqualFold(strings.TrimSpace(s.TimeZone), "Local") { // the system's, as stored files may call it
		s.TimeZone = "Local"
		return nil
	}
	zone, err := typed.ZoneName(s.TimeZone)
	if err != nil {
		return invalid("time_zone", "%v", err)
	}
	s.TimeZone = zone
	return nil
}
