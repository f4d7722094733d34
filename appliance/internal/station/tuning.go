package station

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Band is a kind of broadcast, named as in the web-radio protocol.
type Band string

// The bands.
const (
	WFM   Band = "WFM"
	NFM   Band = "NFM"
	AM    Band = "AM"
	DVBT  Band = "DVBT"
	DVBT2 Band = "DVBT2"
	DVBC  Band = "DVBC"
	DVBS  Band = "DVBS"
	DVBS2 Band = "DVBS2"
	NET   Band = "NET"
)

// DVB reports whether the band carries multiplexes.
func (b Band) DVB() bool { return strings.HasPrefix(string(b), "DVB") }

// Analogue reports whether the band carries one station to a frequency.
func (b Band) Analogue() bool { return b == WFM || b == NFM || b == AM }

// NeedsTuner reports whether the band's stations compete for receivers.
func (b Band) NeedsTuner() bool { return b.DVB() || b.Analogue() }

// Format is what the band's stations come as. It is empty where only opening one tells.
func (b Band) Format() media.Format {
	switch {
	case b.DVB():
		return media.TransportStream
	case b.Analogue():
		return media.PCM
	}
	return ""
}

// Tuning is what a receiver is set to.
type Tuning struct {
	Band Band `json:"band"`
	// Frequency is in Hz. It is 0 for a source that has none, such as a file.
	Frequency int64 `json:"frequency_hz"`
	// Detail is whatever else the Device needs. Empty means "find out".
	Detail string `json:"detail,omitempty"`
	// Variant tells multiplexes on one frequency apart, for people: "PLP 1", "H".
	Variant string `json:"variant,omitempty"`
}

// Same reports whether one reception serves both tunings.
func (t Tuning) Same(u Tuning) bool {
	return t.Near(u.Band, u.Frequency) && (t.Detail == u.Detail || t.Frequency != 0 && (t.Detail == "" || u.Detail == ""))
}

// Near reports whether t is on a band and, within the band's tolerance, a frequency.
func (t Tuning) Near(band Band, frequency int64) bool {
	tolerance := int64(500)
	if band.DVB() {
		tolerance = 600_000 // transmitters are offset by up to half a megahertz
	}
	return strings.TrimSuffix(string(t.Band), "2") == strings.TrimSuffix(string(band), "2") &&
		max(t.Frequency-frequency, frequency-t.Frequency) <= tolerance
}

func (t Tuning) String() string {
	if t.Frequency == 0 {
		return string(t.Band)
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s MHz %s", t.Band, strconv.FormatFloat(float64(t.Frequency)/1e6, 'f', -1, 64), t.Variant))
}
