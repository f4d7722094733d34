package multiplex

import "github.com/aerialbox/aerial/protocols/mpegts"

// scrambling follows which streams are scrambled. The SDT's flag says only that
// one may be: many services are flagged all day and clear, and some the reverse.
type scrambling struct {
	counts [mpegts.PIDNull + 1][2]uint32 // since the last settle: clear starts of a frame, scrambled packets
	was    [mpegts.PIDNull + 1]verdict
}

type verdict uint8

const (
	unheard verdict = iota
	inTheClear
	scrambled
)

func (s *scrambling) count(p mpegts.Packet) {
	// Most packets are clear and start nothing, and must cost no more than this test.
	if p[1]&0x40|p[3]&0x80 != 0 && p.HasPayload() && !p.Damaged() {
		s.counts[p.PID()][p[3]>>7]++
	}
}

// stream allows for a damaged packet, and for scramblers that leave some clear.
func (s *scrambling) stream(pid uint16) verdict {
	switch n := s.counts[pid]; {
	case n == [2]uint32{}:
		return s.was[pid]
	case n[1] > n[0]/2:
		return scrambled
	}
	return inTheClear
}

// settle starts a new count, and reports whether any stream has changed.
func (s *scrambling) settle() (changed bool) {
	for pid := range uint16(len(s.was)) {
		now := s.stream(pid)
		changed = changed || now != s.was[pid]
		s.was[pid], s.counts[pid] = now, [2]uint32{}
	}
	return changed
}

// service reports whether the pictures or the sound come only scrambled. Until
// either comes, the flag decides.
func (s *scrambling) service(pmt mpegts.PMT, flagged bool) bool {
	var pictures, sound verdict
	for _, stream := range pmt.Streams {
		best := &sound
		if stream.Video() {
			best = &pictures
		} else if !stream.Audio() {
			continue
		}
		if v := s.stream(stream.PID); v == inTheClear || *best == unheard {
			*best = v
		}
	}
	return pictures == scrambled || sound == scrambled || flagged && pictures == unheard && sound == unheard
}

func (t *Tables) scrambled(service uint16, flagged bool) bool {
	pmt, _, _ := t.monitor.Program(service)
	return t.scrambling.service(pmt, flagged)
}
