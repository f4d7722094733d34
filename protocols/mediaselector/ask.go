package mediaselector

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
)

const (
	// The first DNS lookup and one more ("Error Handling").
	maxLookups = 2
	// However many addresses the DNS offers, no more than these are tried.
	maxFailed        = 16
	errorBodyTimeout = 5 * time.Second
)

// askSelector gets MediaSelector's answer for url, from the cache or from an
// address that has not failed. This is the only place that contacts it.
func (r *Request) askSelector(ctx context.Context, url string) (hop, error) {
	if err := r.lock(ctx); err != nil {
		return hop{}, err
	}
	defer r.unlock()
	if r.state.Final != nil {
		return hop{}, r.state.Final
	}
	if slices.Contains(r.state.Refused, url) {
		return hop{}, &Error{Status: http.StatusNotFound, ID: idSelectionUnavailable}
	}
	if !slices.Contains(r.used, url) && len(r.used) < maxAnswers {
		r.used = append(r.used, url)
	}
	if location, ok := r.client.cache.get(url); ok {
		return hop{location: location}, nil
	}
	if r.state.Fruitless >= maxFruitless {
		return hop{}, r.end(&Error{Cause: "the media servers that MediaSelector named gave no audio"})
	}
	return r.askAddresses(ctx, url)
}

func (r *Request) askAddresses(ctx context.Context, url string) (hop, error) {
	u, err := verbatim.Parse(url)
	if err != nil {
		return hop{}, err
	}
	var last *Error   // the failure to report
	var offline error // set if an address could not be tried for want of a network
	for lookups := range maxLookups {
		addrs, err := r.client.http.Lookup(ctx, u.Hostname())
		if err != nil && lookups == 0 {
			// The service has not been contacted, so the request is not over.
			return hop{}, fmt.Errorf("cannot find MediaSelector; check the URL and the network: %w", err)
		}
		for i, addr := range addrs {
			if slices.Contains(r.state.Failed, addr) || len(r.state.Failed) >= maxFailed {
				continue
			}
			step, failure, err := r.askAddress(ctx, url, addr, i < len(addrs)-1)
			switch {
			case errors.Is(err, syscall.ENETUNREACH):
				offline = err
			case failure == nil:
				return step, err
			case last == nil || failure.Status != 0:
				last = failure // an error id says more than a refused connection
			}
		}
	}
	if last == nil && offline != nil && len(r.state.Failed) == 0 {
		return hop{}, fmt.Errorf("cannot reach MediaSelector; check the network: %w", offline)
	}
	if last == nil {
		last = &Error{Cause: "every address of MediaSelector has been tried without success"}
	}
	return hop{}, r.end(last)
}

// askAddress sends the request once. A failure permits another address; an
// error does not.
func (r *Request) askAddress(ctx context.Context, url string, addr netip.Addr, more bool) (step hop, failure *Error, err error) {
	if err := ctx.Err(); err != nil {
		return hop{}, nil, err
	}
	// The address counts as failed until it has answered, so that losing power
	// in between cannot lead to the same request at the same address.
	before := len(r.state.Failed)
	r.state.Failed = append(r.state.Failed, addr)
	acquit := func() { r.state.Failed = r.state.Failed[:before] }
	if err := r.save(r.snapshot()); err != nil {
		acquit()
		return hop{}, nil, fmt.Errorf("MediaSelector was not asked, because the attempt could not be recorded: %w", err)
	}
	defer r.store()

	asked := r.client.cache.now()
	resp, err := r.client.http.GetOnce(ctx, url, addr, more)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return hop{}, nil, ctx.Err()
	case errors.Is(err, syscall.ENETUNREACH):
		acquit() // no packet left this machine
		return hop{}, nil, err
	default:
		return hop{}, &Error{Cause: describe(addr, err)}, nil
	}
	if resp.StatusCode/100 == 2 {
		acquit()
		return hop{response: resp}, nil, nil
	}
	defer func() { _ = resp.Body.Close() }()
	if location := redirect(url, resp); location != "" {
		acquit()
		if !IsSelector(location) {
			r.state.Fruitless++
		}
		r.client.cache.put(url, answer{location: location, asked: asked, lifetime: lifetime(resp.Header)})
		return hop{location: location}, nil, nil
	}

	defer time.AfterFunc(errorBodyTimeout, func() { _ = resp.Body.Close() }).Stop()
	e := readError(resp)
	if e.Status >= 500 {
		return hop{}, e, nil
	}
	if e.allowsAnotherSelection() && len(r.state.Refused)+1 < maxSelections {
		acquit()
		r.state.Refused = append(r.state.Refused, url)
		return hop{}, nil, e
	}
	return hop{}, nil, r.end(e)
}

func describe(addr netip.Addr, err error) string {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Sprintf("the certificate of MediaSelector at %s is not trusted, perhaps because this machine's date is wrong (%v)", addr, err)
	}
	return fmt.Sprintf("MediaSelector at %s did not answer (%v)", addr, err)
}
