package nmos

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// reply is a whole HTTP response.
type reply struct {
	status int
	header http.Header
	body   []byte
	url    *url.URL // after redirects
}

// request is one bounded HTTP exchange.
type request struct {
	method  string
	url     string
	accept  string
	body    []byte // JSON
	timeout time.Duration
	limit   int // bytes of reply
}

// directClient ignores proxy settings: through a proxy, redundant addresses
// would share one path and one point of failure. It keeps no connection open,
// since an idle one may lie on a link that has since been cut.
func directClient() *http.Client {
	return &http.Client{Transport: &http.Transport{DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10}}
}

// do returns any complete reply, whatever its status. Its errors leave the URL out.
func (r request) do(ctx context.Context, client *http.Client) (reply, error) {
	if client == nil {
		client = directClient()
	}
	ctx, cancel := context.WithTimeoutCause(ctx, r.timeout, fmt.Errorf("no answer within %v", r.timeout))
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, r.method, r.url, bytes.NewReader(r.body))
	if err != nil {
		return reply{}, withoutURL(err)
	}
	req.Header.Set("Accept", r.accept)
	if r.body != nil {
		req.Header.Set("Content-Type", jsonType)
	}
	resp, err := client.Do(req)
	if err != nil {
		return reply{}, withoutURL(err)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(r.limit)+1))
	if err != nil {
		return reply{}, fmt.Errorf("reading the reply: %w", err)
	}
	if len(body) > r.limit {
		return reply{}, fmt.Errorf("the reply is larger than %d KiB", r.limit>>10)
	}
	return reply{resp.StatusCode, resp.Header, body, resp.Request.URL}, nil
}

// refusal describes an unwanted status, with the server's reason if it gave one.
func (r reply) refusal() error {
	text := fmt.Sprintf("HTTP %d %s", r.status, http.StatusText(r.status))
	var e apiError
	if json.Unmarshal(r.body, &e) == nil && e.Message != "" {
		return fmt.Errorf("%s (%.200q)", text, e.Message)
	}
	return errors.New(text)
}

// decode leaves out a member of the wrong type, so that one vendor's faulty
// resource or control does not hide all the others in the reply.
func (r reply) decode(into any) error {
	if r.status != http.StatusOK {
		return r.refusal()
	}
	err := json.Unmarshal(bytes.TrimPrefix(r.body, []byte(byteOrderMark)), into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); err != nil && (!ok || wrong.Field == "") {
		return fmt.Errorf("the reply is not what an IS-04 API sends: %w", err)
	}
	return nil
}

func withoutURL(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		return e.Err
	}
	return err
}

// redacted hides the password of a URL that goes into a message.
func redacted(s string) string {
	if u, err := url.Parse(s); err == nil {
		return u.Redacted()
	}
	return s
}
