package sound

import (
	"cmp"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Track takes the frames of the first MPEG or AAC sound track out of a
// transport stream. Its zero value is ready.
type Track struct {
	tables   mpegts.Monitor
	revision int
	stream   mpegts.Stream // its PID is 0 until one is chosen
	counter  uint8
	split    Splitter
}

// Write takes whole packets and calls emit for each frame that they complete.
func (t *Track) Write(packets []byte, emit func(Frame)) {
	for ; len(packets) >= mpegts.PacketSize; packets = packets[mpegts.PacketSize:] {
		p := mpegts.Packet(packets[:mpegts.PacketSize])
		if p[0] != mpegts.SyncByte {
			continue
		}
		if t.tables.Packet(p); t.revision != t.tables.Revision() {
			t.choose()
		}
		if t.stream.PID == 0 || p.PID() != t.stream.PID || !p.HasPayload() || p.Damaged() || p.Scrambled() {
			continue
		}
		if p.Continuity() != (t.counter+1)&15 {
			t.split.Reset()
		}
		t.counter = p.Continuity()
		if !p.Start() {
			t.split.Write(p.Payload(), emit)
		} else if pes, ok := p.PES(); ok {
			t.split.Write(pes.Data, emit)
		}
	}
}

func (t *Track) choose() {
	t.revision = t.tables.Revision()
	programs := t.tables.Programs()
	slices.SortFunc(programs, func(a, b mpegts.Program) int { return cmp.Compare(a.Number, b.Number) })
	for _, program := range programs {
		pmt, _, _ := t.tables.Program(program.Number)
		for _, s := range pmt.Streams {
			switch s.Type {
			case mpegts.StreamMPEG1Audio, mpegts.StreamMPEG2Audio, mpegts.StreamADTS, mpegts.StreamLATM:
				if s.PID != t.stream.PID || s.Type != t.stream.Type {
					t.stream, t.split = s, Splitter{LATM: s.Type == mpegts.StreamLATM}
				}
				return
			}
		}
	}
}
