package internet

import (
	"hash/crc32"
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/sound"
)

const (
	// More frames than a server sends at once to fill a new listener's buffer,
	// and than it has in a greeting: about 100 s.
	overlapFrames = 4096
	// A file that breaks off is sent again from its start. This is seven hours.
	maxFileFrames = 1 << 20
	maxOpenings   = 8
)

// opening identifies how a connection starts.
type opening struct {
	length int64 // of a file, or -1
	sum    uint32
}

// repeats removes what a new connection sends again: its opening, such as a
// jingle or the start of a file, and then the recent past with which a server
// fills a new listener's buffer. Frames are remembered by their checksums.
type repeats struct {
	recent   []uint32 // the last frames delivered
	openings map[opening][]uint32

	// The rest is about the present connection.
	opening opening
	read    int      // frames so far
	opened  bool     // they have left the opening that was known
	overlap []uint32 // the frames that it may be about to repeat
	seeking []uint32 // all of those, while none has come
	joined  bool     // the last frame to come was the last delivered
}

func openingOf(length int64, frames []sound.Frame) opening {
	o := opening{length: length}
	for _, f := range frames[:min(len(frames), probeFrames)] {
		o.sum = crc32.Update(o.sum, crc32.IEEETable, f.Data)
	}
	return o
}

// begin starts on a connection. adjoins says that nothing is missing before it.
func (r *repeats) begin(o opening, adjoins bool) {
	if _, known := r.openings[o]; !known && (r.openings == nil || len(r.openings) >= maxOpenings) {
		r.openings = map[opening][]uint32{}
	}
	r.opening, r.read, r.opened = o, 0, false
	r.overlap, r.seeking, r.joined = r.recent, r.recent, adjoins || len(r.recent) == 0
	if adjoins {
		r.overlap, r.seeking = nil, nil
	}
}

// drop returns the frames that are new, and whether sound is missing before them.
func (r *repeats) drop(frames []sound.Frame) (fresh []sound.Frame, gap bool) {
	for _, f := range frames {
		sum := crc32.ChecksumIEEE(f.Data)
		if r.inOpening(sum) || r.inOverlap(sum) {
			r.joined = len(r.recent) > 0 && sum == r.recent[len(r.recent)-1]
			continue
		}
		fresh, gap, r.joined = append(fresh, f), gap || !r.joined, true
		r.recent = append(r.recent[max(0, len(r.recent)+1-overlapFrames):], sum)
	}
	return fresh, gap
}

// inOpening reports whether an earlier connection was the same up to this frame.
func (r *repeats) inOpening(sum uint32) bool {
	known, i := r.openings[r.opening], r.read
	r.read++
	switch {
	case r.opened:
	case i < len(known) && known[i] == sum:
		if i == len(known)-1 && sum == r.recent[len(r.recent)-1] {
			r.overlap, r.seeking = nil, nil // it has caught up
		}
		return true
	case i < len(known):
		r.opened = true
	case i < overlapFrames || r.opening.length >= 0 && i < maxFileFrames:
		r.openings[r.opening] = append(known, sum)
	}
	return false
}

// inOverlap reports whether a frame is part of the recent past.
func (r *repeats) inOverlap(sum uint32) bool {
	// Frames of silence are alike, so the place is sought afresh for each frame.
	if i := slices.Index(r.overlap, sum); i >= 0 {
		r.overlap, r.seeking = r.overlap[i+1:], nil
		return true
	}
	// The past may yet come, after an advert. Only a frame that is unlike any other proves it.
	if r.overlap = nil; r.read > overlapFrames {
		r.seeking = nil
	}
	i := slices.Index(r.seeking, sum)
	if i < 0 || slices.Contains(r.seeking[i+1:], sum) {
		return false
	}
	r.overlap, r.seeking = r.seeking[i+1:], nil
	return true
}
