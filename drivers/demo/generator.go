package demo

import (
	"bytes"
	"context"
	"io"
	"time"

	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Tick is the stretch of broadcast that a Generator makes at a time: one picture.
const Tick = time.Second / frameRate

const (
	frameRate = 25
	// decodeDelay is how far timestamps run ahead of the PCR, in their own ticks.
	decodeDelay = mpegts.TimestampRate / 2
	// Each service has three PIDs from here on: its PMT, sound and pictures.
	firstPID = 0x100
)

// Generator makes a multiplex, one Tick after another.
type Generator struct {
	mux      Multiplex
	start    time.Time
	ticks    int64
	frames   int64 // of sound, so far
	channels []channel
	tunes    [2]tune
	silence  tune

	pat, nit, sdt, eit, tdt mpegts.Packetizer
}

type channel struct {
	Service
	pmt, sound, pictures mpegts.Packetizer
	announced            [2]mpegts.Section
	version              uint8
}

// NewGenerator returns a generator whose first Tick is the one that holds start.
func NewGenerator(m Multiplex, start time.Time) *Generator {
	g := &Generator{mux: m, start: start.Truncate(Tick).UTC(), tunes: newTunes(), silence: tune{notes: []int{0}, silent: true}}
	g.nit.PID, g.sdt.PID, g.eit.PID, g.tdt.PID = dvbsi.PIDNIT, dvbsi.PIDSDT, dvbsi.PIDEIT, dvbsi.PIDTDT
	for i, s := range m.Services {
		c, pid := channel{Service: s}, uint16(firstPID+16*i)
		c.pmt.PID, c.sound.PID, c.pictures.PID = pid, pid+1, pid+2
		g.channels = append(g.channels, c)
	}
	return g
}

// Time returns the broadcast time of the next Tick: when it should be sent.
func (g *Generator) Time() time.Time { return g.start.Add(time.Duration(g.ticks) * Tick) }

// Append appends the packets of the next Tick. A TDT comes first on each second.
func (g *Generator) Append(dst []byte) ([]byte, error) {
	at := g.Time()
	frame, first := at.Nanosecond()/int(Tick), g.ticks == 0
	if frame == 0 {
		dst = g.tdt.AppendSection(dst, dvbsi.TDT{UTC: at}.Section())
		dst = g.tdt.AppendSection(dst, dvbsi.TOT{UTC: at, Zones: g.mux.Zones}.Section())
	}
	if first || frame%5 == 0 {
		dst = g.appendPrograms(dst)
	}
	if first || frame == 0 {
		dst = g.appendNames(dst)
	}
	for i := range g.channels {
		dst = g.appendEvents(dst, &g.channels[i], frame == 0)
	}
	dst, err := g.appendMedia(dst, frame)
	g.ticks++
	return dst, err
}

func (g *Generator) appendPrograms(dst []byte) []byte {
	pat := mpegts.PAT{Header: mpegts.Header{Extension: g.mux.TransportStream}, Programs: []mpegts.Program{{PID: dvbsi.PIDNIT}}}
	for _, c := range g.channels {
		pat.Programs = append(pat.Programs, mpegts.Program{Number: c.ID, PID: c.pmt.PID})
	}
	dst = g.pat.AppendSection(dst, pat.Section())
	for i := range g.channels {
		c := &g.channels[i]
		pmt := mpegts.PMT{Header: mpegts.Header{Extension: c.ID}, PCRPID: mpegts.PIDNull}
		if !c.Mute && c.Type.Television() {
			pmt.Streams = append(pmt.Streams, mpegts.Stream{Type: mpegts.StreamH264, PID: c.pictures.PID})
		}
		if !c.Mute {
			pmt.PCRPID = c.sound.PID
			pmt.Streams = append(pmt.Streams, mpegts.Stream{Type: mpegts.StreamADTS, PID: c.sound.PID})
		}
		dst = c.pmt.AppendSection(dst, pmt.Section())
	}
	return dst
}

func (g *Generator) appendNames(dst []byte) []byte {
	name := dvbsi.NewText(g.mux.Name)
	sdt := dvbsi.SDT{Header: mpegts.Header{Extension: g.mux.TransportStream}, Network: g.mux.Network}
	for _, c := range g.channels {
		sdt.Services = append(sdt.Services, dvbsi.Service{ID: c.ID, Type: c.Type, Provider: name, Name: dvbsi.NewText(c.Name), Running: dvbsi.Running})
	}
	dst = g.sdt.AppendSection(dst, sdt.Section())
	return g.nit.AppendSection(dst, dvbsi.NIT{Header: mpegts.Header{Extension: g.mux.Network}, Name: name, Streams: g.mux.Streams}.Section())
}

func (g *Generator) appendEvents(dst []byte, c *channel, due bool) []byte {
	if c.Schedule == nil {
		return dst
	}
	now, next := c.Schedule(g.Time())
	encode := func() (sections [2]mpegts.Section) {
		for i, e := range []dvbsi.Event{now, next} {
			sections[i] = dvbsi.EIT{
				Header:  mpegts.Header{Extension: c.ID, Version: c.version, Number: uint8(i), Last: 1},
				Network: g.mux.Network, TransportStream: g.mux.TransportStream, Events: []dvbsi.Event{e},
			}.Section()
		}
		return sections
	}
	if s := encode(); !bytes.Equal(s[0], c.announced[0]) || !bytes.Equal(s[1], c.announced[1]) {
		c.version = (c.version + 1) % 32
		c.announced, due = encode(), true
	}
	if due {
		dst = g.eit.AppendSection(g.eit.AppendSection(dst, c.announced[0]), c.announced[1])
	}
	return dst
}

func (g *Generator) appendMedia(dst []byte, frame int) ([]byte, error) {
	const tick = mpegts.TimestampRate / frameRate
	now := g.ticks * tick
	from := g.frames
	for g.frames*soundFrameTicks < now+tick {
		g.frames++
	}
	for i := range g.channels {
		c := &g.channels[i]
		if c.Mute {
			continue
		}
		dst = c.sound.AppendPCR(dst, now*(mpegts.ClockRate/mpegts.TimestampRate))
		playing := &g.tunes[i%len(g.tunes)]
		if c.Silent != nil && c.Silent(time.Duration(g.ticks)*Tick) {
			playing = &g.silence
		}
		sound, err := playing.frames(from, g.frames)
		if err != nil {
			return dst, err
		}
		dst = c.sound.AppendPES(dst, mpegts.PES{StreamID: 0xC0, HasPTS: true, PTS: from*soundFrameTicks + decodeDelay, Data: sound})
		if c.Type.Television() && int64(frame) <= g.ticks { // pictures begin with a whole one, on the second
			dst = c.pictures.AppendPES(dst, mpegts.PES{StreamID: 0xE0, HasPTS: true, PTS: now + decodeDelay, Data: accessUnit(g.Time(), frame, i)})
		}
	}
	return dst, nil
}

// Live returns the multiplex in real time, starting from the system clock and
// going on by the monotonic one. The end of ctx interrupts a Read.
func Live(ctx context.Context, m Multiplex) io.Reader {
	return &live{ctx: ctx, generator: NewGenerator(m, time.Time{})}
}

type live struct {
	ctx         context.Context
	began       time.Time
	generator   *Generator
	buf, unread []byte
}

// begin encodes the tunes before it starts the clock. A slow machine would
// otherwise fall seconds behind while it did so, and send the time late.
func (l *live) begin() error {
	g := l.generator
	for i, c := range g.channels {
		if t := &g.tunes[i%len(g.tunes)]; !c.Mute {
			if _, err := t.frames(0, t.length()); err != nil {
				return err
			}
		}
	}
	l.began = time.Now()
	g.start = l.began.Add(Tick).Truncate(Tick).UTC()
	return nil
}

func (l *live) Read(p []byte) (int, error) {
	if l.began.IsZero() {
		if err := l.begin(); err != nil {
			return 0, err
		}
	}
	for len(l.unread) == 0 {
		due := l.began.Add(l.generator.Time().Sub(l.began.Round(0)))
		var err error
		if l.buf, err = l.generator.Append(l.buf[:0]); err != nil {
			return 0, err
		}
		select {
		case <-l.ctx.Done():
			return 0, l.ctx.Err()
		case <-time.After(time.Until(due)):
			l.unread = l.buf
		}
	}
	n := copy(p, l.unread)
	l.unread = l.unread[n:]
	return n, nil
}
