package dvbtuner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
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

	tried, pending []dvb.Tuning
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
}

// Run tries each candidate that the tuner supports, and what the NITs add. With
// an error it still returns what it had found.
func (s Survey) Run(ctx context.Context, hardware dvb.Tuner, candidates []dvb.Tuning) (Result, error) {
	scan, adapter := s.begin(candidates, nil), hardware.Adapter()
	if !slices.ContainsFunc(candidates, func(t dvb.Tuning) bool { return fits(adapter, t) }) {
		return Result{}, fmt.Errorf("%s receives %v, for which there is nothing to try; import a channel file for it", adapter.Name, adapter.Systems)
	}
	err := scan.run(ctx, hardware, func() bool { return false })
	return scan.result(), err
}

// maxFailures is how many tunings in a row may fail before the tuner is given up.
const maxFailures = 3

// scan is a Survey under way. It can be run in several stretches, on any tuner.
type scan struct {
	Survey
	// offer, if not nil, is given each plausible time mark as it comes.
	offer func(dvb.Tuning, clock.Mark)
	// heard, if not nil, is called after listening to a tuning, however that ended.
	heard func(dvb.Tuning, Multiplex)

	began     time.Time
	queue     []candidate
	done      int
	locked    []dvb.Tuning
	found     Result
	strongest float64
}

type candidate struct {
	dvb.Tuning
	named  bool // by a NIT
	failed bool // once
}

// begin returns a scan that has found the known multiplexes already.
func (s Survey) begin(candidates []dvb.Tuning, known []Multiplex) *scan {
	scan := &scan{Survey: s, began: time.Now()}
	for _, t := range candidates {
		scan.queue = append(scan.queue, candidate{Tuning: t})
	}
	for _, m := range known {
		if m.offset = nil; !m.Missing {
			scan.found.Multiplexes = append(scan.found.Multiplexes, m)
		}
	}
	return scan
}

// run goes on until the queue is empty, or enough says so between two tunings.
func (s *scan) run(ctx context.Context, hardware dvb.Tuner, enough func() bool) error {
	s.queue = slices.DeleteFunc(s.queue, func(c candidate) bool { return !fits(hardware.Adapter(), c.Tuning) })
	defer func() { s.report(s.progress("")) }()
	for failures := 0; len(s.queue) > 0 && !enough(); {
		c := s.queue[0]
		s.report(s.progress(c.String()))
		next, err := s.try(ctx, hardware, c.Tuning)
		if ctx.Err() != nil || errors.Is(err, dvb.ErrGone) {
			return cmp.Or(ctx.Err(), err)
		}
		s.queue = s.queue[1:]
		s.done++
		if err == nil {
			failures = 0
			s.reorder(hardware.Adapter(), next)
			continue
		}
		// One tuning's fault does not end the scan. It has a second try at the end.
		if !c.failed {
			s.queue = append(s.queue, candidate{Tuning: c.Tuning, failed: true})
		}
		if failures++; failures == maxFailures || c.failed {
			return err
		}
	}
	return nil
}

