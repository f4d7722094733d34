package mpegts

import (
	"testing"
	"time"
)

func TestWhatAFilterLeavesOutIsNoError(t *testing.T) {
	var m Monitor
	pat, pmt := Packetizer{PID: PIDPAT}, Packetizer{PID: 0x100}
	now := time.Unix(1000, 0)
	// run lets ten seconds pass, in which the programme's packets come or not.
	counter := byte(0)
	run := func(comes bool) {
		for range 101 {
			now, counter = now.Add(100*time.Millisecond), (counter+1)%16
			m.Tick(now)
			m.Packet(pat.AppendSection(nil, PAT{Programs: []Program{{Number: 1, PID: 0x100}}}.Section()))
			table := pmt.AppendSection(nil, PMT{Header: Header{Extension: 1}, Streams: []Stream{{Type: StreamADTS, PID: 0x101}}}.Section())
			if comes {
				m.Packet(table)
				m.Packet(append(Packet{SyncByte, 1, 1, 0x10 | counter}, make([]byte, PacketSize-4)...))
			}
		}
	}
	run(true)
	m.Passing(PIDPAT)
	run(false)
	m.Passing()
	if run(true); m.Errors(nil) != (Errors{}) {
		t.Errorf("behind a filter: %+v", m.Errors(nil))
	}
	m.Passing(PIDPAT, 0x100, 0x101)
	run(false)
	if run(true); m.Errors(nil) != (Errors{PMT: 1, PID: 1, Continuity: 2}) {
		t.Errorf("missing though passed: %+v", m.Errors(nil))
	}
}
