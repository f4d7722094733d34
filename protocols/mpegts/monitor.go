package mpegts

import "time"

// Errors counts the first-priority errors of ETSI TR 101 290, 5.2.1, and the
// two of the second priority that show a weak signal.
type Errors struct {
	SyncLoss   int64 `json:"sync_loss"`  // 1.1
	SyncByte   int64 `json:"sync_byte"`  // 1.2
	PAT        int64 `json:"pat"`        // 1.3.a
	Continuity int64 `json:"continuity"` // 1.4
	PMT        int64 `json:"pmt"`        // 1.5.a
	PID        int64 `json:"pid"`        // 1.6
	Transport  int64 `json:"transport"`  // 2.1
	CRC        int64 `json:"crc"`        // 2.2
}

const (
	// tableInterval is the longest wait for a PAT or PMT.
	tableInterval = 500 * time.Millisecond
	// streamInterval is the longest wait for a packet of sound or pictures.
	streamInterval = 5 * time.Second
)

// Bits of Monitor.state, above the last continuity counter.
const (
	stateKnown    = 0x10
	stateRepeated = 0x20
	stateSeen     = 0x40 // since the last Tick
)

// Monitor follows the PAT and PMTs of a stream and counts its errors. Its zero
// value is ready.
type Monitor struct {
	// Slack is how long before the time of a Tick its packets may have arrived,
	// where they come in batches. Only a wait that is too long even so is an error.
	Slack time.Duration

	blocked  [PIDNull + 1]bool // by a filter: see Passing
	errors   Errors
	state    [PIDNull + 1]uint8
	tables   [PIDNull + 1]*Assembler
	pat      map[uint8]PAT // by section number
	patCRC   [256]uint32
	patHeard deadline
	programs map[uint16]*program
	streams  map[uint16]*deadline
	now      time.Time
	revision int
}

type program struct {
	pid   uint16
	crc   uint32
	pmt   *PMT
	heard deadline
}

// deadline notices, once, that something has not come for too long.
type deadline struct {
	last   time.Time
	missed bool
}

func (d *deadline) passed(now time.Time, limit time.Duration) bool {
	if d.last.IsZero() {
		d.last = now
	}
	was := d.missed
	d.missed = now.Sub(d.last) > limit
	return d.missed && !was
}

// Packet takes the next packet.
func (m *Monitor) Packet(p Packet) {
	if p.Damaged() {
		m.errors.Transport++
		m.state[p.PID()] &^= stateKnown // its counter cannot be believed
		return
	}
	pid := p.PID()
	old := m.state[pid]
	m.state[pid] = stateKnown | stateSeen | p.Continuity()
	if !p.HasPayload() || (old+1)&0x0F != p.Continuity() {
		m.irregular(p, old)
	}
	if pid == PIDPAT || m.tables[pid] != nil {
		m.table(p)
	}
}

func (m *Monitor) irregular(p Packet, old uint8) {
	switch same := old&0x0F == p.Continuity(); {
	case p.PID() == PIDNull || m.blocked[p.PID()] || old&stateKnown == 0 || p.Discontinuity():
	case same && !p.HasPayload(): // without payload the counter must stand still (2.4.3.3)
		m.state[p.PID()] = old | stateSeen
	case same && old&stateRepeated == 0:
		m.state[p.PID()] |= stateRepeated // one repeat is allowed
	default:
		m.errors.Continuity++
	}
}

func (m *Monitor) table(p Packet) {
	pid := p.PID()
	if m.tables[pid] == nil {
		m.tables[pid] = new(Assembler)
	}
	if p.Scrambled() && pid == PIDPAT {
		m.errors.PAT++
	} else if p.Scrambled() {
		m.errors.PMT++
	}
	a := m.tables[pid]
	a.Feed(p, func(s Section) {
		h, _, err := s.Long(0)
		switch {
		case pid == PIDPAT && (err != nil || h.TableID != TablePAT):
			m.errors.PAT++
		case err != nil || h.Next:
		case pid == PIDPAT:
			m.takePAT(h, s)
		case h.TableID == TablePMT:
			m.takePMT(pid, h, s)
		}
	})
	m.errors.CRC += a.CRCErrors
	a.CRCErrors = 0
}

// Checksum returns the CRC of a section that has one. It tells versions of a
// section apart better than the version number, which wraps, and which some
// equipment forgets to change.
func (s Section) Checksum() uint32 {
	end := s[len(s)-4:]
	return uint32(end[0])<<24 | uint32(end[1])<<16 | uint32(end[2])<<8 | uint32(end[3])
}