// try listens to a tuning if it locks, and returns the tunings that its NIT names.
func (s *scan) try(ctx context.Context, hardware dvb.Tuner, t dvb.Tuning) ([]dvb.Tuning, error) {
	if slices.ContainsFunc(s.locked, func(l dvb.Tuning) bool { return covers(l, t) }) {
		return nil, nil
	}
	tuning, status, err := dvb.Lock(ctx, hardware, t)
	if errors.Is(err, dvb.ErrNoLock) && (s.found.Unlocked == nil || status.Strength.Value > s.strongest) {
		s.found.Unlocked, s.strongest = &tuning, status.Strength.Value
	}
	if errors.Is(err, dvb.ErrNoLock) || errors.Is(err, dvb.ErrNoSignal) || errors.Is(err, dvb.ErrUnsupported) {
		s.found.tried = append(s.found.tried, t)
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	m, streams, err := s.listen(ctx, hardware, tuning)
	if err == nil {
		s.locked, s.found.tried = append(s.locked, tuning), append(s.found.tried, t)
		s.found.add(m)
	}
	if s.heard != nil {
		s.heard(tuning, m)
	}
	return tuningsOf(streams, tuning), err
}

// reorder puts first what a NIT has named, and then the channels nearest to those
// found: an aerial covers one part of the band, so a transmitter keeps to it.
func (s *scan) reorder(adapter dvb.Adapter, named []dvb.Tuning) {
	for _, t := range named {
		same := func(q dvb.Tuning) bool { return covers(q, t) && (q.System == t.System || q.System == "") }
		if i := slices.IndexFunc(s.queue, func(c candidate) bool { return same(c.Tuning) }); i >= 0 {
			s.queue[i].named = true
		} else if s.done+len(s.queue) < MaxTunings && fits(adapter, t) && !slices.ContainsFunc(s.found.tried, same) {
			s.queue = append(s.queue, candidate{Tuning: t, named: true})
		}
	}
	distance := func(c candidate) int64 {
		if c.named {
			return -1
		}
		nearest := int64(math.MaxInt64)
		for _, m := range s.found.Multiplexes {
			if d := c.Frequency - m.Tuning.Frequency; m.Tuning.System.Terrestrial() && !c.failed {
				nearest = min(nearest, max(d, -d))
			}
		}
		return nearest
	}
	slices.SortStableFunc(s.queue, func(a, b candidate) int { return cmp.Compare(distance(a), distance(b)) })
}

func (s *scan) progress(tuning string) Progress {
	return Progress{Done: s.done, Total: s.done + len(s.queue), Tuning: tuning, Found: len(s.found.Multiplexes)}
}

// result returns a copy of what has been found so far, judged, the best first.
func (s *scan) result() Result {
	r := Result{Multiplexes: slices.Clone(s.found.Multiplexes), Unlocked: s.found.Unlocked, tried: slices.Clone(s.found.tried)}
	for _, c := range s.queue {
		r.pending = append(r.pending, c.Tuning)
	}
	s.judge(r.Multiplexes)
	slices.SortStableFunc(r.Multiplexes, better)
	return r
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
	case m.SNR > r.Multiplexes[i].SNR && m.Tuning.Frequency != r.Multiplexes[i].Tuning.Frequency:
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
		// A T2 delivery descriptor may leave the frequency out (EN 300 468, 6.4.6.3).
		// The pipe may then be another of this channel's.
		frequencies := slices.DeleteFunc(slices.Clone(s.Frequencies), func(f int64) bool { return f == 0 })
		if len(frequencies) == 0 && t.System == dvb.DVBT2 && from.System == dvb.DVBT2 {
			frequencies, t.Bandwidth = []int64{from.Frequency}, from.Bandwidth
		}
		for _, t.Frequency = range frequencies {
			if t.Validate() == nil {
				list = append(list, t)
			}
		}
	}
	return list
}

// farOff is how far a multiplex's time may be from what it is judged by.
const farOff = 30 * time.Second

// plausible reports whether a time, given as in Multiplex.offset, is after the
// build date, and near the system clock if that is sound.
func (s *scan) plausible(offset time.Duration) bool {
	return !s.began.Add(time.Since(s.began)+offset).Before(s.Earliest) && (!s.SystemTimeSound || offset.Abs() <= farOff)
}

// judge doubts a clock that is far from most of the others, where the system
// clock cannot tell.
func (s *scan) judge(found []Multiplex) {
	var offsets []time.Duration
	for _, m := range found {
		if m.Clock == SoundClock && m.offset != nil {
			offsets = append(offsets, *m.offset)
		}
	}
	if slices.Sort(offsets); s.SystemTimeSound || len(offsets) < 3 {
		return
	}
	for i, m := range found {
		if m.Clock == SoundClock && m.offset != nil && (*m.offset-offsets[len(offsets)/2]).Abs() > farOff {
			found[i].Clock = DoubtfulClock
		}
	}
}
