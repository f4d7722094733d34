package settings

import (
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// Monitor is the [monitor] section.
type Monitor struct {
	Hub      string `toml:"hub" help:"The URL that this site posts to. Empty switches monitoring off."`
	Site     string `toml:"site" help:"This site's name at the hub."`
	Password Secret `toml:"password" help:"The password that the hub gave this site."`
	HubKey   string `toml:"hub_key" help:"For a hub with a self-signed certificate: the sha256//… line that it prints."`

	Interval Duration `toml:"interval" help:"The time between checks with the hub."`

	Format  string `toml:"format" help:"How FM and AM are recorded: aac or flac."`
	BitRate int    `toml:"bitrate" help:"The bit rate of AAC, in kbit/s, from 16 to 256."`
	Stereo  bool   `toml:"stereo" help:"Record FM in stereo."`

	UploadHours List `toml:"upload_hours" help:"When uploads are allowed, in local time, such as 22:00-06:00. Empty is always."`
	UploadRate  int  `toml:"upload_rate" help:"The most that uploads may use, in kbit/s. 0 is no limit."`
}

func defaultMonitor() Monitor {
	return Monitor{Interval: Duration(5 * time.Minute), Format: "aac", BitRate: 32}
}

func (m *Monitor) validate() error {
	m.Hub, m.Site, m.Format = strings.TrimSpace(m.Hub), strings.TrimSpace(m.Site), strings.ToLower(strings.TrimSpace(m.Format))
	hub, err := url.Parse(m.Hub)
	switch {
	case m.Hub != "" && (err != nil || hub.Hostname() == "" || hub.Scheme != "http" && hub.Scheme != "https"):
		return invalid("hub", "write a whole URL, such as https://hub.example.org/")
	case m.Hub != "" && hub.User != nil:
		return invalid("hub", "leave the name and password out of the URL: they go in site and password")
	case m.Hub != "" && m.Site == "":
		return invalid("hub", "also set site to this site's name at the hub")
	case m.HubKey != "" && m.Pin() == nil:
		return invalid("hub_key", "copy the whole line that the hub prints, which begins sha256//")
	case m.HubKey != "" && m.Hub != "" && hub.Scheme != "https":
		return invalid("hub_key", "a key is checked only over TLS: begin hub with https://")
	case m.Interval < Duration(time.Second) || m.Interval > Duration(24*time.Hour):
		return invalid("interval", `choose from "1s" to "24h"`)
	case m.Format != "aac" && m.Format != "flac":
		return invalid("format", `write "aac" or "flac"`)
	case m.BitRate < 16 || m.BitRate > 256:
		return invalid("bitrate", "choose from 16 to 256; it is in kbit/s")
	case m.UploadRate != 0 && (m.UploadRate < 8 || m.UploadRate > 10_000_000):
		return invalid("upload_rate", "choose from 8 to 10000000, or 0 for no limit; it is in kbit/s")
	}
	for _, span := range m.UploadHours {
		if _, _, ok := parseHours(span); !ok {
			return invalid("upload_hours", `write two different times of day, such as "22:00-06:00", not %q`, span)
		}
	}
	return nil
}

// Pin returns the SHA-256 that HubKey gives, or nil.
func (m Monitor) Pin() []byte {
	pin, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.TrimSpace(m.HubKey), "sha256//"))
	if err != nil || len(pin) != sha256.Size {
		return nil
	}
	return pin
}

// parseHours reads "22:00-06:00" as minutes of the day.
func parseHours(span string) (from, to int, ok bool) {
	const endOfDay = 24 * 60
	minutes := func(text string) int {
		at, err := typed.TimeOfDay(text)
		if err != nil || at%time.Minute != 0 {
			return -1
		}
		return int(at / time.Minute)
	}
	first, second, _ := strings.Cut(strings.NewReplacer("–", "-", "—", "-", " to ", "-").Replace(span), "-")
	from, to = minutes(first), minutes(second)
	return from, to, from >= 0 && from < endOfDay && to >= 0 && from != to
}

// NextUpload returns the first moment from t on that lies within UploadHours,
// as read in t's zone.
func (m Monitor) NextUpload(t time.Time) time.Time {
	var spans [][2]int
	for _, span := range m.UploadHours {
		if from, to, ok := parseHours(span); ok {
			spans = append(spans, [2]int{from, to})
		}
	}
	// Stepping through the minutes is right across a change of the clocks too.
	for ; len(spans) > 0; t = t.Truncate(time.Minute).Add(time.Minute) {
		now := t.Hour()*60 + t.Minute()
		for _, span := range spans {
			if from, to := span[0], span[1]; from <= now && now < to || from > to && (now >= from || now < to) {
				return t
			}
		}
	}
	return t
}
