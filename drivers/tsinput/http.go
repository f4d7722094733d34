package tsinput

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/icholy/digest"
)

// stallAfter is how long an HTTP server may keep us waiting. A network tuner
// can take several seconds to lock.
const stallAfter = 15 * time.Second

var errStalled = errors.New("the server sent nothing for 15 s")

type httpStream struct {
	ctx    context.Context
	body   io.ReadCloser
	stall  *time.Timer
	cancel context.CancelCauseFunc
}

func openHTTP(ctx context.Context, source string, o Options) (io.ReadCloser, error) {
	s := new(httpStream)
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	s.stall = time.AfterFunc(stallAfter, func() { s.cancel(errStalled) })
	defer s.stall.Stop()
	if err := s.request(source, o); err != nil {
		s.cancel(nil)
		return nil, fmt.Errorf("source %s: %w", Name(source), err)
	}
	return s, nil
}

func (s *httpStream) request(source string, o Options) error {
	req, err := http.NewRequestWithContext(s.ctx, http.MethodGet, source, nil)
	if err != nil {
		return err
	}
	req.Close = true
	if o.UserAgent != "" {
		req.Header.Set("User-Agent", o.UserAgent)
	}
	resp, err := do(req)
	if wrapper := new(url.Error); errors.As(err, &wrapper) {
		return wrapper.Err // the wrapper quotes the query, which may hold a key
	} else if err != nil {
		return err
	}
	if resp.StatusCode != http.StatusOK {
		resp.Body.Close()
		return fmt.Errorf("the server answered %s; check the address, and put any password in it as USER:PASSWORD@HOST", resp.Status)
	}
	s.body = resp.Body
	return nil
}

// do sends a request, with the password of its URL as Basic, and then as
// Digest if the server asks for that, as Tvheadend does.
func do(req *http.Request) (*http.Response, error) {
	resp, err := http.DefaultClient.Do(req)
	// After a redirect to another server the URL has no password.
	if err != nil || resp.StatusCode != http.StatusUnauthorized || resp.Request.URL.User == nil {
		return resp, err
	}
	challenge, err := digest.FindChallenge(resp.Header)
	if err != nil {
		return resp, nil //nolint:nilerr // without a challenge, the refusal stands
	}
	resp.Body.Close()
	again := resp.Request.Clone(req.Context())
	password, _ := again.URL.User.Password()
	answer, err := digest.Digest(challenge, digest.Options{
		Method: again.Method, URI: again.URL.RequestURI(), Count: 1, Username: again.URL.User.Username(), Password: password,
	})
	if err != nil {
		return nil, err
	}
	again.Header.Set("Authorization", answer.String())
	return http.DefaultClient.Do(again)
}

func (s *httpStream) Read(p []byte) (int, error) {
	s.stall.Reset(stallAfter)
	defer s.stall.Stop()
	n, err := s.body.Read(p)
	if err != nil && s.ctx.Err() != nil {
		err = context.Cause(s.ctx)
	}
	return n, err
}

func (s *httpStream) Close() error {
	defer s.cancel(nil)
	return s.body.Close()
}
