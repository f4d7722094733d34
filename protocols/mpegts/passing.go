package mpegts

// Passing says that from now on a filter lets only these PIDs through, or with
// none, all. The others are not missed, and one that comes back is not held to
// its old continuity counter.
func (m *Monitor) Passing(pids ...uint16) {
	var blocked [PIDNull + 1]bool
	for pid := range blocked {
		blocked[pid] = len(pids) > 0
	}
	for _, pid := range pids {
		blocked[pid&PIDNull] = false
	}
	for pid, was := range m.blocked {
		if was && !blocked[pid] {
			m.restart(uint16(pid))
		}
	}
	m.blocked = blocked
}

// Interrupted says that the receiver itself has left packets out, as a tuner
// does when its filter starts afresh. That is no error of the stream.
func (m *Monitor) Interrupted() {
	for pid := range m.state {
		m.restart(uint16(pid))
	}
	m.patHeard = deadline{}
	for _, p := range m.programs {
		p.heard = deadline{}
	}
}

func (m *Monitor) restart(pid uint16) {
	m.state[pid] &^= stateKnown | stateRepeated
	if m.tables[pid] != nil {
		m.tables[pid] = new(Assembler)
	}
}
