package record

import (
	"bytes"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxLookBack is how far before its start a job may begin, so as to begin
	// with a whole picture.
	maxLookBack = 3 * time.Second
	// rollTime adds the time by which pictures are sent ahead of their sound.
	rollTime = maxLookBack + 2*time.Second
	maxRoll  = 32 << 20
	// guideWait is how long a service with pictures is given to show some sound.
	guideWait = 2 * time.Second
)

// preRoll holds the last seconds of a transport stream until a job starts, and
// then finds where in them to enter.
type preRoll struct {
	chunks []heldChunk
	size   int
	since  time.Time // when the first timestamp was seen

	guide *track
	stamp int64     // the guide's latest
	plays time.Time // the wall time that it stands for
}

type heldChunk struct {
	data []byte
	at   time.Time
}

// entry is the beginning of a job's span.
type entry struct {
	guide *track
	stamp int64
	at    time.Time
}

// add takes a chunk, which it keeps, and returns the entry once the stream has
// reached start. A stream that comes in bursts is timed as a player would.
func (r *preRoll) add(data []byte, at, start time.Time, tracks map[uint16]*track, bursts bool) (entry, bool) {
	r.chunks, r.size = append(r.chunks, heldChunk{data, at}), r.size+len(data)
	for len(r.chunks) > 1 && (r.size > maxRoll || at.Sub(r.chunks[0].at) > rollTime) {
		r.size -= len(r.chunks[0].data)
		r.chunks[0] = heldChunk{}
		r.chunks = r.chunks[1:]
	}
	for p := range packets(data) {
		t := tracks[p.PID()]
		if t == nil || !t.Audio() && !t.Video() || p.Damaged() {
			continue
		}
		pes, ok := p.PES()
		if !ok || !pes.HasPTS || t != r.guide && !betterGuide(t, r.guide) {
			continue
		}
		if r.guide == nil {
			r.since = at
		}
		before := entry{r.guide, r.stamp, r.plays}
		step := between(r.stamp, pes.DTS)
		follows := t == r.guide && step >= 0 && step <= maxStep
		if r.guide, r.stamp, r.plays = t, pes.DTS, at; bursts && follows {
			r.plays = later(at, before.at.Add(step))
		}
		if !r.plays.After(start) || t.Video() && at.Sub(r.since) < guideWait {
			continue
		}
		if follows && !before.at.After(start) { // the start lies within the PES packet before
			return r.backUp(entry{t, before.stamp, later(before.at, start.Add(-step))}, tracks), true
		}
		return r.backUp(entry{t, r.stamp, r.plays}, tracks), true
	}
	return entry{}, false
}

// betterGuide prefers sound to pictures, and then the order of the PMT.
func betterGuide(t, than *track) bool {
	return than == nil || t.Audio() && (than.Video() || t.order < than.order)
}

// backToConfig moves e back to where a decoder of AAC in LATM can begin.
func (r *preRoll) backToConfig(e entry) entry {
	best, candidate := e, entry{}
	var frames []byte
	for _, chunk := range r.chunks {
		for p := range packets(chunk.data) {
			if p.PID() != e.guide.PID {
				continue
			}
			if pes, ok := p.PES(); ok {
				frames, candidate = append(frames[:0], pes.Data...), entry{}
				if back := between(pes.DTS, e.stamp); pes.HasPTS && back >= 0 && back <= maxStep {
					candidate = entry{e.guide, pes.DTS, e.at.Add(-back)}
				}
			} else if candidate.guide != nil {
				frames = append(frames, p.Payload()...)
			}
			if candidate.guide != nil && sound.HasLATMConfig(frames) {
				best, candidate = candidate, entry{}
			}
		}
	}
	return best
}

// backUp moves e back to the last point, if one is near, at which decoding can begin.
func (r *preRoll) backUp(e entry, tracks map[uint16]*track) entry {
	best := e
	for _, chunk := range r.chunks {
		for p := range packets(chunk.data) {
			t := tracks[p.PID()]
			if t == nil || !t.Video() {
				continue
			}
			if pes, ok := p.PES(); ok && pes.HasPTS && keyFrame(t.Type, p, pes) {
				stamp := pes.PTS
				if t == e.guide {
					stamp = pes.DTS
				}
				if back := between(stamp, e.stamp); back >= 0 && back <= maxLookBack {
					best = entry{e.guide, stamp, e.at.Add(-back)}
				}
			}
		}
	}
	if best == e && e.guide.Type == mpegts.StreamLATM {
		return r.backToConfig(e)
	}
	return best
}

// keyFrame reports whether a decoder can begin at this PES packet. Not every
// broadcaster sets the indicator, so it also looks for the parameters that
// precede such a picture.
func keyFrame(streamType uint8, p mpegts.Packet, pes mpegts.PES) bool {
	const (
		sequenceHeader = 0xb3 // ISO/IEC 13818-2, table 6-1
		h264SPS        = 7    // H.264, table 7-1
		h265VPS        = 32   // H.265, table 7-1
	)
	for rest, found := pes.Data, true; found && !p.RandomAccess(); {
		if _, rest, found = bytes.Cut(rest, []byte{0, 0, 1}); len(rest) == 0 {
			break
		}
		switch streamType {
		case mpegts.StreamH264:
			if rest[0]&0x1f == h264SPS {
				return true
			}
		case mpegts.StreamH265:
			if rest[0]>>1 == h265VPS {
				return true
			}
		default:
			if rest[0] == sequenceHeader {
				return true
			}
		}
	}
	return p.RandomAccess()
}
