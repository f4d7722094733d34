package tsinput

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxLookAhead bounds what is held while looking for the next timestamp.
	maxLookAhead = 16 << 20
	// nominalPacket is a packet's time at 1 Mbit/s, for files with no timestamps.
	nominalPacket = 1504 * time.Microsecond
	// burst is how much of the stream one Read delivers.
	burst = 20 * time.Millisecond
)

// Replay plays a recording in real time, paced by its PCR, else by its TDT,
// else at 1 Mbit/s. At the end it starts again, with timestamps and continuity
// counters carried on. Repeats leave out the EIT, TDT and TOT, so that neither
// time nor programmes go back. A pipe is passed on as it comes. The end of ctx
// interrupts a Read.
func Replay(ctx context.Context, path string) (io.ReadCloser, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, err
	}
	if info, err := f.Stat(); err == nil && !info.Mode().IsRegular() {
		context.AfterFunc(ctx, func() { f.Close() })
		return f, nil
	}
	r := &replay{ctx: ctx, file: f, packet: nominalPacket}
	if err = r.survey(); err == nil {
		err = r.rewind()
	}
	if err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r.began = time.Now()
	return r, nil
}

// stamps reads one kind of timestamp: the PCR of a PID, or the TDT.
type stamps struct {
	pid   uint16
	last  time.Duration
	known bool
}

// next reports whether p has a new timestamp, and the time since the last: 0
// for the first, and after a jump.
func (s *stamps) next(p mpegts.Packet) (elapsed time.Duration, found bool) {
	if p.PID() != s.pid || p.Damaged() {
		return 0, false
	}
	pcr, found := p.PCR()
	at, longest := time.Duration(pcr*1000/27), 5*time.Second
	if payload := p.Payload(); s.pid == dvbsi.PIDTDT && p.Start() && len(payload) > 0 {
		tdt, err := dvbsi.ParseTDT(payload[min(1+int(payload[0]), len(payload)):])
		at, longest, found = time.Duration(tdt.UTC.UnixNano()), 35*time.Second, err == nil
	}
	if !found || s.known && at == s.last {
		return 0, false
	}
	if s.known && at > s.last && at-s.last <= longest {
		elapsed = at - s.last
	}
	s.last, s.known = at, true
	return elapsed, true
}

type replay struct {
	ctx    context.Context
	file   *os.File
	reader *mpegts.Reader
	unread []byte
	stamps stamps
	packet time.Duration // the time of one packet, as last measured

	began   time.Time
	clock   time.Duration // stream time of what has been delivered
	segment []byte        // packets up to the next timestamp
	sent    int
	length  time.Duration // the time of those in it not yet delivered
	ready   []byte
	splice  splicer
}

// survey chooses the timestamps to pace by, and finds the rate before the first.
func (r *replay) survey() error {
	type candidate struct {
		stamps
		seen, packets int
		elapsed       time.Duration
	}
	tdt, pcr := &candidate{stamps: stamps{pid: dvbsi.PIDTDT}}, map[uint16]*candidate{}
	best := tdt
	r.reader = mpegts.NewReader(r.file)
	for n := 0; n < maxLookAhead/mpegts.PacketSize && (best == tdt || best.elapsed < 5*time.Second); n++ {
		p, err := r.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		c := tdt
		if _, has := p.PCR(); has && p.PID() != dvbsi.PIDTDT {
			if pcr[p.PID()] == nil {
				pcr[p.PID()] = &candidate{stamps: stamps{pid: p.PID()}}
			}
			c = pcr[p.PID()]
		}
		elapsed, found := c.next(p)
		if elapsed > 0 {
			c.elapsed, c.packets = c.elapsed+elapsed, c.packets+n-c.seen
			if c != tdt && (best == tdt || c.elapsed > best.elapsed) {
				best = c
			}
		}
		if found {
			c.seen = n
		}
	}
	if r.stamps.pid = best.pid; best.packets > 0 {
		r.packet = best.elapsed / time.Duration(best.packets)
	}
	return nil
}

func (r *replay) rewind() error {
	_, err := r.file.Seek(0, io.SeekStart)
	r.reader, r.unread, r.stamps.known = mpegts.NewReader(r.file), nil, false
	return err
}

func (r *replay) next() (mpegts.Packet, error) {
	if len(r.unread) == 0 {
		var err error
		if r.unread, err = r.reader.Next(); err != nil {
			return nil, err
		}
	}
	p := r.unread[:mpegts.PacketSize]
	r.unread = r.unread[mpegts.PacketSize:]
	return p, nil
}

// load reads up to and including the next timestamp.
func (r *replay) load() error {
	r.segment, r.sent, r.length = r.segment[:0], 0, 0
	for found := false; !found && len(r.segment) < maxLookAhead; {
		p, err := r.next()
		if errors.Is(err, io.EOF) && len(r.segment) > 0 {
			break
		} else if errors.Is(err, io.EOF) {
			r.splice.repeat(r.clock)
			if err := r.rewind(); err != nil {
				return err
			}
			continue
		} else if err != nil {
			return err
		}
		r.segment = append(r.segment, p...)
		r.length, found = r.stamps.next(p)
	}
	if r.length == 0 {
		r.length = r.packet * time.Duration(len(r.segment)/mpegts.PacketSize)
	}
	return nil
}

func (r *replay) Read(p []byte) (int, error) {
	for len(r.ready) == 0 {
		if r.sent == len(r.segment) {
			if err := r.load(); err != nil {
				return 0, err
			}
		}
		r.take()
		select {
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		case <-time.After(time.Until(r.began.Add(r.clock))):
		}
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

// take readies one burst. It ends early at a time signal, whose moment matters.
func (r *replay) take() {
	r.ready = r.segment[r.sent:r.sent]
	for start := r.clock; r.sent < len(r.segment) && r.clock-start < burst; {
		share := r.length / time.Duration((len(r.segment)-r.sent)/mpegts.PacketSize)
		p := mpegts.Packet(r.segment[r.sent : r.sent+mpegts.PacketSize])
		r.clock, r.length, r.sent = r.clock+share, r.length-share, r.sent+mpegts.PacketSize
		timeSignal := p.PID() == dvbsi.PIDTDT
		if r.splice.keep(p) {
			r.ready = append(r.ready, p...)
		}
		if timeSignal {
			return
		}
	}
}

func (r *replay) Close() error { return r.file.Close() }

// splicer makes the repeats of a recording follow on from one another.
type splicer struct {
	shift int64 // in ticks of mpegts.TimestampRate; 0 on the first pass
	pids  [mpegts.PIDNull + 1]struct {
		last, offset uint8 // continuity counters
		joined       bool
	}
}

func (s *splicer) repeat(played time.Duration) {
	s.shift = max(1, played.Microseconds()*mpegts.TimestampRate/1e6)
	for i := range s.pids {
		s.pids[i].joined = false
	}
}

// keep adjusts a packet in place, and reports whether to deliver it.
func (s *splicer) keep(p mpegts.Packet) bool {
	pid := &s.pids[p.PID()]
	if s.shift != 0 {
		// The recording began in the middle of things: wait for a clean start.
		if p.PID() == dvbsi.PIDEIT || p.PID() == dvbsi.PIDTDT || !pid.joined && p.HasPayload() && !p.Start() {
			return false
		}
		if !pid.joined {
			if pid.offset = pid.last - p.Continuity(); p.HasPayload() {
				pid.offset, pid.joined = pid.offset+1, true
			}
		}
		p.SetContinuity(p.Continuity() + pid.offset)
		p.Shift(s.shift)
	}
	pid.last = p.Continuity()
	return true
}
