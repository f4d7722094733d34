package rtpout

import "time"

const (
	sampleRate      = 48000
	framesPerPacket = 48 // 1 ms, the packet time that AES67 receivers must all accept
	inputFrameSize  = 4
	l24FrameSize    = 6

	tsPacketSize = 188
	tsPerPacket  = 7     // the most that fit an Ethernet frame (SMPTE ST 2022-2)
	tsClockRate  = 90000 // RFC 2250 section 2
)

// WritePCM sends 48 kHz stereo, 16-bit little-endian audio as L24 (RFC 3190
// section 4), a millisecond to a packet. It does not wait. at is when the last
// sample arrived. gap says that audio is missing before pcm: the RTP timestamp
// then jumps by the time that was lost.
func (s *Sender) WritePCM(pcm []byte, at time.Time, gap bool) {
	if gap && !s.written.IsZero() {
		lost := max(0, ticks(at.Sub(s.written), sampleRate)-int64(len(pcm)/inputFrameSize))
		s.timestamp += uint32(lost) + uint32(len(s.pending)/inputFrameSize)
		s.pending, s.marker = s.pending[:0], true // RFC 3551 section 4.1
	}
	s.written = at
	s.split(pcm, framesPerPacket*inputFrameSize, func(frames []byte) {
		packet := s.newPacket(framesPerPacket * l24FrameSize)
		for i := 0; i < len(frames); i += 2 {
			packet = append(packet, frames[i+1], frames[i], 0)
		}
		s.enqueue(packet)
		s.timestamp += framesPerPacket
	})
}

// WriteTS sends whole 188-byte transport stream packets, seven to an RTP packet
// (RFC 2250 section 2). It does not wait. at is when they arrived, which
// becomes their RTP timestamp.
func (s *Sender) WriteTS(packets []byte, at time.Time) {
	if s.written.IsZero() {
		s.written = at
	}
	// Whole ticks are taken in steps of 100 µs, so that no rounding adds up.
	elapsed := max(0, at.Sub(s.written)).Truncate(100 * time.Microsecond)
	s.written = s.written.Add(elapsed)
	s.timestamp += uint32(ticks(elapsed, tsClockRate))
	s.split(packets, tsPerPacket*tsPacketSize, func(payload []byte) {
		s.enqueue(append(s.newPacket(len(payload)), payload...))
	})
}

// split passes on input in pieces of one size, and keeps the rest for next time.
func (s *Sender) split(input []byte, size int, piece func([]byte)) {
	for len(input) > 0 {
		n := min(size-len(s.pending), len(input))
		s.pending, input = append(s.pending, input[:n]...), input[n:]
		if len(s.pending) == size {
			piece(s.pending)
			s.pending = s.pending[:0]
		}
	}
}

func ticks(d time.Duration, rate int64) int64 { return d.Microseconds() * rate / 1e6 }
