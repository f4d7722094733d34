// Package dvbtuner is the kind of source dvb://. It finds DVB tuners and the multiplexes that they can receive,
// remembers them, and chooses which each tuner rests on.
package dvbtuner

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// MaxTunings bounds a scan, and what may be imported for it. The fullest
// satellite position has under 300 transponders.
const MaxTunings = 1024

// Clock is a verdict on a multiplex's time signal.
type Clock string

// The verdicts.
const (
	SoundClock    Clock = "sound"
	DoubtfulClock Clock = "doubtful" // it does not run evenly, or disagrees with the rest
	NoClock       Clock = "none"
)

// Multiplex is one that a scan found.
type Multiplex struct {
	Tuning dvb.Tuning `json:"tuning"`
	// Name is that of its network.
	Name     string              `json:"name,omitempty"`
	Services []programme.Service `json:"services"`
	Clock    Clock               `json:"clock"`
	SNR      float64             `json:"snr_db,omitempty"`
	// Missing says that an earlier scan found it and the last one did not.
	Missing bool `json:"missing,omitempty"`

	// offset is that of its time from the system clock as it stood when the scan
	// began. On a first boot, NTP steps that clock during the scan. It is nil
	// without a time, and once stored.
	offset *time.Duration
}

// same reports whether two are the one multiplex, from whichever transmitter.
// Regional variants may share ids, so the services' names count too.
func (m Multiplex) same(o Multiplex) bool {
	return slices.EqualFunc(m.Services, o.Services, func(a, b programme.Service) bool { return a.Key == b.Key && a.Name == b.Name })
}

func (m Multiplex) stations() []station.Station {
	var stations []station.Station
	for _, s := range m.Services {
		if s.Kind != programme.Data {
			stations = append(stations, station.Station{Name: s.Name, Kind: s.Kind, Key: s.Key, Scrambled: s.Scrambled, Tuning: poolTuning(m.Tuning)})
		}
	}
	return stations
}

// better orders multiplexes for the bridge: on air, then the soundest clock,
// the most stations, and the cleanest signal.
func better(a, b Multiplex) int {
	rank := func(m Multiplex) int {
		if m.Missing {
			return 3
		}
		return slices.Index([]Clock{SoundClock, DoubtfulClock, NoClock}, m.Clock)
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(len(b.stations()), len(a.stations())), cmp.Compare(b.SNR, a.SNR))
}

// Plan is what the box remembers, in scan.json, format version 1.
type Plan struct {
	Scanned time.Time `json:"scanned,omitzero"`
	// Multiplexes has the best first.
	Multiplexes []Multiplex `json:"multiplexes"`
	// Imported are the tunings of channel files. Every scan tries them.
	Imported []dvb.Tuning `json:"imported,omitempty"`
	// Pending is what an unfinished scan has yet to try.
	Pending []dvb.Tuning `json:"pending,omitempty"`
}

// File returns where a data folder keeps its Plan.
func File(dataDir string) store.File[Plan] {
	return store.File[Plan]{Path: filepath.Join(dataDir, "scan.json"), Version: 1}
}

// Import adds the tunings of a channel file, and returns how many it names.
func (p *Plan) Import(r io.Reader) (tunings []dvb.Tuning, skipped []dvb.Skipped, err error) {
	channels, skipped, err := dvb.ParseChannels(r)
	if err != nil {
		return nil, nil, err
	}
	for _, c := range channels {
		if tunings = appendNew(tunings, c.Tuning); len(tunings) > MaxTunings {
			return nil, skipped, fmt.Errorf("the file has over %d multiplexes; import a shorter one", MaxTunings)
		}
	}
	if len(tunings) == 0 && len(skipped) > 0 {
		return nil, skipped, fmt.Errorf("no entry can be tuned (line %d: %s)", skipped[0].Line, skipped[0].Reason)
	}
	// The newest come first, and the oldest give way.
	p.Imported = appendNew(slices.Clone(tunings), p.Imported...)
	p.Imported = p.Imported[:min(len(p.Imported), MaxTunings)]
	return tunings, skipped, nil
}

func appendNew(list []dvb.Tuning, tunings ...dvb.Tuning) []dvb.Tuning {
	for _, t := range tunings {
		if !slices.Contains(list, t) {
			list = append(list, t)
		}
	}
	return list
}

// Candidates lists what a scan should try: what is known, then the raster.
func (p Plan) Candidates(channelWidth int) []dvb.Tuning {
	var list []dvb.Tuning
	for _, m := range p.Multiplexes {
		list = append(list, m.Tuning)
	}
	list = appendNew(list, p.Imported...)
	return appendNew(list, raster(channelWidth)...)
}

// Merge takes in the result of a scan. A multiplex that it tried and missed is
// kept, marked, as reception varies with the weather; but a scan that found
// nothing at all says more about the aerial than about the multiplexes.
func (p *Plan) Merge(r Result, now time.Time) {
	if len(r.Multiplexes) == 0 {
		return
	}
	merged := slices.Clone(r.Multiplexes)
	for _, old := range p.Multiplexes {
		if !slices.ContainsFunc(r.Multiplexes, func(m Multiplex) bool { return m.same(old) || covers(m.Tuning, old.Tuning) }) {
			old.Missing = old.Missing || slices.Contains(r.tried, old.Tuning)
			merged = append(merged, old)
		}
	}
	slices.SortStableFunc(merged, better)
	p.Pending = r.pending
	p.Scanned, p.Multiplexes = now.UTC().Truncate(time.Second), merged[:min(len(merged), MaxTunings)]
}

// Print writes the multiplexes for people.
func (p Plan) Print(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, m := range p.Multiplexes {
		note := ""
		if m.Missing {
			note = ", not found this time"
		} else if i == 0 {
			note = ", chosen"
		}
		fmt.Fprintf(out, "%s  %s  (clock: %s%s)\n  %s\n", m.Tuning, m.Name, m.Clock, note, m.Tuning.URL(0))
		for _, s := range m.Services {
			fmt.Fprintf(out, "  %d\t%s\t%s\n", s.Key.Service, s.Kind, s.Name)
		}
	}
	return out.Flush()
}
