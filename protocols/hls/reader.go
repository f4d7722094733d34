// Package hls reads the sound of an HTTP Live Streaming presentation (RFC 8216)
// whose segments are MPEG-TS, fragmented MP4 or packed audio, and keeps reading
// through failed segments and variants, stalls, restarted encoders and expired tokens.
package hls

import (
	"cmp"
	"context"
	"crypto/cipher"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"
)

// Source makes a Reader's requests. Each method follows redirects, and returns
// the last response and its URL. URLs must be sent as they are.
type Source interface {
	// Get fetches a playlist, a segment or a key.
	Get(ctx context.Context, url string, header http.Header) (*http.Response, string, error)
	// Reopen fetches the stream's permanent URL again. With fresh it must not
	// rely on a cached redirect. An error that wraps ErrClosed is final.
	Reopen(ctx context.Context, fresh bool) (*http.Response, string, error)
}

// Redirected may be implemented by a Source. A redirect may be only for the
// moment, so a live playlist is read again from the URL that was asked for.
// Without this, a Reader does not know that URL for a media playlist that came
// from the permanent one, and keeps to where it was found.
type Redirected interface {
	// Again returns the URL at which to repeat the last Get or Reopen, or the
	// request that gave NewReader its playlist.
	Again() string
}

// ErrClosed is wrapped by a Source that will not reopen the stream again. The
// Reader then goes on for as long as its present URLs are accepted.
var ErrClosed = errors.New("the stream cannot be reopened")

// Options configure a Reader. The zero value works.
type Options struct {
	// AvoidHEAAC prefers AAC-LC and MP3 variants, whatever their bit rate.
	AvoidHEAAC bool
	// Patience is how long a segment that fails is retried while later ones
	// are waiting, and how long a stream that has played may be refused. It
	// defaults to 30 seconds.
	Patience time.Duration
	Log      *slog.Logger
}

// Segment is the sound of one media segment.
type Segment struct {
	// Audio is ADTS, LOAS or MPEG audio as it was sent, without its container. A
	// frame may begin in one segment and end in the next.
	Audio []byte
	// Lost says that sound is missing before this segment.
	Lost bool
	// Breaks are the offsets in Audio at which damage has taken bytes away.
	Breaks []int
	// Tags are the ID3 tags that came with it; see package id3.
	Tags [][]byte
}

const (
	// New tokens that may be fetched without a segment in between.
	maxRenewals = 2
	// Segments in a row that may be refused before the whole stream counts as refused.
	maxDenied = 3
	// A stream that stands still is reopened after minStall, then every reopenEvery.
	minStall    = 30 * time.Second
	reopenEvery = 5 * time.Minute
	maxBackoff  = 10 * time.Second
	// Tries for a segment that the playlist no longer lists.
	unlistedTries = 2
	// Tries for a media playlist that has never been found.
	missingTries = 4
	// Tries for a segment that is not worth waiting for: the first, or one that a
	// finished stream does not have.
	briefTries = 4
	// Segments in a row without usable sound, such as an advert's, that are passed over.
	maxUnusable = 3
)

// Reader delivers each segment once, in order. It is not safe for concurrent use.
type Reader struct {
	source Source
	opts   Options
	position
	choice
	audio extractor

	url      string // of the media playlist; empty once it has been refused
	codec    codec
	target   time.Duration
	ended    bool
	reloadAt time.Time
	reopenAt time.Time
	keyURL   string
	key      cipher.Block

	expired bool // the next reopening needs a new token
	// The rest counts from the last segment delivered.
	failures     int
	renewals     int
	refusedSince time.Time
	// denied counts the segments that were refused while they were listed.
	denied     int
	lastDenied int64
	stalled    bool
	unusable   int
	// These count for the first pending segment.
	tries        int
	failingSince time.Time
}

// NewReader starts on a master or media playlist that was fetched from url.
func NewReader(ctx context.Context, source Source, playlist []byte, url string, opts Options) (*Reader, error) {
	opts.Patience = cmp.Or(opts.Patience, 30*time.Second)
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	r := &Reader{source: source, opts: opts, target: 6 * time.Second}
	if err := r.take(ctx, playlist, url, r.again(url), time.Now(), true); err != nil {
		return nil, err
	}
	r.progress()
	return r, nil
}

// HEAAC reports whether the master playlist says that the chosen variant is HE-AAC.
func (r *Reader) HEAAC() bool { return r.codec == codecHEAAC }

// TargetDuration is the longest that a segment lasts, and so about how long
// Next waits when all is well.
func (r *Reader) TargetDuration() time.Duration { return r.target }

