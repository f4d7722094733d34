package internet

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/hls"
	"github.com/aerialbox/aerial/protocols/icecast"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const (
	// A stream must give sound within this time of being asked for.
	bearerTimeout = 45 * time.Second
	// A stream that fails for a passing reason is tried this many times.
	rounds     = 3
	roundPause = 500 * time.Millisecond
	// An M3U or PLS file may point to another, this many times.
	maxLinkDepth = 3
	maxLinks     = 4
	// A few frames in a row prove that a stream is sound.
	probeFrames = 8
	// patience is how long a troublesome segment is waited for.
	patience = 60 * time.Second
)

// errUnusable is wrapped when a stream will never do, however often it is tried.
var errUnusable = errors.New("the stream cannot be used")

// feed gives the frames of one open stream.
type feed interface {
	// next returns one or more frames, and whether sound is missing before them.
	next(ctx context.Context) (frames []sound.Frame, gap bool, err error)
}

// link is the way to one of a station's streams, within one occasion.
type link struct {
	occasion   *occasion
	selections []string // the stream's URL, then any that may stand in for it
	decoded    bool     // as in station.Request
	log        *slog.Logger
	title      *string // takes what the station says that it is playing
}

// Get implements hls.Source.
func (l link) Get(ctx context.Context, url string, header http.Header) (*http.Response, string, error) {
	resp, url, err := l.occasion.Open(ctx, header, url)
	return resp, url, closeIfFinal(err)
}

// Reopen implements hls.Source.
func (l link) Reopen(ctx context.Context, fresh bool) (*http.Response, string, error) {
	if l.occasion.Selected() {
		if err := l.occasion.reopens.Wait(ctx); err != nil {
			return nil, "", err
		}
	}
	if fresh {
		l.occasion.Expire()
	}
	resp, url, err := l.occasion.Open(ctx, icecast.RequestHeader(), l.selections...)
	return resp, url, closeIfFinal(err)
}

// closedError is a MediaSelector error that an HLS reader, too, takes as final.
type closedError struct{ error }

func (e closedError) Unwrap() []error { return []error{e.error, hls.ErrClosed} }

func closeIfFinal(err error) error {
	if _, ok := errors.AsType[*mediaselector.Error](err); ok {
		return closedError{err}
	}
	return err
}

// lasting reports whether trying again within the occasion is pointless or forbidden.
func lasting(err error) bool {
	return slices.ContainsFunc([]error{errUnusable, mediaselector.ErrOnBehalf, hls.ErrClosed, hls.ErrUnsupported, mediaselector.ErrRedirects},
		func(kind error) bool { return errors.Is(err, kind) })
}

// connect opens the first of urls that gives usable sound. ctx is the stream's
// life. The error is lasting only if that of every stream is.
func (l link) connect(ctx context.Context, urls []string) (feed, []sound.Frame, error) {
	var report error
	hopeful := map[string]bool{}
	for round := 0; round < rounds && len(urls) > 0; round++ {
		supervise.Sleep(ctx, time.Duration(round)*roundPause, nil)
		var again []string
		for len(urls) > 0 {
			l.selections = selections(urls)
			f, frames, err := l.try(ctx)
			if err == nil || ctx.Err() != nil {
				return f, frames, err
			}
			report = moreTelling(report, err)
			// The one that failed is the first that MediaSelector had to offer.
			refused := l.occasion.State().Refused
			urls = slices.DeleteFunc(urls, func(u string) bool { return slices.Contains(refused, u) })
			i := slices.IndexFunc(l.selections, func(u string) bool { return !slices.Contains(refused, u) })
			if i < 0 {
				continue
			}
			failed := l.selections[i]
			urls, hopeful[failed] = slices.DeleteFunc(urls, func(u string) bool { return u == failed }), !lasting(err)
			// A refusal is worth another try only with a new token.
			if _, answered := errors.AsType[refusal](err); !lasting(err) && (!answered || mediaselector.IsSelector(failed)) {
				again = append(again, failed)
			}
		}
		urls = again
	}
	if lasting(report) && slices.Contains(slices.Collect(maps.Values(hopeful)), true) {
		return nil, nil, errors.New(report.Error())
	}
	return nil, nil, report
}

