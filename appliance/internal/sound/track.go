package sound

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// ErrNoTrack is the ErrUnsupported of a service that has no sound in any format.
var ErrNoTrack = fmt.Errorf("%w: the station has no sound track", ErrUnsupported)

// Track takes the frames of a transport stream's first MPEG or AAC sound track
// that is not audio description. Its zero value is ready.
type Track struct {
	tables   mpegts.Monitor
	revision int
	refused  map[uint16]error // by PID, until the tables change
	err      error            // why there is no track, if the tables have come
	trackState
}

type trackState struct {
	pid       uint16 // 0 until one is chosen
	counter   uint8
	split     Splitter
	scrambled int // packets in a row

	stamp  int64         // of the last PES packet
	played time.Duration // since then
	broken bool          // packets were lost since then
	lost   time.Duration // the length of the frames that were in such packets
}

// Write takes whole packets and calls emit for each frame that they complete.
func (t *Track) Write(packets []byte, emit func(Frame)) {
	timed := func(f Frame) {
		t.played += f.Duration()
		emit(f)
	}
	for ; len(packets) >= mpegts.PacketSize; packets = packets[mpegts.PacketSize:] {
		p := mpegts.Packet(packets[:mpegts.PacketSize])
		if p[0] != mpegts.SyncByte {
			continue
		}
		if t.tables.Packet(p); t.revision != t.tables.Revision() {
			t.revision, t.refused = t.tables.Revision(), map[uint16]error{}
			t.choose()
		}
		if t.pid != 0 && p.PID() == t.pid && p.HasPayload() && !p.Damaged() {
			t.split.Write(t.payload(p), timed)
		}
	}
}

// Err says why there is no track, once the tables have come.
func (t *Track) Err() error { return t.err }

// payload returns a packet's share of the sound, and accounts for any loss.
func (t *Track) payload(p mpegts.Packet) []byte {
	if p.Scrambled() {
		t.scrambled++
		return nil
	}
	if p.Continuity() != (t.counter+1)&15 {
		t.split.Reset()
		t.broken = true
	}
	if t.counter, t.scrambled = p.Continuity(), 0; !p.Start() {
		return p.Payload()
	}
	pes, _ := p.PES()
	if pes.HasPTS {
		step := time.Duration((pes.PTS-t.stamp)&(mpegts.TimestampWrap-1)) * time.Second / mpegts.TimestampRate
		if t.broken && t.stamp != 0 && step > t.played && step < t.played+time.Second {
			t.lost += step - t.played
		}
		t.stamp, t.played, t.broken = pes.PTS, 0, false
	}
	return pes.Data
}

// refuse passes on to the next track.
func (t *Track) refuse(why error) {
	t.refused[t.pid] = why
	t.choose()
}

func (t *Track) choose() {
	programs := t.tables.Programs()
	slices.SortFunc(programs, func(a, b mpegts.Program) int { return cmp.Compare(a.Number, b.Number) })
	var cause, none error
	for _, program := range programs {
		pmt, _, ok := t.tables.Program(program.Number)
		if ok {
			none = ErrNoTrack
		}
		for _, s := range pmt.Streams {
			if !s.Audio() {
				continue
			}
			why := cmp.Or(t.refused[s.PID], Unsuitable(s))
			if why == nil {
				if t.err = nil; s.PID != t.pid {
					t.trackState = trackState{pid: s.PID}
				}
				return
			}
			cause = cmp.Or(cause, why)
		}
	}
	if t.err = cmp.Or(cause, none); t.err != nil {
		t.trackState = trackState{}
	}
}

// Unsuitable says why the PMT rules a sound track out, if it does.
func Unsuitable(s mpegts.Stream) error {
	const (
		languageTag, visualImpaired = 0x0a, 3 // ISO/IEC 13818-1, 2.6.18
		aacTag, extensionTag        = 0x7c, 0x7f
		supplementary, description  = 6, 1 // EN 300 468, 6.4.11
	)
	if _, isAAC := s.Descriptors.Find(aacTag); s.Type == mpegts.StreamPrivate && !isAAC || s.Type == mpegts.StreamAC3 || s.Type == mpegts.StreamEAC3 {
		return fmt.Errorf("%w: the station's sound is Dolby (AC-3 or E-AC-3) or DTS", ErrUnsupported)
	}
	for tag, d := range s.Descriptors.All() {
		if tag == languageTag && len(d) >= 4 && (d[3] == visualImpaired || string(d[:3]) == "qad") ||
			tag == extensionTag && len(d) >= 2 && d[0] == supplementary && d[1]>>2&31 == description {
			return fmt.Errorf("%w: the station's sound is audio description", ErrUnsupported)
		}
	}
	return nil
}
