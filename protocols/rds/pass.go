package rds

// pass watches for the four segments of a PS in order and undamaged. That is
// weaker proof than a [field] asks for, since a station may change its PS
// half way, so it counts only where there is no better.
type pass struct {
	codes [8]byte
	next  int
	whole string // the first PS that came so
}

func (p *pass) put(segment int, block uint16, status Status) {
	pair := [2]byte{byte(block >> 8), byte(block)}
	switch {
	case p.whole != "":
	case segment == p.next-1 && [2]byte(p.codes[2*segment:]) == pair: // sent twice
	case status != Intact || segment != 0 && segment != p.next:
		p.next = 0
	default:
		copy(p.codes[2*segment:], pair[:])
		if p.next = segment + 1; 2*p.next == len(p.codes) {
			p.whole = decodeText(p.codes[:])
		}
	}
}
