package internet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/playlist"
)

const (
	firstReconnect = 250 * time.Millisecond
	maxReconnect   = 10 * time.Second
	// A connection that gives less new sound than this has not really worked.
	steady = 10 * time.Second
	// HLS that gives nothing for three target durations, and this long, is left if another stream works.
	minQuiet = 12 * time.Second
	// A change between AAC and MP3 ends a recording, so the old stream is given this long to come back.
	formatPatience = 20 * time.Second
)

var (
	// errQuiet is the one error after which a feed can be read again.
	errQuiet       = errors.New("the stream has stood still")
	errOtherFormat = errors.New("the station's other stream is in another format")
)

// rejoiner is the feed of a station. When a connection fails it makes that
// again, then tries the rest of its playlist, and then starts afresh from the
// station's own URLs.
type rejoiner struct {
	link link
	life context.Context
	urls []string // best first

	current *connection
	repeats repeats
	format  media.Format
	heardAt time.Time
	heard   time.Duration // of new sound on this connection
	retried bool          // it is the same stream as the last
	// finished are the files that have been played to their end.
	finished map[file]bool
	failures int
}

// file tells one that has been played from a new one, or from a stream, at the same URL.
type file struct {
	url string
	opening
}

// join opens the first of urls that gives sound. life is that of the download.
func (l link) join(life context.Context, urls []string) (feed, error) {
	c, err := l.connect(life, urls, rounds)
	if err != nil {
		return nil, err
	}
	r := &rejoiner{link: l, life: life, urls: urls, finished: map[file]bool{}}
	r.use(c, true)
	return r, nil
}

func (r *rejoiner) use(c *connection, adjoins bool) {
	r.retried = r.current != nil && r.current.url() == c.url()
	if r.current != nil {
		r.current.close()
	}
	r.current, r.heard = c, 0
	r.repeats.begin(c.opening, adjoins)
}

func (r *rejoiner) next(ctx context.Context) ([]sound.Frame, bool, error) {
	for {
		frames, gap, err := r.read(ctx)
		frames, broken := r.repeats.drop(frames)
		if len(frames) > 0 {
			for _, f := range frames {
				r.heard += f.Duration()
			}
			if r.format, r.heardAt = frames[0].Format(), time.Now(); r.heard >= steady {
				r.failures = 0
			}
			r.link.occasion.Delivered() // the service and the CDN have done their part
			return frames, gap || broken, nil
		}
		switch {
		case ctx.Err() != nil:
			return nil, false, context.Cause(ctx)
		case err == nil:
		case errors.Is(err, errQuiet):
			r.lookElsewhere()
		default:
			if err := r.recover(err); err != nil {
				return nil, false, err
			}
		}
	}
}

// read reads the present connection. An HLS reader never gives up by itself,
// so it is interrupted where there may be something better. That is never so
// with MediaSelector: asking it during an outage would be final.
func (r *rejoiner) read(ctx context.Context) ([]sound.Frame, bool, error) {
	c := r.current
	if frames := c.first; frames != nil {
		c.first = nil
		return frames, false, nil
	}
	if f, ok := c.feed.(*hlsFeed); ok && (c.depth > 0 || len(r.urls) > 1) && !r.link.occasion.Selected() {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeoutCause(ctx, max(3*f.reader.TargetDuration(), minQuiet), errQuiet)
		defer stop()
	}
	return c.feed.next(ctx)
}

// lookElsewhere changes to another stream, if one works.
func (r *rejoiner) lookElsewhere() {
	l := r.link
	l.avoid = r.current.url()
	l.accept = r.sameFormat
	if c, err := r.alternative(l, r.urls); err == nil {
		l.log.Warn("changing to another stream", "error", errQuiet, "host", host(c.url()))
		r.use(c, false)
	}
}

// sameFormat refuses other streams that would end a recording, for a while after the last sound.
func (r *rejoiner) sameFormat(c *connection) error {
	if c.first[0].Format() != r.format && c.url() != r.current.url() && !r.link.decoded && time.Since(r.heardAt) < formatPatience {
		return errOtherFormat
	}
	return nil
}

// alternative tries the entries after the present one, and then urls.
func (r *rejoiner) alternative(l link, urls []string) (*connection, error) {
	if len(r.current.rest) > 0 {
		if c, err := l.walk(r.life, r.current.rest); err == nil {
			c.bearer = r.current.bearer
			return c, nil
		}
	}
	return l.connect(r.life, urls, 1)
}

// recover finds a connection to follow one that has ended with cause.
func (r *rejoiner) recover(cause error) error {
	old, l := r.current, r.link
	old.close()
	if errors.Is(cause, io.EOF) {
		return r.advance()
	}
	if lasting(cause) && r.heard == 0 {
		return cause
	}
	l.accept = r.sameFormat
	urls, again := r.urls, !lasting(cause) && (!r.retried || r.heard >= steady)
	if i := slices.Index(urls, old.bearer); !again && i >= 0 { // the others come first
		urls = slices.Concat(urls[i+1:], urls[:i+1])
	}
	if lasting(cause) {
		l.avoid = old.url()
	}
	for err := cause; ; again = false {
		if r.failures++; r.failures&(r.failures-1) == 0 { // ever more rarely
			l.log.Warn("connecting to a stream again", "error", err, "failures", r.failures)
		}
		if !supervise.Sleep(r.life, supervise.BackOff(r.failures, firstReconnect, maxReconnect), nil) {
			return context.Cause(r.life)
		}
		var c *connection
		if again {
			if c, err = l.walk(r.life, append([]candidate{old.candidate}, old.rest...)); err == nil {
				c.bearer = old.bearer
			}
		} else {
			c, err = r.alternative(l, urls)
		}
		switch old.rest = nil; {
		case err == nil:
			r.use(c, false)
			return nil
		case again:
		case lasting(cause) && time.Since(r.heardAt) >= formatPatience, lasting(cause) && lasting(err):
			return cause
		case lasting(err) && !errors.Is(err, errUnusable): // a web page may stand in for a stream that is down
			return err
		}
	}
}

// advance follows a file or a finished HLS playlist with the next entry. After
// the last, the station's URL is opened again, since a server may give a new
// listener an advert first. Where that has nothing new, the stream has ended.
func (r *rejoiner) advance() error {
	old, l := r.current, r.link
	if len(r.finished) >= playlist.MaxEntries {
		clear(r.finished)
	}
	r.finished[file{old.url(), old.opening}] = true
	l.accept = func(c *connection) error {
		if r.finished[file{c.url(), c.opening}] {
			return fmt.Errorf("%w: it has been played", errUnusable)
		}
		return nil
	}
	if c, err := l.walk(r.life, old.rest); err == nil {
		c.bearer = old.bearer
		r.use(c, true)
		return nil
	}
	if _, wasHLS := old.feed.(*hlsFeed); wasHLS || r.heard == 0 || l.occasion.Selected() || !supervise.Sleep(r.life, firstReconnect, nil) {
		return io.EOF
	}
	c, err := l.connect(r.life, []string{old.bearer}, rounds)
	if err != nil {
		return io.EOF
	}
	r.use(c, false)
	return nil
}
