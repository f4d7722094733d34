package multiplex

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// brasilia is the time that ISDB-Tb sends where DVB has UTC (ABNT NBR 15603-2).
const brasilia = -3 * time.Hour

// timeBase returns how far from UTC the times in the TDT, TOT and EIT are. An
// ISDB-Tb TOT gives offsets from Brasília time, and so mostly 0, which no DVB
// broadcast could say of these countries. Where it gives a true offset, as
// DVB from a satellite does, only the lack of a TDT suggests ISDB-Tb.
func (t *Tables) timeBase() (base time.Duration, sure bool) {
	for _, z := range t.tot.Zones {
		if !slices.Contains([]string{"BRA", "ARG", "URY", "PRY"}, strings.ToUpper(z.Country)) {
			return 0, true
		}
	}
	switch {
	case len(t.tot.Zones) == 0:
		return t.base, true
	case !t.trueOffsets():
		return brasilia, true
	case t.tdt.UTC.IsZero() && strings.EqualFold(t.tot.Zones[0].Country, "BRA"):
		return brasilia, false
	}
	return 0, true
}

// rebase follows the time base, and reports whether that is sure.
func (t *Tables) rebase() bool {
	base, sure := t.timeBase()
	if base != t.base {
		t.base = base
		t.reread()
	}
	return sure
}

func (t *Tables) trueOffsets() bool {
	return slices.ContainsFunc(t.tot.Zones, func(z dvbsi.Zone) bool { return min(z.Offset, z.NextOffset) <= brasilia })
}

// utc converts a time as sent.
func (t *Tables) utc(sent time.Time) time.Time {
	if sent.IsZero() {
		return sent
	}
	return sent.Add(-t.base)
}

// now returns the multiplex's own time at an instant, to a second or so; zero if it sends none.
func (t *Tables) now(at time.Time) time.Time {
	switch {
	case !t.tdt.UTC.IsZero():
		return t.utc(t.tdt.UTC).Add(at.Sub(t.tdtHeard))
	case !t.tot.UTC.IsZero():
		return t.utc(t.tot.UTC).Add(at.Sub(t.totHeard))
	}
	return time.Time{}
}

func (t *Tables) local(z dvbsi.Zone) clock.Zone {
	zone := clock.Zone{Offset: z.Offset, Change: t.utc(z.Change), NextOffset: z.NextOffset}
	if !t.trueOffsets() {
		zone.Offset, zone.NextOffset = zone.Offset+t.base, zone.NextOffset+t.base
	}
	return zone
}

// offset returns a region's offset from UTC at the time of the TOT.
func (t *Tables) offset(z dvbsi.Zone) time.Duration {
	zone := t.local(z)
	if !z.Change.IsZero() && !t.tot.UTC.Before(z.Change) {
		return zone.NextOffset
	}
	return zone.Offset
}

// zone returns the region of the TOT that the setting names, or else the first,
// with a warning if that is a guess.
func (t *Tables) zone() (zone dvbsi.Zone, warning string, ok bool) {
	if len(t.tot.Zones) == 0 {
		return zone, "", false
	}
	zones := slices.DeleteFunc(slices.Clone(t.tot.Zones), func(z dvbsi.Zone) bool { return !t.region.Has(z) })
	reason := "The broadcast gives different local times for its regions"
	missing := len(zones) == 0
	if missing {
		zones, reason = t.tot.Zones, "The broadcast gives no local time for the region in the settings"
	}
	zone = zones[0]
	if !missing && !slices.ContainsFunc(zones, func(z dvbsi.Zone) bool { return t.offset(z) != t.offset(zone) || z.NextOffset != zone.NextOffset }) {
		return zone, "", true
	}
	var choices []string
	for _, z := range zones[:min(len(zones), 16)] {
		choices = append(choices, fmt.Sprintf("%s/%d (%s)", z.Country, z.Region, t.tot.UTC.In(time.FixedZone("", int(t.offset(z).Seconds()))).Format("UTC-07:00")))
	}
	return zone, fmt.Sprintf("%s, so the first is used. Set region under [dvb] to one of %s, or set time_zone.", reason, strings.Join(choices, ", ")), true
}

// tellZone passes the local time on.
func (t *Tables) tellZone() {
	if z, _, ok := t.zone(); ok && t.Listener != nil {
		t.Listener.Zone(t.local(z))
	}
}
