package dvbtuner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// Progress is how far a scan has come. Total grows as the NIT names more.
type Progress struct {
	Done   int    `json:"done"`
	Total  int    `json:"total"`
	Tuning string `json:"tuning,omitempty"`
	Found  int    `json:"found"`
}

// Result is what a scan found.
type Result struct {
	Multiplexes []Multiplex
	// Unlocked is the strongest signal that did not lock, if there was one.
	Unlocked *dvb.Tuning

	tried []dvb.Tuning
}

// Condition says how a scan that found no multiplex failed.
func (r Result) Condition() station.Condition {
	if r.Unlocked != nil {
		return station.NoLock
	}
	return station.NoSignal
}

// Survey is one scan.
type Survey struct {
	Text dvbsi.Decoder
	// SystemTimeSound lets the system clock judge the multiplexes' clocks.
	SystemTimeSound bool
	// Earliest is a time that the present cannot be before.
	Earliest time.Time
	// Progress, if given, is called before each tuning and at the end.
	Progress func(Progress)

	began time.Time
}

// Run tries each candidate that the tuner supports, and what the NITs add.
func (s Survey) Run(ctx context.Context, hardware dvb.Tuner, candidates []dvb.Tuning) (Result, error) {
	s.began = time.Now()
	adapter := hardware.Adapter()
	queue := slices.DeleteFunc(slices.Clone(candidates), func(t dvb.Tuning) bool { return !fits(adapter, t) })
	if len(queue) == 0 {
		return Result{}, fmt.Errorf("%s receives %v, for which there is nothing to try; import a channel file for it", adapter.Name, adapter.Systems)
	}
	var r Result
	var locked []dvb.Tuning
	strongest := 0.0
	for i := 0; i < len(queue); i++ {
		s.report(Progress{Done: i, Total: len(queue), Tuning: queue[i].String(), Found: len(r.Multiplexes)})
		if slices.ContainsFunc(locked, func(t dvb.Tuning) bool { return covers(t, queue[i]) }) {
			continue
		}
		r.tried = append(r.tried, queue[i])
		tuning, status, err := dvb.Lock(ctx, hardware, queue[i])
		if errors.Is(err, dvb.ErrNoLock) && (r.Unlocked == nil || status.Strength.Value > strongest) {
			r.Unlocked, strongest = &tuning, status.Strength.Value
		}
		if errors.Is(err, dvb.ErrNoLock) || errors.Is(err, dvb.ErrNoSignal) || errors.Is(err, dvb.ErrUnsupported) {
			continue
		} else if err != nil {
			return r, err
		}
		locked = append(locked, tuning)
		m, streams, err := s.listen(ctx, hardware, tuning, r.Multiplexes)
		if err != nil {
			return r, err
		}
		r.add(m)
		for _, t := range tuningsOf(streams, tuning) {
			if len(queue) < MaxTunings && fits(adapter, t) && !slices.ContainsFunc(queue, func(q dvb.Tuning) bool { return covers(q, t) }) {
				queue = append(queue, t)
			}
		}
	}
	s.judge(r.Multiplexes)
	slices.SortStableFunc(r.Multiplexes, better)
	s.report(Progress{Done: len(queue), Total: len(queue), Found: len(r.Multiplexes)})
	return r, nil
}

func (s Survey) report(p Progress) {
	if s.Progress != nil {
		s.Progress(p)
	}
}

// add keeps the better signal where two transmitters carry one multiplex.
func (r *Result) add(m Multiplex) {
	switch i := slices.IndexFunc(r.Multiplexes, m.same); {
	case len(m.Services) == 0:
	case i < 0:
		r.Multiplexes = append(r.Multiplexes, m)
	case m.SNR > r.Multiplexes[i].SNR:
		r.Multiplexes[i].Tuning, r.Multiplexes[i].SNR = m.Tuning, m.SNR
	}
}

func fits(a dvb.Adapter, t dvb.Tuning) bool {
	if t.System == "" {
		return slices.ContainsFunc(a.Systems, dvb.System.Terrestrial)
	}
	return a.Supports(t.System)
}

// covers reports whether trying a makes it needless to try b. A tuner that is
// told no PLP takes the first, which is nearly always 0.
func covers(a, b dvb.Tuning) bool {
	x, y := poolTuning(a), poolTuning(b)
	x.Detail, y.Detail = "", ""
	return x.Same(y) && a.PLP == b.PLP && a.Polarisation == b.Polarisation && a.DiSEqC == b.DiSEqC
}

// tuningsOf reads a NIT's entries, with the dish of the tuning that it came by.
func tuningsOf(streams []dvbsi.TransportStream, from dvb.Tuning) []dvb.Tuning {
	var list []dvb.Tuning
	for _, s := range streams {
		t := dvb.Tuning{System: dvb.System(s.System), Bandwidth: s.Bandwidth, SymbolRate: s.SymbolRate, PLP: s.PLP, HasPLP: s.System == dvbsi.DVBT2}
		if s.QAM != 0 {
			t.Modulation = "qam" + strconv.Itoa(s.QAM)
		}
		if t.System.Satellite() {
			t.Polarisation, t.LNB, t.DiSEqC = dvb.Polarisation(rune(s.Polarisation|0x20)), from.LNB, from.DiSEqC
		}
		for _, t.Frequency = range s.Frequencies {
			if t.Validate() == nil {
				list = append(list, t)
			}
		}
	}
	return list
}

// judge doubts a clock that is before the build date, or far from the system
// clock if that is sound, or else far from most of the other multiplexes.
func (s Survey) judge(found []Multiplex) {
	const far = 30 * time.Second
	var offsets []time.Duration
	for i, m := range found {
		if m.Clock == SoundClock && s.began.Add(time.Since(s.began)+m.offset).Before(s.Earliest) {
			found[i].Clock = DoubtfulClock
		} else if m.Clock == SoundClock {
			offsets = append(offsets, m.offset)
		}
	}
	var reference time.Duration
	if slices.Sort(offsets); !s.SystemTimeSound && len(offsets) < 3 {
		return
	} else if !s.SystemTimeSound {
		reference = offsets[len(offsets)/2]
	}
	for i, m := range found {
		if m.Clock == SoundClock && (m.offset-reference).Abs() > far {
			found[i].Clock = DoubtfulClock
		}
	}
}
