package mpegts

// PES is the start of a packetised elementary stream packet (2.4.3.6).
type PES struct {
	StreamID uint8
	HasPTS   bool
	// PTS and DTS are in ticks of TimestampRate. DTS equals PTS where none is sent.
	PTS, DTS int64
	// Data is the elementary stream. When read from a Packet it is only that
	// packet's share: it goes on in the Payload of the PID's next packets, up
	// to the next Start.
	Data []byte
}

// PES returns the PES packet that starts in p, if one does.
func (p Packet) PES() (PES, bool) {
	b := p.Payload()
	if !p.Start() || p.Scrambled() || len(b) < 9 || b[0] != 0 || b[1] != 0 || b[2] != 1 || b[6]&0xC0 != 0x80 || 9+int(b[8]) > len(b) {
		return PES{}, false
	}
	switch b[3] {
	case 0xBC, 0xBE, 0xBF, 0xF0, 0xF1, 0xF2, 0xF8, 0xFF: // streams with no PES header (table 2-21)
		return PES{}, false
	}
	pes := PES{StreamID: b[3], Data: b[9+int(b[8]):]}
	if b[7]&0x80 != 0 && b[8] >= 5 {
		pes.HasPTS, pes.PTS = true, timestamp(b[9:])
		if pes.DTS = pes.PTS; b[7]&0x40 != 0 && b[8] >= 10 {
			pes.DTS = timestamp(b[14:])
		}
	}
	return pes, true
}

func timestamp(b []byte) int64 {
	return int64(b[0]&0x0E)<<29 | int64(b[1])<<22 | int64(b[2]&0xFE)<<14 | int64(b[3])<<7 | int64(b[4])>>1
}

func putTimestamp(b []byte, prefix byte, t int64) {
	b[0], b[1], b[2], b[3], b[4] = prefix<<4|byte(t>>29)&0x0E|1, byte(t>>22), byte(t>>14)|1, byte(t>>7), byte(t<<1)|1
}
