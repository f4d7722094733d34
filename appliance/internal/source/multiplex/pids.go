package multiplex

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxPIDs is how many filters the TV HAT has.
	maxPIDs = 32
	// turnTime is how long each service is visited.
	turnTime = 2 * time.Second
	// A stream of paceRate packets a second fills a batch of 300 in 0.3 s. Above
	// heavyRate, 16 Mbit/s, no pictures are added that nobody watches.
	paceRate  = 1000
	heavyRate = 16e6 / 8 / mpegts.PacketSize
	// maxLooks is how many turns a PID that never comes is waited for.
	maxLooks = 2
)

func tablePIDs() []uint16 {
	return []uint16{mpegts.PIDPAT, dvbsi.PIDNIT, dvbsi.PIDSDT, dvbsi.PIDEIT, dvbsi.PIDTDT}
}

// pidFilter chooses what a tuner is asked for. The tables and the services in
// use always pass. The filters left over go, in this order, to:
//
//   - one busy stream, without which batches would come too seldom to time the
//     clock and the change of a programme;
//   - the PMTs and sound not yet seen, which tell what is scrambled;
//   - one service after another, to keep that true;
//   - the other PMTs, in turn if they are too many.
type pidFilter struct {
	tuner dvb.Tuner
	limit int

	asked    []uint16
	needed   []uint16
	whole    bool
	looking  bool // at the whole multiplex, until the turn ends
	leftOut  int  // of those needed
	sampled  bool
	services []uint16
	revision int

	// A PID that has just been added may still have old packets on their way, so
	// it is checked only some reads later.
	checked   []uint16
	unchecked int

	turn  int
	began time.Time
	heard [mpegts.PIDNull + 1]int32 // packets in this turn
	looks [mpegts.PIDNull + 1]uint8
	pacer []uint16 // one at most
	heavy bool
}

func newPIDFilter(t dvb.Tuner) pidFilter {
	return pidFilter{tuner: t, limit: maxPIDs, asked: tablePIDs(), checked: tablePIDs(), revision: -1}
}

// follow is called after each read. It reports whether the filter started afresh.
func (f *pidFilter) follow(m *mpegts.Monitor, services []uint16, now time.Time) (broken bool, err error) {
	if f.unchecked > 0 && !f.whole {
		if f.unchecked--; f.unchecked == 0 {
			f.checked = f.asked
			m.Passing(f.checked...)
		}
	}
	switch {
	case f.began.IsZero():
		f.began = now
	case now.Sub(f.began) >= turnTime:
		f.endTurn(now)
	case m.Revision() == f.revision && slices.Equal(services, f.services):
		return false, nil
	}
	f.revision, f.services = m.Revision(), services
	f.needed = tablePIDs()
	programs := m.Programs()
	slices.SortFunc(programs, func(a, b mpegts.Program) int { return cmp.Compare(a.Number, b.Number) })
	for _, service := range services {
		if i := slices.IndexFunc(programs, func(p mpegts.Program) bool { return p.Number == service }); i >= 0 {
			f.needed = union(f.needed, servicePIDs(m, programs[i])...)
		}
	}
	was := f.whole
	broken, err = f.ask(union(slices.Clone(f.needed), f.spare(m, programs)...))
	if f.whole {
		m.Passing()
	} else if !slices.Equal(f.checked, f.asked) || was {
		f.checked = slices.DeleteFunc(slices.Clone(f.checked), func(pid uint16) bool { return !slices.Contains(f.asked, pid) })
		f.unchecked = 2
		m.Passing(f.checked...)
	}
	return broken || was != f.whole, err
}

// ask gives the tuner as many of the PIDs as it takes, or if too few, asks for everything.
func (f *pidFilter) ask(pids []uint16) (broken bool, err error) {
	// A change between some PIDs and all loses packets, so all stay while anyone listens.
	keepWhole := f.whole && (f.looking || len(f.services) > 0)
	for {
		f.asked = pids[:min(len(pids), f.limit)]
		request, all := f.asked, keepWhole || len(f.needed) > f.limit
		if all {
			request = append(slices.Clone(request), dvb.AllPIDs)
		}
		f.whole, err = f.tuner.SetPIDs(request...)
		if f.leftOut = 0; !f.whole {
			f.leftOut = max(0, len(f.needed)-f.limit)
		}
		if err == nil && (all || !f.whole) || errors.Is(err, dvb.ErrGone) || len(f.asked) <= len(tablePIDs()) {
			return broken, err
		}
		f.limit, broken = len(f.asked)-1, true // this tuner has fewer filters
	}
}

// spare lists what is worth having beyond the needed PIDs, the best first.
func (f *pidFilter) spare(m *mpegts.Monitor, programs []mpegts.Program) []uint16 {
	var unseen, visit, pmts []uint16
	for i := range programs {
		p := programs[(i+f.turn)%len(programs)]
		pmts = append(pmts, p.PID)
		pmt, _, known := m.Program(p.Number)
		if !known && f.looks[p.PID] < maxLooks {
			unseen = append(unseen, p.PID)
		}
		if j := slices.IndexFunc(pmt.Streams, mpegts.Stream.Audio); j >= 0 && f.looks[pmt.Streams[j].PID] < maxLooks {
			unseen = append(unseen, pmt.Streams[j].PID)
		}
		for _, s := range pmt.Streams {
			if i == 0 && (s.Audio() || s.Video() && !f.heavy) {
				visit = append(visit, s.PID)
			}
		}
	}
	f.sampled = len(unseen) == 0 && m.Revision() > 0
	return slices.Concat(f.pacer, unseen, visit, pmts)
}

func (f *pidFilter) endTurn(now time.Time) {
	rate := func(pids []uint16) (packets float64) {
		for _, pid := range pids {
			packets += float64(f.heard[pid])
		}
		return packets / now.Sub(f.began).Seconds()
	}
	switch f.heavy = rate(f.needed) > heavyRate; {
	case rate(f.needed) >= paceRate:
		f.pacer = nil
	case rate(f.pacer) < paceRate:
		for _, pid := range append(f.needed, mpegts.PIDNull) {
			f.heard[pid] = min(f.heard[pid], 1)
		}
		f.pacer = []uint16{uint16(slices.Index(f.heard[:], slices.Max(f.heard[:])))}
	}
	for _, pid := range f.asked {
		if f.looks[pid] = min(maxLooks, f.looks[pid]+1); f.heard[pid] > 0 {
			f.looks[pid] = maxLooks
		}
	}
	clear(f.heard[:])
	f.turn, f.began, f.looking = f.turn+1, now, false
}

// servicePIDs lists all that a service's own stream is made of.
func servicePIDs(m *mpegts.Monitor, p mpegts.Program) []uint16 {
	pids := []uint16{p.PID}
	pmt, _, known := m.Program(p.Number)
	if known {
		pids = append(pids, pmt.PCRPID)
	}
	for _, s := range pmt.Streams {
		pids = append(pids, s.PID)
	}
	return pids
}

// union appends the PIDs that the list lacks. The null PID stands for none.
func union(list []uint16, pids ...uint16) []uint16 {
	for _, pid := range pids {
		if pid != mpegts.PIDNull && !slices.Contains(list, pid) {
			list = append(list, pid)
		}
	}
	return list
}
