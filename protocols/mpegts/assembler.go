package mpegts

import "bytes"

// Assembler joins the packets of one PID into sections. Its zero value is ready.
type Assembler struct {
	partial []byte
	last    [PacketSize]byte
	// CRCErrors counts the sections dropped for a wrong checksum.
	CRCErrors int64
}

// tableTOT is the one short-form table that has a CRC (EN 300 468, 5.2.6).
const tableTOT = 0x73

// Feed takes the PID's next packet and calls emit with each section that it
// completes. The section is valid during the call, and its CRC is right.
func (a *Assembler) Feed(p Packet, emit func(Section)) {
	if p.Damaged() || p.Scrambled() {
		a.partial = a.partial[:0]
		return
	}
	payload := p.Payload()
	if len(payload) == 0 || bytes.Equal(p, a.last[:]) { // a packet may be sent twice (2.4.3.3)
		return
	}
	// After a lost packet a CRC decides, which also forgives equipment that
	// never counts. A section without one is given up.
	if p.Continuity() != (Packet(a.last[:]).Continuity()+1)&0x0F && len(a.partial) > 0 && !hasCRC(a.partial) {
		a.partial = a.partial[:0]
	}
	copy(a.last[:], p)
	if !p.Start() {
		if len(a.partial) > 0 {
			a.take(payload, emit)
		}
		return
	}
	first := 1 + int(payload[0]) // pointer_field
	if len(a.partial) > 0 && first <= len(payload) {
		a.take(payload[1:first], emit)
	}
	a.partial = a.partial[:0]
	for rest := payload[min(first, len(payload)):]; len(rest) > 0 && rest[0] != 0xFF; {
		rest = a.take(rest, emit)
	}
}

func hasCRC(s []byte) bool { return len(s) >= 2 && (s[1]&0x80 != 0 || s[0] == tableTOT) }

// take adds bytes to the section under way, and returns those beyond its end.
func (a *Assembler) take(b []byte, emit func(Section)) []byte {
	n := min(max(0, 3-len(a.partial)), len(b))
	if a.partial, b = append(a.partial, b[:n]...), b[n:]; len(a.partial) < 3 {
		return nil
	}
	size := 3 + (int(a.partial[1]&0x0F)<<8 | int(a.partial[2]))
	if size > MaxSectionSize {
		a.partial = a.partial[:0]
		return nil
	}
	n = min(size-len(a.partial), len(b))
	if a.partial = append(a.partial, b[:n]...); len(a.partial) < size {
		return nil
	}
	section := a.partial
	a.partial = a.partial[:0]
	if hasCRC(section) && CRC32(section) != 0 {
		a.CRCErrors++
	} else {
		emit(section)
	}
	return b[n:]
}
