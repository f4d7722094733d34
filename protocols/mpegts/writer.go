package mpegts

// Packetizer cuts sections or PES packets into the packets of one PID.
type Packetizer struct {
	PID        uint16
	continuity uint8
}

const payloadSize = PacketSize - 4

func (w *Packetizer) header(dst []byte, start bool, control byte) []byte {
	first := byte(w.PID >> 8 & 0x1F)
	if start {
		first |= 0x40
	}
	count := w.continuity
	if control&0x10 != 0 {
		w.continuity++
	} else {
		count-- // a packet without payload repeats the last counter
	}
	return append(dst, SyncByte, first, byte(w.PID), control|count&0x0F)
}

func stuff(dst []byte, n int) []byte {
	for range n {
		dst = append(dst, 0xFF)
	}
	return dst
}

// AppendSection appends the packets of one section, which starts a packet.
func (w *Packetizer) AppendSection(dst []byte, s Section) []byte {
	for start := true; len(s) > 0; start = false {
		dst = w.header(dst, start, 0x10)
		room := payloadSize
		if start {
			dst, room = append(dst, 0), room-1 // pointer_field
		}
		n := min(room, len(s))
		dst, s = stuff(append(dst, s[:n]...), room-n), s[n:]
	}
	return dst
}

// AppendPCR appends a packet that holds only a programme clock reference.
func (w *Packetizer) AppendPCR(dst []byte, pcr int64) []byte {
	dst = stuff(append(w.header(dst, false, 0x20), payloadSize-1, 0x10), payloadSize-2)
	putPCR(dst[len(dst)-PacketSize+6:], pcr)
	return dst
}

// AppendPES appends the packets of one PES packet. Its DTS is not sent.
func (w *Packetizer) AppendPES(dst []byte, pes PES) []byte {
	head := []byte{0, 0, 1, pes.StreamID, 0, 0, 0x84, 0, 0, 0, 0, 0, 0, 0}[:9]
	if pes.HasPTS {
		head = head[:14]
		head[7], head[8] = 0x80, 5
		putTimestamp(head[9:], 2, pes.PTS)
	}
	if length := len(head) - 6 + len(pes.Data); length <= 0xFFFF { // else 0, "unbounded", for video
		head[4], head[5] = byte(length>>8), byte(length)
	}
	for data := pes.Data; head != nil || len(data) > 0; head = nil {
		n := min(payloadSize-len(head), len(data))
		if spare := payloadSize - len(head) - n; spare == 0 {
			dst = w.header(dst, head != nil, 0x10)
		} else if dst = append(w.header(dst, head != nil, 0x30), byte(spare-1)); spare > 1 {
			dst = stuff(append(dst, 0), spare-2)
		}
		dst, data = append(append(dst, head...), data[:n]...), data[n:]
	}
	return dst
}