// again returns where to reload the playlist that has just been fetched.
func (r *Reader) again(otherwise string) string {
	if source, ok := r.source.(Redirected); ok {
		return cmp.Or(source.Again(), otherwise)
	}
	return otherwise
}

// Next waits for the next segment. It returns io.EOF at the end of a stream
// that has one. Trouble that may pass is logged and retried until ctx ends,
// and then the error names the last of it.
func (r *Reader) Next(ctx context.Context) (Segment, error) {
	var trouble error
	for {
		var err error
		switch {
		case ctx.Err() != nil && trouble != nil:
			return Segment{}, fmt.Errorf("%w (%w)", context.Cause(ctx), trouble)
		case ctx.Err() != nil:
			return Segment{}, context.Cause(ctx)
		case r.url == "" || r.failures > 0 && time.Now().After(r.reopenAt):
			err = r.reopen(ctx)
		case len(r.pending) > 0 && (r.ended && r.tries == 0 || time.Now().Before(r.reloadAt)):
			var s Segment
			if s, err = r.deliver(ctx); s.Audio != nil {
				return s, nil
			}
		case r.ended && len(r.pending) == 0:
			return Segment{}, io.EOF
		case len(r.variants) > 1 && time.Now().After(r.leaveAt) && len(r.pending) == 0 && time.Now().Before(r.reloadAt):
			r.nextVariant()
		case time.Now().After(r.reopenAt) && len(r.pending) == 0 && time.Now().Before(r.reloadAt):
			err = r.reopen(ctx)
		default:
			err = r.reload(ctx)
		}
		if err == nil || ctx.Err() != nil {
			continue
		}
		if trouble = err; r.failOver(err) {
			continue
		}
		if errors.Is(err, ErrUnsupported) || errors.Is(err, ErrClosed) {
			return Segment{}, err
		}
		if len(r.listed) == 0 && missing(err) && r.failures+1 >= missingTries {
			return Segment{}, fmt.Errorf("%w; try again later, or choose another stream", err)
		}
		if r.failures++; r.failures&(r.failures-1) == 0 { // ever more rarely
			r.opts.Log.Warn("retrying an HLS stream", "error", err, "failures", r.failures)
		}
		if r.url != "" || !r.expired { // a new token is fetched at once
			sleep(ctx, min(125*time.Millisecond<<min(r.failures, 8), max(r.target/2, time.Second), maxBackoff))
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (r *Reader) progress() {
	r.failures, r.renewals, r.denied, r.stalled, r.refusedSince = 0, 0, 0, false, time.Time{}
	r.switches, r.leftAt, r.unusable = 0, 0, 0
	r.reopenAt = time.Now().Add(max(6*r.target, minStall))
	r.leaveAt = time.Now().Add(max(3*r.target, minStandstill))
}

// deliver fetches the first pending segment. With neither audio nor an error,
// the segment was passed over.
func (r *Reader) deliver(ctx context.Context) (Segment, error) {
	e := r.pending[0]
	if e.absent {
		r.skip()
		return Segment{}, nil
	}
	m, err := r.fetch(ctx, e.resource, e.sequence)
	if err == nil {
		err = r.initialise(ctx, e, m)
	}
	if err != nil {
		return Segment{}, r.segmentFailed(e, err)
	}
	lost := r.lost || e.sequence != r.next
	s, err := r.audio.extract(m, lost || e.discontinuity)
	if err != nil {
		return Segment{}, r.segmentFailed(e, err)
	}
	r.remember(m)
	r.pass()
	r.lost, r.tries = len(s.Audio) == 0 && (lost || len(s.Breaks) > 0), 0
	if len(s.Audio) == 0 {
		return Segment{}, nil
	}
	r.progress()
	if s.Lost = lost; m.cut && m.container != fragmented {
		s.Breaks = append(s.Breaks, len(s.Audio))
	}
	return s, nil
}

func (r *Reader) skip() {
	r.pass()
	r.lost, r.tries = true, 0
}

func (r *Reader) segmentFailed(e entry, err error) error {
	if r.tries++; r.tries == 1 {
		r.failingSince = time.Now()
	}
	// The playlist is read again first: it may have new URLs for its segments.
	r.reloadAt = time.Time{}
	unlisted := e.sequence < r.listed[0].sequence
	if refused(err) && !unlisted && (r.denied == 0 || e.sequence != r.lastDenied) {
		r.denied, r.lastDenied = r.denied+1, e.sequence
	}
	absent := missing(err) || errors.Is(err, errNotAudio)
	switch {
	case errors.Is(err, ErrUnsupported):
		if r.unusable++; len(r.history) > 0 && r.unusable <= maxUnusable {
			r.opts.Log.Warn("skipping an HLS segment", "sequence", e.sequence, "error", err)
			r.skip()
			return nil
		}
	case absent && r.tries >= briefTries && len(r.history) == 0 && len(r.pending) == 1 && r.ended:
		return fmt.Errorf("%w: none of its segments can be read (%w)", ErrUnsupported, err)
	case refused(err) && r.tries > 1 && r.renewals == 0 && !unlisted:
		r.url, r.expired = "", true
	case refused(err) && r.denied > maxDenied:
		return fmt.Errorf("%w: its segments are refused (%w); it may not be offered in your country", ErrClosed, err)
	case unlisted && (r.tries >= unlistedTries || refused(err)),
		absent && r.tries >= briefTries && (r.ended || len(r.history) == 0 && len(r.pending) > 1),
		time.Since(r.failingSince) >= r.opts.Patience && (len(r.pending) > 1 || r.ended):
		r.opts.Log.Warn("skipping an HLS segment", "sequence", e.sequence, "error", err)
		r.skip()
		if unlisted {
			r.reloadAt = time.Now().Add(r.target)
			return nil
		}
	}
	return fmt.Errorf("segment %d: %w", e.sequence, err)
}

// reload reads the media playlist when it is due.
func (r *Reader) reload(ctx context.Context) error {
	sleep(ctx, time.Until(r.reloadAt))
	asked := time.Now()
	data, url, err := r.get(ctx, resource{url: r.url}, MaxPlaylist)
	if err == nil {
		err = r.take(ctx, data, url, r.again(r.url), asked, false)
	}
	if err == nil {
		return nil
	}
	if refused(err) {
		return r.refusal(err)
	}
	// An outage is not the fault of one segment, and is no reason to wait with
	// those that are known.
	r.failingSince = time.Now()
	if len(r.pending) > 0 {
		r.reloadAt = time.Now().Add(max(r.target, 2*time.Second))
	}
	return fmt.Errorf("%w: %w", errPlaylist, err)
}

var errPlaylist = errors.New("playlist")

// refusal handles a playlist that is refused. Once new tokens have not helped,
// the last is tried for a while longer if the stream has played before: some
// CDNs also answer 403 for a file that is missing for a moment.
func (r *Reader) refusal(err error) error {
	if r.refusedSince.IsZero() {
		r.refusedSince = time.Now()
	}
	renew := r.renewals < maxRenewals
	if !renew && (len(r.history) == 0 || time.Since(r.refusedSince) >= r.opts.Patience) {
		return fmt.Errorf("%w: %w, even with a new token; it may not be offered in your country", ErrClosed, err)
	}
	r.url, r.expired = "", renew
	return err
}

// reopen starts again from the permanent URL, because the present one was
// refused or has stood still for long.
func (r *Reader) reopen(ctx context.Context) error {
	fresh := r.expired || r.url != "" && !r.stalled
	if r.expired {
		r.renewals++
	}
	r.expired, r.stalled, r.reopenAt = false, true, time.Now().Add(reopenEvery)
	request := func(ctx context.Context) (*http.Response, string, error) { return r.source.Reopen(ctx, fresh) }
	data, url, err := download(ctx, request, resource{}, time.Minute, MaxPlaylist)
	if err == nil {
		err = r.take(ctx, data, url, r.again(url), time.Now(), true)
	}
	switch {
	case err != nil && r.url != "":
		r.opts.Log.Warn("cannot reopen an HLS stream; keeping to its present URL", "error", err)
		return nil
	case refused(err):
		return r.refusal(err)
	}
	return err
}

// take reads a playlist that came from url, was asked for at the given time,
// and is to be reloaded from again. top says that it came from the permanent URL.
func (r *Reader) take(ctx context.Context, data []byte, url, again string, asked time.Time, top bool) error {
	list, err := parse(data, url)
	if err != nil {
		return err
	}
	if len(list.variants) > 0 {
		return r.takeMaster(list.variants, top)
	}
	next, known := r.next, len(r.pending)
	newest, switched := r.newest(), r.switched
	if err := r.merge(ctx, list); err != nil {
		return err
	}
	if (r.next != next || known == 0) && !switched {
		r.tries = 0
	}
	r.url, r.target, r.ended = again, list.target, list.ended
	wait := r.target // RFC 8216 section 6.3.4
	if r.newest() == newest {
		wait /= 2
	} else {
		r.grew = asked
	}
	// However slow the server, there is time to ask for a segment before the next reload.
	r.reloadAt = time.Now().Add(max(wait-time.Since(asked), r.target/4, 100*time.Millisecond))
	return nil
}

func (r *Reader) newest() int64 {
	if len(r.listed) == 0 {
		return -1
	}
	return r.listed[len(r.listed)-1].sequence
}
