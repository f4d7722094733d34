package station

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Follower is a Provider whose stations tell their programmes only while they
// are being received, which costs a download.
type Follower interface {
	// Follow keeps a station's programmes coming for a while.
	Follow(Station)
}

// Find returns the station that Open would open at once, if it is known.
func (c *Catalogue) Find(r Request) (Station, bool) { return c.find(c.Stations(), r) }

func (c *Catalogue) find(stations []Station, r Request) (Station, bool) {
	name := strings.TrimSpace(r.Station)
	if r.Band.Analogue() && r.Frequency > 0 {
		if i := slices.IndexFunc(stations, func(s Station) bool { return s.Tuning.Near(r.Band, r.Frequency) }); i >= 0 {
			return stations[i], true
		}
	}
	fits := func(s Station) bool {
		if r.Band == "" || s.Tuning.Frequency == 0 && s.Tuning.Band.DVB() && r.Band.DVB() {
			return true
		}
		if r.Frequency == 0 || s.Tuning.Frequency == 0 {
			return s.Tuning.Near(r.Band, s.Tuning.Frequency)
		}
		return s.Tuning.Near(r.Band, r.Frequency)
	}
	var numbered programme.Entry
	if n, err := strconv.Atoi(name); err == nil {
		numbered, _ = c.programmes.Snapshot().Number(n)
	}
	for _, is := range []func(Station) bool{
		func(s Station) bool { return strings.EqualFold(s.ID, name) },
		func(s Station) bool { return s.Heir && strings.EqualFold(s.Key.Plain().String(), name) },
		func(s Station) bool { return name != "" && strings.EqualFold(strings.TrimSpace(s.Name), name) },
		func(s Station) bool {
			return s.Tuning.Band.DVB() && s.ownsIDs() && strconv.Itoa(int(s.Key.Service)) == name
		},
		func(s Station) bool {
			return s.Key != programme.Key{} && (s.Key == numbered.Key || strings.EqualFold(s.Key.String(), name))
		},
		// Given a frequency, the ids need be unique only there.
		func(s Station) bool {
			return r.Frequency > 0 && s.Tuning.Frequency > 0 && s.Key.Feed != "" && (strconv.Itoa(int(s.Key.Service)) == name || strings.EqualFold(s.Key.Plain().String(), name))
		},
		func(s Station) bool { return name != "" && typed.Fold(s.Name) == typed.Fold(name) },
	} {
		if i := slices.IndexFunc(stations, func(s Station) bool { return is(s) && fits(s) }); i >= 0 {
			return stations[i], true
		}
	}
	if r.Band.Analogue() && r.Frequency > 0 {
		return Station{Name: name, Kind: programme.Radio, Tuning: Tuning{Band: r.Band, Frequency: r.Frequency}}.WithID(), true
	}
	return Station{}, false
}

// Aliases returns, by id, the other ids under which Find finds each of stations:
// its key, such as pi-cae1, its DVB service id, and its number in STAR.
func (c *Catalogue) Aliases(stations []Station) map[string][]string {
	numbers := map[programme.Key]string{}
	for _, e := range c.programmes.Snapshot().Entries {
		numbers[e.Key] = strconv.Itoa(e.Number)
	}
	aliases, taken := map[string][]string{}, map[string]bool{"": true}
	for _, s := range stations {
		aliases[s.ID], taken[s.ID], taken[strings.ToLower(strings.TrimSpace(s.Name))] = []string{}, true, true
	}
	add := func(s Station, alias string) {
		if s.Key != (programme.Key{}) && !taken[alias] {
			aliases[s.ID], taken[alias] = append(aliases[s.ID], alias), true
		}
	}
	for _, s := range stations {
		if add(s, s.Key.String()); s.Tuning.Band.DVB() && s.ownsIDs() {
			add(s, s.Key.Plain().String())
			add(s, strconv.Itoa(int(s.Key.Service)))
		}
	}
	for _, s := range stations {
		add(s, numbers[s.Key])
	}
	return aliases
}

// Channel returns a service's programmes, by its name or number in STAR or by
// anything that finds its station. Asking keeps them coming for a minute or
// more, so whoever follows a channel asks again at least that often.
func (c *Catalogue) Channel(name string) (programme.Entry, bool) {
	snapshot := c.programmes.Snapshot()
	entry, ok := snapshot.Channel(name)
	if n, err := strconv.Atoi(strings.TrimSpace(name)); !ok && err == nil {
		entry, ok = snapshot.Number(n)
	}
	if ok && !entry.Key.OnDemand() {
		return entry, true
	} else if ok {
		name = entry.Key.String()
	}
	stations, owners := c.list()
	s, found := c.find(stations, Request{Station: name})
	if !found {
		return entry, ok
	}
	if f, ok := owners[s.ID].(Follower); ok {
		f.Follow(s)
	}
	return c.programmes.Snapshot().Key(s.Key)
}
