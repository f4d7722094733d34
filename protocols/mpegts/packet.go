// Package mpegts reads and writes MPEG-2 transport streams (ISO/IEC 13818-1):
// packets, sections, the PAT and PMT, PES headers, and the first-priority
// checks of ETSI TR 101 290. Reading allocates nothing per packet.
package mpegts

// Sizes and identifiers of ISO/IEC 13818-1, 2.4.3.
const (
	PacketSize = 188
	SyncByte   = 0x47

	PIDPAT  = 0x0000
	PIDNull = 0x1FFF

	// ClockRate is the frequency of the PCR, and TimestampRate that of PTS and DTS.
	ClockRate     = 27_000_000
	TimestampRate = 90_000
	// TimestampWrap is the value at which PTS and DTS return to zero, and
	// ClockWrap that at which the PCR does.
	TimestampWrap = 1 << 33
	ClockWrap     = TimestampWrap * (ClockRate / TimestampRate)
)

// Packet is exactly PacketSize bytes that begin with SyncByte.
type Packet []byte

// PID returns the packet identifier.
func (p Packet) PID() uint16 { return uint16(p[1]&0x1F)<<8 | uint16(p[2]) }

// Damaged returns the transport_error_indicator.
func (p Packet) Damaged() bool { return p[1]&0x80 != 0 }

// Start returns the payload_unit_start_indicator.
func (p Packet) Start() bool { return p[1]&0x40 != 0 }

// Scrambled reports whether the payload is encrypted.
func (p Packet) Scrambled() bool { return p[3]&0xC0 != 0 }

// Continuity returns the continuity_counter.
func (p Packet) Continuity() uint8 { return p[3] & 0x0F }

// SetContinuity replaces the continuity_counter with the low four bits of n.
func (p Packet) SetContinuity(n uint8) { p[3] = p[3]&0xF0 | n&0x0F }

// HasPayload reports whether the packet counts towards continuity.
func (p Packet) HasPayload() bool { return p[3]&0x10 != 0 }

// Payload returns what follows the header and the adaptation field.
func (p Packet) Payload() []byte {
	start := 4
	if p[3]&0x20 != 0 {
		start += 1 + int(p[4])
	}
	if !p.HasPayload() || start >= PacketSize {
		return nil
	}
	return p[start:PacketSize]
}

// flags returns the first byte of the adaptation field (2.4.3.4), or 0.
func (p Packet) flags() byte {
	if p[3]&0x20 == 0 || p[4] == 0 {
		return 0
	}
	return p[5]
}

// Discontinuity returns the discontinuity_indicator.
func (p Packet) Discontinuity() bool { return p.flags()&0x80 != 0 }

// RandomAccess returns the random_access_indicator.
func (p Packet) RandomAccess() bool { return p.flags()&0x40 != 0 }

// PCR returns the programme clock reference, in ticks of ClockRate, if the
// packet has one.
func (p Packet) PCR() (int64, bool) {
	if p.flags()&0x10 == 0 || p[4] < 7 {
		return 0, false
	}
	base := int64(p[6])<<25 | int64(p[7])<<17 | int64(p[8])<<9 | int64(p[9])<<1 | int64(p[10])>>7
	return base*300 + int64(p[10]&1)<<8 + int64(p[11]), true
}

func putPCR(b []byte, pcr int64) {
	pcr = (pcr%ClockWrap + ClockWrap) % ClockWrap
	base, extension := pcr/300, pcr%300
	b[0], b[1], b[2], b[3] = byte(base>>25), byte(base>>17), byte(base>>9), byte(base>>1)
	b[4], b[5] = byte(base<<7)|0x7E|byte(extension>>8), byte(extension)
}

// Shift adds ticks of TimestampRate to the packet's PCR, PTS and DTS, in place.
func (p Packet) Shift(ticks int64) {
	if pcr, ok := p.PCR(); ok {
		putPCR(p[6:], pcr+ticks*300)
	}
	if pes, ok := p.PES(); ok && pes.HasPTS {
		header := p.Payload()
		putTimestamp(header[9:], header[9]>>4, pes.PTS+ticks)
		if header[7]&0x40 != 0 && header[8] >= 10 {
			putTimestamp(header[14:], header[14]>>4, pes.DTS+ticks)
		}
	}
}