// moreTelling picks the error to show: that of the best stream, or MediaSelector's verdict.
func moreTelling(first, next error) error {
	verdict, final := errors.AsType[*mediaselector.Error](next)
	switch {
	case first == nil:
		return next
	case !final || lasting(first):
		return first
	case verdict.Status == 0:
		return closedError{first}
	}
	return next
}

// selections returns the first URL and, if it is MediaSelector's, the others that are.
func selections(urls []string) []string {
	if !mediaselector.IsSelector(urls[0]) {
		return []string{urls[0]}
	}
	return slices.DeleteFunc(slices.Clone(urls), func(u string) bool { return !mediaselector.IsSelector(u) })
}

// try opens the link and reads its first frames.
func (l link) try(life context.Context) (f feed, frames []sound.Frame, err error) {
	ctx, cancel := context.WithCancelCause(life)
	timeout := time.AfterFunc(bearerTimeout, func() { cancel(fmt.Errorf("no sound came in %v; check the network", bearerTimeout)) })
	defer func() {
		if timeout.Stop(); err != nil {
			if ctx.Err() != nil && !errors.Is(err, context.Cause(ctx)) {
				err = context.Cause(ctx)
			}
			cancel(err)
		}
	}()
	f, err = l.open(ctx, 0)
	for err == nil && len(frames) < probeFrames {
		var more []sound.Frame
		more, _, err = f.next(ctx)
		frames = append(frames, more...)
	}
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: it ends without AAC or MP3 sound", errUnusable)
	}
	if err == nil {
		l.occasion.Delivered() // the service and the CDN have done their part
	}
	return f, frames, err
}

// refusal is a 4xx status from a server other than MediaSelector.
type refusal struct{ error }

// request fetches the link's URL and insists on success.
func (l link) request(ctx context.Context) (*http.Response, string, error) {
	resp, final, err := l.Reopen(ctx, false)
	if err != nil || resp.StatusCode == http.StatusOK {
		return resp, final, err
	}
	resp.Body.Close()
	err = fmt.Errorf("%s answered HTTP %d; check the station's URL, and that it is offered in your country", host(final), resp.StatusCode)
	if resp.StatusCode/100 == 4 {
		l.occasion.Expire() // the token may be to blame
		err = refusal{err}
	}
	return nil, "", err
}

// open starts on whatever is behind the link. depth counts the M3U and PLS files so far.
func (l link) open(ctx context.Context, depth int) (feed, error) {
	resp, final, err := l.request(ctx)
	if err != nil {
		return nil, err
	}
	body := bufio.NewReader(resp.Body)
	kind := sniff(body, resp.Header.Get("Content-Type"))
	if kind == soundContent {
		return newPlainFeed(l, resp, body)
	}
	defer resp.Body.Close()
	if kind == otherContent {
		return nil, fmt.Errorf("%w: %s sent %.40q, which is neither HLS nor an AAC or MP3 stream", errUnusable, host(final), resp.Header.Get("Content-Type"))
	}
	text, err := io.ReadAll(io.LimitReader(body, hls.MaxPlaylist+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading the playlist: %w", err)
	case len(text) > hls.MaxPlaylist:
		return nil, fmt.Errorf("%w: its playlist is larger than %d MiB", errUnusable, hls.MaxPlaylist>>20)
	case hls.IsPlaylist(text):
		return newHLSFeed(ctx, l, text, final)
	}
	err = fmt.Errorf("%w: its playlist names no stream", errUnusable)
	links := icecast.Links(text)
	for i := 0; i < min(len(links), maxLinks) && depth < maxLinkDepth; i++ {
		l.selections = []string{links[i]}
		var f feed
		if f, err = l.open(ctx, depth+1); err == nil {
			return f, nil
		}
	}
	return nil, err
}

// host names a server in messages. The rest of a URL may hold a token.
func host(rawURL string) string {
	scheme, rest, _ := strings.Cut(rawURL, "://")
	authority, _, _ := strings.Cut(rest, "/")
	if u, err := url.Parse(scheme + "://" + authority); err == nil {
		return u.Host
	}
	return "the server"
}