// MaxPrograms bounds the programmes followed; a multiplex has a few dozen.
const MaxPrograms = 1024

func (m *Monitor) takePAT(h Header, s Section) {
	m.patHeard = deadline{last: m.now}
	if _, known := m.pat[h.Number]; known && m.patCRC[h.Number] == s.Checksum() {
		return
	}
	pat, err := ParsePAT(s)
	if err != nil {
		m.errors.PAT++
		return
	}
	if m.pat == nil {
		m.pat = make(map[uint8]PAT)
	}
	m.pat[h.Number], m.patCRC[h.Number] = pat, s.Checksum()
	old := m.programs
	m.programs = make(map[uint16]*program)
	for number, part := range m.pat {
		if number > h.Last || part.Extension != h.Extension {
			delete(m.pat, number)
			continue
		}
		for _, p := range part.Programs {
			if p.Number == 0 || p.PID == PIDPAT || p.PID == PIDNull || len(m.programs) == MaxPrograms {
				continue
			}
			if m.programs[p.Number] = old[p.Number]; old[p.Number] == nil || old[p.Number].pid != p.PID {
				m.programs[p.Number] = &program{pid: p.PID}
			}
		}
	}
	m.follow()
}

func (m *Monitor) takePMT(pid uint16, h Header, s Section) {
	p := m.programs[h.Extension]
	if p == nil || p.pid != pid {
		return
	}
	if p.heard = (deadline{last: m.now}); p.pmt != nil && p.crc == s.Checksum() {
		return
	}
	pmt, err := ParsePMT(s)
	if err != nil {
		m.errors.PMT++
		return
	}
	p.pmt, p.crc = &pmt, s.Checksum()
	m.follow()
}

// follow brings the PIDs that are watched into line with the tables.
func (m *Monitor) follow() {
	m.revision++
	tables, streams := m.tables, m.streams
	m.tables, m.streams = [PIDNull + 1]*Assembler{PIDPAT: tables[PIDPAT]}, make(map[uint16]*deadline)
	for _, p := range m.programs {
		if m.tables[p.pid] = tables[p.pid]; tables[p.pid] == nil {
			m.tables[p.pid] = new(Assembler)
		}
		if p.pmt == nil {
			continue
		}
		for _, s := range p.pmt.Streams {
			// Subtitles and data may rightly be silent for hours.
			if !s.Audio() && !s.Video() {
				continue
			}
			if m.streams[s.PID] = streams[s.PID]; streams[s.PID] == nil {
				m.streams[s.PID] = new(deadline)
			}
		}
	}
}

// Tick gives the arrival time of the packets that follow, and runs the checks
// that depend on time. Call it at least ten times a second, or never.
func (m *Monitor) Tick(now time.Time) {
	m.now = now
	if m.patHeard.passed(now, tableInterval+m.Slack) {
		m.errors.PAT++
	}
	for _, p := range m.programs {
		if m.blocked[p.pid] {
			p.heard = deadline{}
		} else if p.heard.passed(now, tableInterval+m.Slack) {
			m.errors.PMT++
		}
	}
	for pid, d := range m.streams {
		if m.state[pid]&stateSeen != 0 || m.blocked[pid] {
			m.state[pid] &^= stateSeen
			*d = deadline{last: now}
		} else if d.passed(now, streamInterval+m.Slack) {
			m.errors.PID++
		}
	}
}

// Errors returns the counts so far. Sync errors are those of r, if not nil.
func (m *Monitor) Errors(r *Reader) Errors {
	e := m.errors
	if r != nil {
		e.SyncLoss, e.SyncByte = r.syncLosses, r.syncByteErrors
	}
	return e
}

// Revision changes whenever the PAT or a PMT does.
func (m *Monitor) Revision() int { return m.revision }

// TransportStream returns the stream's id, once a PAT has come.
func (m *Monitor) TransportStream() (uint16, bool) {
	for _, pat := range m.pat {
		return pat.Extension, true
	}
	return 0, false
}

// Program returns a programme's PMT and the PID that carries it, once it has come.
func (m *Monitor) Program(number uint16) (pmt PMT, pid uint16, ok bool) {
	if p := m.programs[number]; p != nil && p.pmt != nil {
		return *p.pmt, p.pid, true
	}
	return PMT{}, 0, false
}

// Programs lists the programmes of the PAT, in no order.
func (m *Monitor) Programs() []Program {
	list := make([]Program, 0, len(m.programs))
	for number, p := range m.programs {
		list = append(list, Program{Number: number, PID: p.pid})
	}
	return list
}
