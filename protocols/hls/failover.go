package hls

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// Failures in a row after which a variant that has played is left for another.
	variantTries = 3
	// A variant whose playlist has not grown for three target durations, and this long, is left too.
	minStandstill = 6 * time.Second
	// How many master playlists may be found below the first.
	maxNested = 4
)

// choice is the reader's place among the variants of a master playlist.
type choice struct {
	variants []variant // best first
	current  int
	nested   int
	// switches counts from the last segment delivered, and leftAt is the count of failures at the last.
	switches, leftAt int
	leaveAt          time.Time
	// switched says that the next playlist is another variant's than the last.
	switched bool
}

// takeMaster starts on a master playlist. One from the permanent URL has the
// same variants as before, with new tokens; any other stands for the variant that led to it.
func (r *Reader) takeMaster(variants []variant, top bool) error {
	variants = rank(variants, r.opts.AvoidHEAAC)
	switch {
	case top:
		if len(variants) != len(r.variants) {
			r.current = 0
		}
		r.variants, r.nested = variants, 0
	case r.nested >= maxNested:
		return fmt.Errorf("%w: its master playlists lead only to one another", ErrUnsupported)
	case len(r.variants) == 0:
		r.variants, r.nested = variants, 1
	default:
		r.variants = slices.Replace(r.variants, r.current, r.current+1, variants...)
		r.nested++
	}
	r.use(r.current)
	return nil
}

func (r *Reader) use(i int) {
	r.current = i
	r.url, r.codec, r.reloadAt = r.variants[i].url, r.variants[i].codec, time.Time{}
	r.leaveAt = time.Now().Add(max(3*r.target, minStandstill))
}

// nextVariant moves on, and after the last to the first again.
func (r *Reader) nextVariant() {
	r.use((r.current + 1) % len(r.variants))
	r.switches, r.leftAt = r.switches+1, r.failures
	r.expired, r.ended, r.switched = false, false, true
	if len(r.history) == 0 {
		r.position, r.switched = position{}, false
	}
}

// failOver leaves a variant that has failed for one that has not been tried
// since the last sound, and reports whether it did. Once all have been, only a
// failing playlist is left, at the pace of the retries: a segment that no
// variant has must be skipped in the end.
func (r *Reader) failOver(err error) bool {
	final := errors.Is(err, ErrUnsupported) || errors.Is(err, ErrClosed)
	persists := r.failures+1-r.leftAt >= variantTries
	if r.switches < len(r.variants)-1 && (final || persists || len(r.history) == 0) {
		r.opts.Log.Warn("trying another variant of an HLS stream", "error", err)
		r.nextVariant()
		return true
	}
	if len(r.variants) > 1 && !final && persists && r.url != "" && errors.Is(err, errPlaylist) {
		r.nextVariant()
	}
	return false
}

// placeByTimeline finds the place in another variant that has neither dates nor
// the same segments. Its numbering may be its own (RFC 8216 section 6.3.2), so
// that is believed only if it agrees with the distance from the live end.
func (r *Reader) placeByTimeline(list playlist) {
	segments := list.segments
	if r.whole {
		var before time.Duration
		i := 0
		for ; i < len(segments) && before+segments[i].duration/2 <= r.played; i++ {
			before += segments[i].duration
		}
		r.startAt(segments, i, (before-r.played).Abs() > list.target/10)
		return
	}
	const slack = 2
	behind := r.behind(list.target)
	byNumber := segments[len(segments)-1].sequence + 1 - r.next
	if byNumber >= 0 && byNumber >= behind-slack && byNumber <= behind+slack {
		r.startAt(segments, int(max(0, int64(len(segments))-byNumber)), byNumber > int64(len(segments)))
	} else {
		r.startAt(segments, int(max(0, int64(len(segments))-behind)), true)
	}
}

// behind estimates how many segments of a live stream are yet to be delivered.
func (p *position) behind(target time.Duration) int64 {
	return int64(len(p.pending)) + int64(time.Since(p.grew)/target)
}
