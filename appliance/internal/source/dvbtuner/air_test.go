package dvbtuner

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const airTick = 20 * time.Millisecond

// air is a multiplex of a real size, whose sound and pictures are empty packets.
// Service n, from 1, has the PMT 0x100+16n, then pictures, sound and subtitles.
type air struct {
	id       uint16
	services int
	// pictures is the packets of each service in a tick: 13 make 1 Mbit/s.
	pictures int
	tdtEvery time.Duration
	// flagged is the service that the SDT calls scrambled, and scrambled the one that is.
	flagged, scrambled int
	// guide adds the 150 kbit/s of a programme guide.
	guide bool
	// moves is when service 1's sound goes to another PID.
	moves time.Time
}

func (a air) transmitter(system dvb.System) dvbtest.Transmitter {
	return dvbtest.Transmitter{System: system, Stream: func(ctx context.Context) io.Reader {
		return &airReader{air: a, ctx: ctx, out: map[uint16]*mpegts.Packetizer{}, next: time.Now().Truncate(airTick).Add(airTick)}
	}}
}

type airReader struct {
	air
	ctx      context.Context
	next     time.Time
	out      map[uint16]*mpegts.Packetizer
	counters [mpegts.PIDNull]byte
	buffer   []byte
	unread   []byte
}

func (r *airReader) Read(p []byte) (int, error) {
	for ; len(r.unread) == 0; r.next = r.next.Add(airTick) {
		select {
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		case <-time.After(time.Until(r.next)):
		}
		r.buffer = r.buffer[:0]
		r.tick(r.next)
		r.unread = r.buffer
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *airReader) section(pid uint16, s mpegts.Section) {
	if r.out[pid] == nil {
		r.out[pid] = &mpegts.Packetizer{PID: pid}
	}
	r.buffer = r.out[pid].AppendSection(r.buffer, s)
}

func (r *airReader) filler(pid uint16, n int, scrambled bool) {
	for range n {
		r.counters[pid] = (r.counters[pid] + 1) % 16
		p := [mpegts.PacketSize]byte{mpegts.SyncByte, byte(pid >> 8), byte(pid), 0x10 | r.counters[pid]}
		if scrambled {
			p[3] |= 0x80
		}
		r.buffer = append(r.buffer, p[:]...)
	}
}

func (r *airReader) tick(at time.Time) {
	every := func(d time.Duration) bool { return at.Truncate(d).Equal(at) }
	if every(r.tdtEvery) {
		r.section(dvbsi.PIDTDT, dvbsi.TDT{UTC: at.UTC()}.Section())
		r.section(dvbsi.PIDTDT, dvbsi.TOT{UTC: at.UTC()}.Section())
	}
	if every(10 * time.Second) {
		r.section(dvbsi.PIDNIT, dvbsi.NIT{Header: mpegts.Header{Extension: 1}, Name: dvbsi.NewText(fmt.Sprint("Mux ", r.id))}.Section())
	}
	if r.guide {
		r.filler(dvbsi.PIDEIT, 2, false)
	}
	pat, sdt := mpegts.PAT{Header: mpegts.Header{Extension: r.id}}, dvbsi.SDT{Header: mpegts.Header{Extension: r.id}, Network: 1}
	for n := 1; n <= r.services; n++ {
		pid := uint16(0x100 + 16*n)
		sound := pid + 2
		if n == 1 && !r.moves.IsZero() && at.After(r.moves) {
			sound = pid + 4
		}
		if every(200 * time.Millisecond) {
			pat.Programs = append(pat.Programs, mpegts.Program{Number: uint16(n), PID: pid})
			r.section(pid, mpegts.PMT{Header: mpegts.Header{Extension: uint16(n)}, PCRPID: pid + 1, Streams: []mpegts.Stream{
				{Type: 0x10, PID: pid + 3}, {Type: mpegts.StreamMPEG1Audio, PID: sound}, {Type: mpegts.StreamMPEG2Video, PID: pid + 1},
			}}.Section())
			r.filler(pid+3, 1, false)
		}
		if every(2 * time.Second) {
			name := dvbsi.NewText(fmt.Sprintf("S%d/%d", r.id, n))
			sdt.Services = append(sdt.Services, dvbsi.Service{ID: uint16(n), Type: dvbsi.ServiceRadio, Name: name, Scrambled: n == r.flagged})
		}
		if r.pictures > 0 {
			start := len(r.buffer)
			r.filler(pid+1, r.pictures, n == r.scrambled)
			copy(r.buffer[start+4:], []byte{0, 0, 1, 0xE0, 0, 0, 0x80, 0, 0, 0, 0, 1, 0xB3}) // a sequence header
			r.buffer[start+1] |= 0x40
			start = len(r.buffer)
			r.filler(sound, 1, n == r.scrambled)
			copy(r.buffer[start+4:], []byte{0, 0, 1, 0xC0, 0, 0, 0x80, 0, 0})
			r.buffer[start+1] |= 0x40
		}
	}
	if len(pat.Programs) > 0 {
		r.section(mpegts.PIDPAT, pat.Section())
	}
	if len(sdt.Services) > 0 {
		r.section(dvbsi.PIDSDT, sdt.Section())
	}
}
