package hls

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"
)

const (
	// A live stream is joined this many segments from its end (RFC 8216 section 6.3.3).
	joinBack = 3
	// How many delivered segments are remembered, and how many listed ones are
	// fetched to look for them.
	maxHistory = 256
	maxProbes  = 32
	// Dates further back than this are a clock that was reset, not a stale playlist.
	maxStaleness = 10 * time.Minute
)

// position is the reader's place in the stream.
type position struct {
	listed  []entry // the newest playlist
	pending []entry // what is still to be delivered, listed or not
	next    int64   // the sequence number after the last one delivered or skipped
	joined  int64   // the first sequence number wanted under the present numbering
	end     time.Time
	history [][sha256.Size]byte
	played  time.Duration // the length of what has been delivered or skipped
	whole   bool          // the playlist was finished when it was joined, so played counts from its start
	grew    time.Time     // when a playlist last had a new segment
	lost    bool          // sound is missing before the next segment
}

// pass moves past the first pending segment.
func (p *position) pass() {
	e := p.pending[0]
	p.pending, p.next, p.end = p.pending[1:], e.sequence+1, time.Time{}
	p.played += e.duration
	if !e.date.IsZero() {
		p.end = e.date.Add(e.duration)
	}
}

// sum takes in the tags, whose timestamps tell one segment of silence from the next.
func (m media) sum() [sha256.Size]byte {
	return sha256.Sum256(append(bytes.Join(m.tags, nil), m.data...))
}

func (p *position) remember(m media) {
	p.history = append(p.history[max(0, len(p.history)+1-maxHistory):], m.sum())
}

// startAt adopts a playlist's numbering and carries on from segments[i].
func (p *position) startAt(segments []entry, i int, lost bool) {
	p.listed, p.pending, p.lost = segments, segments[i:], p.lost || lost
	p.next = segments[0].sequence + int64(i)
	p.joined = p.next
}

// extend takes in a playlist that is numbered like the one before. Segments
// that have left it stay pending: a server keeps them for a while (RFC 8216
// section 6.2.2).
func (p *position) extend(segments []entry) {
	first := segments[0].sequence
	var pending []entry
	for _, e := range p.pending {
		if e.sequence < first && len(pending) < maxHistory {
			pending = append(pending, e)
		}
	}
	p.listed, p.pending = segments, append(pending, segments[min(max(p.next-first, 0), int64(len(segments))):]...)
}

// continues reports whether segments adjoin or overlap the last playlist, and
// agree with it.
func (p *position) continues(segments []entry) bool {
	from := max(segments[0].sequence, p.listed[0].sequence)
	i, j := from-segments[0].sequence, from-p.listed[0].sequence
	if i >= int64(len(segments)) || j >= int64(len(p.listed)) {
		return j == int64(len(p.listed))
	}
	a, b := segments[i], p.listed[j]
	return a.name() == b.name() && (a.date.IsZero() || b.date.IsZero() || a.date.Sub(b.date).Abs() <= a.duration/2)
}

// merge finds the reader's place in a playlist. Sequence numbers alone do not
// tell: a cache may serve an old playlist, an encoder may restart from zero,
// and another CDN may number the same sound differently.
func (r *Reader) merge(ctx context.Context, list playlist) error {
	segments := list.segments
	if len(segments) == 0 {
		return nil
	}
	if len(r.listed) == 0 {
		r.startAt(segments, list.start(), false)
		r.whole = list.ended
		return nil
	}
	if r.switched {
		return r.mergeVariant(ctx, list)
	}
	first, last := segments[0].sequence, segments[len(segments)-1].sequence
	continues := r.continues(segments)
	switch {
	case continues && last >= r.next-1:
		r.extend(segments)
		return nil
	case continues && last < r.joined:
		return nil // from before the reader joined
	case r.placeByDate(segments):
		return nil
	}
	if placed, err := r.placeByContent(ctx, segments, maxProbes); placed || err != nil {
		return err
	}
	if first <= r.next && last >= r.next-1 || first > r.next && first-r.next < maxHistory {
		r.extend(segments) // new names or a long absence, but the same numbering
	} else {
		r.startAt(segments, max(0, len(segments)-maxProbes), true)
	}
	return nil
}

// start returns the first segment to play. Of a live stream, enough must be in
// hand to last until the playlist has been read again.
func (list playlist) start() int {
	if list.ended {
		return 0
	}
	i := len(list.segments)
	for inHand := time.Duration(0); i > 0 && (len(list.segments)-i < joinBack || inHand < 2*list.target); i-- {
		inHand += cmp.Or(list.segments[i-1].duration, list.target)
	}
	return i
}

// mergeVariant finds the reader's place in the first playlist of another variant.
func (r *Reader) mergeVariant(ctx context.Context, list playlist) error {
	placed := r.placeByDate(list.segments)
	if !placed && !r.whole {
		var err error
		if placed, err = r.placeByContent(ctx, list.segments, int(min(r.behind(list.target)+joinBack, maxProbes))); err != nil {
			return err
		}
	}
	if !placed {
		r.placeByTimeline(list)
	}
	// A variant that lags has not placed the reader, and the old one's segments are no guide.
	r.switched = len(r.listed) > 0 && r.listed[0].url != list.segments[0].url
	return nil
}

func (p *position) placeByDate(segments []entry) bool {
	if p.end.IsZero() || segments[0].date.IsZero() {
		return false
	}
	i := slices.IndexFunc(segments, func(e entry) bool { return e.date.Add(e.duration / 2).After(p.end) })
	if i < 0 {
		return p.end.Sub(segments[len(segments)-1].date) < maxStaleness
	}
	p.startAt(segments, i, segments[i].date.Sub(p.end) > segments[i].duration/2)
	return true
}

// placeByContent looks, from the newest segment back, for one that has been delivered.
func (r *Reader) placeByContent(ctx context.Context, segments []entry, probes int) (bool, error) {
	var unread error
	for i := len(segments) - 1; i >= max(0, len(segments)-probes) && len(r.history) > 0; i-- {
		m, err := r.fetch(ctx, segments[i].resource, segments[i].sequence)
		if _, answered := errors.AsType[statusError](err); answered && !refused(err) || errors.Is(err, errNotAudio) {
			unread = err
			continue
		} else if err != nil {
			return false, err
		}
		if at := slices.Index(r.history, m.sum()); at >= 0 {
			// A playlist that ends before the last one delivered is an old one.
			if next := i + len(r.history) - at; next <= len(segments) {
				r.startAt(segments, next, false)
			}
			return true, nil
		}
	}
	if r.continues(segments) {
		return false, unread // those that could not be read might have matched
	}
	return false, nil
}
