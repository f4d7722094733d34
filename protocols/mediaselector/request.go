package mediaselector

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
)

const (
	// "Redirects" asks for five after MediaSelector's own.
	maxRedirects = 20
	// The first selection and two more ("Selection Unavailable").
	maxSelections = 3
	// Answers in a row that may lead to no audio before the client stops asking.
	maxFruitless = 2
)

// ErrRedirects is returned for a loop, or a chain of more than 20 redirects.
var ErrRedirects = errors.New("the redirects loop or never end; check the stream's URL")

// ErrOnBehalf is returned where a request that is OnBehalf leads to MediaSelector.
var ErrOnBehalf = errors.New("MediaSelector must be asked by the device that plays the stream")

// State is what a Request must remember. Store it, and a program that restarts
// carries on within the rules. The zero value is a new request.
type State struct {
	// Failed are the addresses that gave a 5xx status or no answer.
	Failed []netip.Addr `json:"failed,omitempty"`
	// Refused are the URLs that are not asked for again.
	Refused []string `json:"refused,omitempty"`
	// Fruitless counts the answers since audio last arrived.
	Fruitless int `json:"fruitless,omitempty"`
	// Final is the error that ended the request, if one has.
	Final *Error `json:"final,omitempty"`
}

// Request is one request by a user: a press of Play, one ringing of an alarm,
// one scheduled recording. It is safe for concurrent use.
type Request struct {
	client *Client
	save   func(State) error
	turn   chan struct{} // a lock that a context can give up on; it guards the rest
	state  State
	used   []string // the URLs whose answers are in use

	onBehalf, selected atomic.Bool
	cookies            verbatim.Cookies
}

// NewRequest starts a request, or resumes it from a stored state. save, if not
// nil, is called with every change. It is also called before anything is sent,
// and if it fails then, nothing is.
func (c *Client) NewRequest(state State, save func(State) error) *Request {
	if save == nil {
		save = func(State) error { return nil }
	}
	state.Failed, state.Refused = slices.Clone(state.Failed), slices.Clone(state.Refused)
	return &Request{client: c, save: save, state: state, turn: make(chan struct{}, 1)}
}

// Resolve returns the URL at which the media is found in the end. Its
// arguments are selections of the same content, best first, and all are taken
// to be MediaSelector's. The later ones are used if one is unavailable.
func (r *Request) Resolve(ctx context.Context, selections ...string) (string, error) {
	found, err := r.open(ctx, selections, nil, true)
	if err != nil {
		return "", err
	}
	resp, url := found.Response, found.URL
	_ = resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		r.Expire()
		return "", fmt.Errorf("the media server %s answered HTTP %d; try again later, or choose another stream", verbatim.Host(url), resp.StatusCode)
	}
	r.Delivered()
	return url, nil
}

// Open is Resolve for a player. It returns the last response, whatever its
// status, and that response's URL, against which a playlist's relative URLs
// resolve. The caller closes the body. MediaSelector's rules apply to each URL
// in the chain for which IsSelector holds, and header is sent to the others.
func (r *Request) Open(ctx context.Context, header http.Header, selections ...string) (*http.Response, string, error) {
	found, err := r.Find(ctx, header, selections...)
	return found.Response, found.URL, err
}

// Found is the end of a chain of redirects.
type Found struct {
	Response *http.Response
	// URL is where Response came from.
	URL string
	// Again is the URL to ask for a newer version of it, since a redirect may
	// be only for the moment (RFC 9110 section 15.4.3): the first in the chain
	// that does not lead to MediaSelector.
	Again string
}

// Find is Open for a file that will be fetched again, such as a live playlist.
func (r *Request) Find(ctx context.Context, header http.Header, selections ...string) (Found, error) {
	return r.open(ctx, selections, header, false)
}

// ForgetCookies drops the cookies that servers have set. A Request keeps them
// in memory, and sends them where a browser would, but never to MediaSelector.
func (r *Request) ForgetCookies() { r.cookies.Clear() }

// OnBehalf says that the stream is for another device. MediaSelector is then
// neither contacted nor answered for from the cache, wherever a URL leads.
func (r *Request) OnBehalf() { r.onBehalf.Store(true) }

// Selected reports whether any of the request's URLs has led to MediaSelector.
func (r *Request) Selected() bool { return r.selected.Load() }

// Expire drops the cached answers that this request has used, so that the next
// Open asks for a new token. Call it when the CDN refuses the old one.
func (r *Request) Expire() {
	r.turn <- struct{}{}
	defer r.unlock()
	for _, url := range r.used {
		r.client.cache.drop(url)
	}
	r.used = nil
}

// Delivered records that audio has arrived. Two answers in a row without this
// call end the request, so a broken CDN cannot become a load on MediaSelector.
func (r *Request) Delivered() {
	r.turn <- struct{}{}
	defer r.unlock()
	if r.state.Fruitless > 0 {
		r.state.Fruitless = 0
		r.store()
	}
}

