package internet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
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
	// A playlist may point to another, this many times.
	maxLinkDepth = 5
	// One walk through playlists opens this many URLs at most.
	maxLinks = 32
	// A few frames in a row prove that a stream is sound.
	probeFrames = 8
	// patience is how long a troublesome segment is waited for.
	patience = 60 * time.Second
)

// errUnusable is wrapped when a stream will never do, however often it is tried.
var errUnusable = errors.New("the stream cannot be used")

// link is the way to one of a station's streams, within one occasion.
type link struct {
	occasion   *occasion
	selections []string // the stream's URL, then any that may stand in for it
	decoded    bool     // as in station.Request
	log        *slog.Logger
	title      *string                  // takes what the station says that it is playing
	codePage   func() encoding.Encoding // of titles; it may return nil
	again      *string                  // takes the URL at which to repeat the last request
	// A stream is passed over if it has the URL avoid, or if accept is set and refuses it.
	avoid  string
	accept func(*connection) error
}

// Get implements hls.Source.
func (l link) Get(ctx context.Context, url string, header http.Header) (*http.Response, string, error) {
	return l.find(ctx, header, url)
}

// Again implements hls.Redirected.
func (l link) Again() string { return *l.again }

func (l link) find(ctx context.Context, header http.Header, selections ...string) (*http.Response, string, error) {
	found, err := l.occasion.Find(ctx, header, selections...)
	*l.again = found.Again
	return found.Response, found.URL, closeIfFinal(err)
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
	return l.find(ctx, icecast.RequestHeader(), l.selections...)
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
func (l link) connect(ctx context.Context, urls []string, rounds int) (*connection, error) {
	urls = slices.Clone(urls)
	var report error
	hopeful := map[string]bool{}
	for round := 0; round < rounds && len(urls) > 0; round++ {
		supervise.Sleep(ctx, time.Duration(round)*roundPause, nil)
		var again []string
		for len(urls) > 0 {
			l.selections = selections(urls)
			c, err := l.walk(ctx, []candidate{{selections: l.selections}})
			// The one that was tried is the first that MediaSelector had to offer.
			refused := l.occasion.State().Refused
			i := slices.IndexFunc(l.selections, func(u string) bool { return !slices.Contains(refused, u) })
			if err == nil {
				c.bearer = l.selections[max(i, 0)]
			}
			if err == nil || ctx.Err() != nil {
				return c, err
			}
			report = moreTelling(report, err)
			urls = slices.DeleteFunc(urls, func(u string) bool { return slices.Contains(refused, u) })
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
		return nil, errors.New(report.Error())
	}
	return nil, report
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

// refusal is a 4xx status from a server other than MediaSelector.
type refusal struct{ error }

// request fetches the link's URL and insists on success.
func (l link) request(ctx context.Context) (*http.Response, string, error) {
	resp, final, err := l.Reopen(ctx, false)
	if err != nil || resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusPartialContent {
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

// host names a server in messages. The rest of a URL may hold a token.
func host(rawURL string) string {
	scheme, rest, _ := strings.Cut(rawURL, "://")
	authority, _, _ := strings.Cut(rest, "/")
	if u, err := url.Parse(scheme + "://" + authority); err == nil {
		return u.Host
	}
	return "the server"
}
