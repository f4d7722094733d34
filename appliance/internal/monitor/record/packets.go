package record

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxStep is more than the 0.7 s that ISO/IEC 13818-1, 2.7.4, allows between
	// timestamps.
	maxStep = time.Second
	// maxSkew is the furthest that a stream's timestamps lie from the guide's
	// when they can be trusted. Those of teletext are often arbitrary.
	maxSkew = 10 * time.Second
	// trail is how long other streams may lag behind the guide at the end.
	trail = 1500 * time.Millisecond
)

// packetCutter records a transport stream without changing a packet. Streams
// are multiplexed up to a second apart, so it cuts each one where its own
// timestamps enter and leave the job's span. One of them, the guide, keeps time.
type packetCutter struct {
	*recorder
	tables   mpegts.Monitor
	revision int
	tracks   map[uint16]*track
	roll     preRoll

	guide     *track
	first     int64         // the timestamp at which the span begins
	stamp     int64         // the guide's latest
	step      time.Duration // the usual distance between the guide's timestamps
	stampAt   time.Time     // when the latest arrived
	lost      bool          // packets of the guide are missing since then
	flowing   bool          // a stream has entered the span
	trailedBy time.Duration

	head  map[uint16][]byte // the latest of each table, until flowing
	out   []byte
	sound sound.Track
}

// track is one elementary stream of the service.
type track struct {
	mpegts.Stream
	order          int // in the PMT
	inside, passed bool
	counter        uint8
}

// between returns the time from timestamp a to b, across the wrap.
func between(a, b int64) time.Duration {
	d := (b-a+mpegts.TimestampWrap/2)&(mpegts.TimestampWrap-1) - mpegts.TimestampWrap/2
	return time.Duration(d) * time.Second / mpegts.TimestampRate
}

func packets(data []byte) iter.Seq[mpegts.Packet] {
	return func(yield func(mpegts.Packet) bool) {
		for len(data) >= mpegts.PacketSize && yield(mpegts.Packet(data[:mpegts.PacketSize])) {
			data = data[mpegts.PacketSize:]
		}
	}
}

func (c *packetCutter) write(chunk media.Chunk, at time.Time) error {
	for p := range packets(chunk.Data) {
		if c.tables.Packet(p); c.revision != c.tables.Revision() {
			c.readTables()
		}
	}
	c.out = c.out[:0]
	if c.running {
		c.lost = c.lost || chunk.Gap
		c.cut(chunk.Data, at)
	} else if entry, ok := c.roll.add(chunk.Data, at, c.due, c.tracks, c.Internet); ok {
		c.guide, c.first, c.stamp, c.stampAt = entry.guide, entry.stamp, entry.stamp, at
		c.begin(entry.at)
		for _, held := range c.roll.chunks {
			c.cut(held.data, at)
		}
		c.roll = preRoll{}
	}
	c.sound.Write(c.out, c.meter.frame)
	return c.emit(c.out)
}

func (c *packetCutter) readTables() {
	c.revision = c.tables.Revision()
	tracks := map[uint16]*track{}
	for _, program := range c.tables.Programs() {
		pmt, _, _ := c.tables.Program(program.Number)
		for i, s := range pmt.Streams {
			if tracks[s.PID] = c.tracks[s.PID]; tracks[s.PID] == nil {
				tracks[s.PID] = &track{}
			}
			tracks[s.PID].Stream, tracks[s.PID].order = s, i
		}
	}
	if len(tracks) > 0 {
		c.tracks = tracks
	}
}

func (c *packetCutter) cut(data []byte, at time.Time) {
	for p := range packets(data) {
		t := c.tracks[p.PID()]
		if t != nil && !p.Damaged() {
			c.gate(t, p, at)
		}
		switch {
		case t != nil && t.inside && !c.flowing:
			c.flowing = true
			for _, pid := range slices.Sorted(maps.Keys(c.head)) { // the PAT first
				c.out = append(c.out, c.head[pid]...)
			}
			c.out, c.head = append(c.out, p...), nil
		case t == nil && !c.flowing:
			c.holdTable(p)
		case t == nil || t.inside:
			c.out = append(c.out, p...)
		}
	}
}

// holdTable keeps the latest section on each PID, so that the recording begins
// with the tables that a player needs.
func (c *packetCutter) holdTable(p mpegts.Packet) {
	const maxPIDs = 64
	held, known := c.head[p.PID()]
	if c.head == nil {
		c.head = map[uint16][]byte{}
	}
	switch {
	case p.Start() && (known || len(c.head) < maxPIDs):
		c.head[p.PID()] = append(held[:0], p...)
	case known && len(held) < 2*mpegts.MaxSectionSize:
		c.head[p.PID()] = append(held, p...)
	}
}

// gate decides, at the start of each PES packet, whether it is in the span.
func (c *packetCutter) gate(t *track, p mpegts.Packet, at time.Time) {
	if p.HasPayload() {
		c.lost = c.lost || t == c.guide && t.inside && p.Continuity() != (t.counter+1)&15
		t.counter = p.Continuity()
	}
	if !p.Start() {
		return
	}
	pes, ok := p.PES()
	if !ok || !pes.HasPTS { // sections, or a PES packet that belongs with the one before
		if !t.Audio() && !t.Video() {
			t.inside = c.flowing && !c.guide.passed
		}
		return
	}
	if t != c.guide && t.Audio() && !c.guide.passed && (c.tracks[c.guide.PID] != c.guide || at.Sub(c.stampAt) > stall && !c.Internet) {
		c.guide, c.lost = t, true // the old one has left the service, or fallen silent
	}
	if t == c.guide {
		c.gateGuide(pes, p, at)
		return
	}
	ahead := between(c.stamp, pes.DTS)
	switch {
	case t.passed:
	case ahead.Abs() > maxSkew:
		t.inside = c.guide.inside && (t.inside || !t.Video() || keyFrame(t.Type, p, pes))
	case ahead >= c.left():
		t.inside, t.passed = false, true
	case !t.inside:
		early := between(c.first, c.stamp).Abs() < maxSkew
		t.inside = (!early || between(c.first, pes.PTS) >= 0) && (!t.Video() || keyFrame(t.Type, p, pes))
	}
}

func (c *packetCutter) gateGuide(pes mpegts.PES, p mpegts.Packet, at time.Time) {
	t, delta := c.guide, between(c.stamp, pes.DTS)
	if t.passed {
		c.trailedBy += max(c.step, minGap)
		return
	}
	if !t.inside && c.stamp == c.first && (delta < 0 || delta > maxSkew || t.Video() && !keyFrame(t.Type, p, pes)) {
		return // still before the span
	}
	switch {
	case delta >= 0 && delta <= maxStep && !c.lost:
		c.step = delta
		c.advance(delta)
	case delta >= 0 && delta <= at.Sub(c.stampAt)+maxSkew/2:
		c.advance(min(c.step, delta))
		c.skip(delta-c.step, signalLost)
	default: // the timestamps have started afresh
		c.advance(c.step)
		if behind := at.Sub(c.due); behind > maxStep {
			c.skip(behind, signalLost)
		}
	}
	c.stamp, c.stampAt, c.lost = pes.DTS, at, false
	t.passed = c.left() <= c.step/2
	t.inside = !t.passed
}

func (c *packetCutter) done() bool {
	if c.guide == nil || !c.guide.passed {
		return false
	}
	for _, t := range c.tracks {
		if t.inside && (t.Audio() || t.Video()) {
			return c.trailedBy > trail
		}
	}
	return true
}

func (*packetCutter) close(bool) error { return nil }