// State returns what the request remembers now.
func (r *Request) State() State {
	r.turn <- struct{}{}
	defer r.unlock()
	return r.snapshot()
}

func (r *Request) lock(ctx context.Context) error {
	select {
	case r.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Request) unlock() { <-r.turn }

// store saves an outcome. If that fails, the state in memory still holds, and
// the one saved before sending already counts the address as failed.
func (r *Request) store() { _ = r.save(r.snapshot()) }

func (r *Request) snapshot() State {
	s := r.state
	s.Failed, s.Refused = slices.Clone(s.Failed), slices.Clone(s.Refused)
	return s
}

// end makes e final, unless another error already is.
func (r *Request) end(e *Error) *Error {
	if r.state.Final == nil {
		r.state.Final = e
		r.store()
	}
	return r.state.Final
}

func (r *Request) open(ctx context.Context, selections []string, header http.Header, trusted bool) (Found, error) {
	err := errors.New("no URL was given")
	for _, url := range selections {
		var found Found
		found, err = r.follow(ctx, url, header, trusted)
		if e, ok := errors.AsType[*Error](err); !ok || !e.allowsAnotherSelection() {
			return found, err
		}
	}
	if e, ok := errors.AsType[*Error](err); ok {
		r.turn <- struct{}{}
		defer r.unlock()
		err = r.end(e)
	}
	return Found{}, err
}

func (e *Error) allowsAnotherSelection() bool {
	return e.ID == idSelectionUnavailable && e.Status/100 == 4
}

// follow walks a chain of redirects. trusted says that it starts at MediaSelector.
func (r *Request) follow(ctx context.Context, url string, header http.Header, trusted bool) (Found, error) {
	// A server may set a cookie and redirect to a URL that has been seen.
	type visit struct{ url, cookies string }
	var seen []visit
	selected, again := false, url
	for len(seen) <= maxRedirects {
		now := visit{url: url}
		selector := IsSelector(url) || trusted && len(seen) == 0
		if !selector {
			now.cookies = r.cookies.Header(url)
		}
		if slices.Contains(seen, now) {
			break
		}
		if err := CheckURL(url); err != nil {
			if len(seen) > 0 {
				err = fmt.Errorf("%s redirected to an %w", verbatim.Host(seen[len(seen)-1].url), err)
			}
			return Found{}, err
		}
		var step hop
		var err error
		if selector {
			if r.onBehalf.Load() {
				return Found{}, ErrOnBehalf
			}
			selected = true
			r.selected.Store(true)
			step, err = r.askSelector(ctx, url)
			again = cmp.Or(step.location, url)
		} else {
			step, err = r.askOther(ctx, url, header, now.cookies)
		}
		if err != nil || step.response != nil {
			return Found{Response: step.response, URL: url, Again: again}, err
		}
		seen, url = append(seen, now), step.location
	}
	if selected {
		r.turn <- struct{}{}
		defer r.unlock()
		_ = r.end(&Error{Cause: "the redirects loop or never end"})
	}
	return Found{}, ErrRedirects
}

// hop is the outcome of one request: either a response or somewhere to go.
type hop struct {
	response *http.Response
	location string
}

// redirect returns where a response points to, if it is a redirect.
func redirect(url string, resp *http.Response) string {
	switch resp.StatusCode {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		if location := resp.Header.Get("Location"); location != "" {
			return verbatim.Join(url, location)
		}
	}
	return ""
}

// askOther fetches from a CDN, or from any server that is not MediaSelector.
func (r *Request) askOther(ctx context.Context, url string, header http.Header, cookies string) (hop, error) {
	if err := r.lock(ctx); err != nil {
		return hop{}, err
	}
	refused, final := slices.Contains(r.state.Refused, url), r.state.Final
	r.unlock()
	if refused && final != nil {
		return hop{}, final
	}
	if cookies != "" {
		with := http.Header{"Cookie": {cookies}}
		maps.Copy(with, header)
		header = with
	}
	resp, err := r.client.http.Get(ctx, url, header)
	if err != nil {
		return hop{}, fmt.Errorf("no answer from %s: %w", verbatim.Host(url), err)
	}
	r.cookies.Keep(url, resp)
	if location := redirect(url, resp); location != "" {
		_ = resp.Body.Close()
		return hop{location: location}, nil
	}
	if resp.StatusCode >= 400 && resp.Header.Get("X-MS-Error")+resp.Header.Get("X-MS-Disclaimer") != "" {
		// MediaSelector after all, at a path that did not give it away.
		e := readError(resp)
		_ = resp.Body.Close()
		r.turn <- struct{}{}
		defer r.unlock()
		r.state.Refused = append(r.state.Refused, url)
		e = r.end(e)
		r.store()
		return hop{}, e
	}
	return hop{response: resp}, nil
}
