package hls

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// streamID3 is the stream type of metadata in PES packets (ISO/IEC 13818-1, table 2-34).
	streamID3 = 0x15
	// aacDescriptor marks AAC in a private stream (EN 300 468, table 12).
	aacDescriptor = 0x7c
)

// findPackets returns the packets of MPEG-TS without whatever lies before,
// between and after them, or nil if data is something else.
func findPackets(data []byte) []byte {
	var packets []byte
	reader := mpegts.NewReader(bytes.NewReader(data))
	for more, err := reader.Next(); err == nil; more, err = reader.Next() {
		packets = append(packets, more...)
	}
	aligned := len(data) >= mpegts.PacketSize && data[0] == mpegts.SyncByte
	if packets == nil && aligned && len(data) < 6*mpegts.PacketSize { // too few for the reader to be sure
		packets = data[:len(data)-len(data)%mpegts.PacketSize]
	}
	// Frames of a steady sound can repeat the sync byte at the right distance.
	for chunk := range slices.Chunk(packets, mpegts.PacketSize) {
		if _, starts := mpegts.Packet(chunk).PES(); starts || aligned {
			return packets
		}
	}
	return nil
}

// demuxer follows one programme through its segments: a PES packet may span
// them, and the tables may come only once.
type demuxer struct {
	pmtPID, audioPID, tagPID uint16
	inPES                    bool
}

// demux adds the sound and the tags in packets to s.
func (x *demuxer) demux(s *Segment, packets []byte, afterBreak bool) error {
	x.inPES = x.inPES && !afterBreak
	var pat, pmt mpegts.Assembler
	var last mpegts.Packet // of the sound; many packagers count afresh in each segment
	var err error
	for chunk := range slices.Chunk(packets, mpegts.PacketSize) {
		p := mpegts.Packet(chunk)
		if p[0] != mpegts.SyncByte || p.Damaged() || !p.HasPayload() {
			continue
		}
		pes, starts := p.PES()
		if x.audioPID == 0 && starts && pes.StreamID&0xe0 == 0xc0 { // sound, whatever became of the tables (table 2-22)
			x.audioPID = p.PID()
		}
		switch p.PID() {
		case mpegts.PIDPAT:
			pat.Feed(p, x.readPAT)
		case x.pmtPID:
			pmt.Feed(p, func(table mpegts.Section) { err = x.readPMT(table) })
		case x.tagPID:
			if starts {
				s.Tags = append(s.Tags, bytes.Clone(pes.Data))
			} else if n := len(s.Tags); n > 0 {
				s.Tags[n-1] = append(s.Tags[n-1], p.Payload()...)
			}
		case x.audioPID:
			x.take(s, p, last)
			last = p
		}
	}
	return err
}

// take adds one packet's share of the sound. last is the one before, or nil.
func (x *demuxer) take(s *Segment, p, last mpegts.Packet) {
	if last != nil && last.PID() == p.PID() {
		// A counter that stands still is a repeated packet (2.4.3.3), or a muxer that does not count.
		step := (p.Continuity() - last.Continuity()) & 15
		if step == 0 && bytes.Equal(p, last) {
			return
		}
		if step > 1 && !p.Discontinuity() {
			s.Breaks = append(s.Breaks, len(s.Audio))
		}
	}
	payload := p.Payload()
	if p.Start() {
		var pes mpegts.PES
		if pes, x.inPES = p.PES(); !x.inPES {
			s.Breaks, x.inPES = append(s.Breaks, len(s.Audio)), true
		}
		payload = pes.Data
	}
	if x.inPES {
		s.Audio = append(s.Audio, payload...)
	}
}

func (x *demuxer) readPAT(s mpegts.Section) {
	pat, _ := mpegts.ParsePAT(s) // a bad one lists nothing
	if i := slices.IndexFunc(pat.Programs, func(p mpegts.Program) bool { return p.Number != 0 }); i >= 0 {
		x.pmtPID = pat.Programs[i].PID
	}
}

func (x *demuxer) readPMT(s mpegts.Section) error {
	pmt, err := mpegts.ParsePMT(s)
	if err != nil {
		return nil //nolint:nilerr // the sound is then found by its PES header
	}
	x.tagPID = 0
	if i := slices.IndexFunc(pmt.Streams, func(s mpegts.Stream) bool { return s.Type == streamID3 }); i >= 0 {
		x.tagPID = pmt.Streams[i].PID
	}
	for _, stream := range pmt.Streams {
		if _, aac := stream.Descriptors.Find(aacDescriptor); aac || stream.Audio() && stream.Type != mpegts.StreamPrivate {
			x.inPES, x.audioPID = x.inPES && x.audioPID == stream.PID, stream.PID
			return nil
		}
	}
	return fmt.Errorf("%w: it has no sound in AAC or MPEG audio; choose another stream", ErrUnsupported)
}
