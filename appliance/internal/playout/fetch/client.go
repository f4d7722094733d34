// Package fetch gets what scripts refer to by URL: ahead of time, a few at a
// time, within size limits, and never from the box itself.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	timeout      = time.Minute
	maxRedirects = 5
	large        = 4 << 20
)

var (
	// ErrOwnAddress reports a URL that leads back to this machine.
	ErrOwnAddress = errors.New("a script may not fetch from this machine's own or link-local addresses; " +
		"use a relative URL or, if you trust the script, allow_loopback in the settings or --allow-loopback")
	// ErrNotFound reports that there is nothing at a URL.
	ErrNotFound = errors.New("not found")
	// ErrTemporary marks a failure that may pass.
	ErrTemporary = errors.New("not reachable")
)

// Options says which of this machine's own addresses a Client may call.
type Options struct {
	// AllowOwn allows them all.
	AllowOwn bool
	// Chosen is a URL that the user wrote. If its host is an IP address or
	// "localhost", that one host and port is allowed. A name is not enough: its
	// owner could point it here later.
	Chosen string
}

// Client fetches over http and https. It uses no proxy, which would make the
// connection on its behalf, out of reach of the check on addresses.
type Client struct{ http http.Client }

// NewClient returns a Client.
func NewClient(opts Options) *Client {
	dialer := net.Dialer{Timeout: 10 * time.Second}
	if !opts.AllowOwn {
		chosen := literalAddresses(opts.Chosen)
		// This sees the address being dialled, so redirects, odd spellings and
		// names that resolve to this machine all end here.
		dialer.Control = func(_, address string, _ syscall.RawConn) error {
			to, err := netip.ParseAddrPort(address)
			if err != nil || slices.Contains(chosen, to) {
				return err
			}
			local, err := net.InterfaceAddrs()
			if err == nil && own(to.Addr(), local) {
				err = ErrOwnAddress
			}
			return err
		}
	}
	return &Client{http.Client{
		Timeout: timeout,
		Transport: &http.Transport{
			DialContext: dialer.DialContext, ForceAttemptHTTP2: true,
			MaxIdleConns: 16, MaxIdleConnsPerHost: 8, IdleConnTimeout: 30 * time.Second,
			ResponseHeaderTimeout: 15 * time.Second, MaxResponseHeaderBytes: 64 << 10,
		},
		CheckRedirect: func(_ *http.Request, via []*http.Request) error {
			if len(via) > maxRedirects {
				return fmt.Errorf("more than %d redirects", maxRedirects)
			}
			return nil
		},
	}}
}

func literalAddresses(address string) []netip.AddrPort {
	u, err := url.Parse(address)
	if err != nil {
		return nil
	}
	port := map[string]uint64{"http": 80, "https": 443}[u.Scheme]
	if n, err := strconv.ParseUint(u.Port(), 10, 16); err == nil {
		port = n
	}
	hosts := []string{u.Hostname()}
	if strings.EqualFold(u.Hostname(), "localhost") {
		hosts = []string{"127.0.0.1", "::1"}
	}
	var list []netip.AddrPort
	for _, host := range hosts {
		if ip, err := netip.ParseAddr(host); err == nil {
			list = append(list, netip.AddrPortFrom(ip, uint16(port)))
		}
	}
	return list
}

// own reports whether ip reaches this machine, or services that only it can reach.
func own(ip netip.Addr, local []net.Addr) bool {
	ip = ip.Unmap().WithZone("")
	if !ip.IsGlobalUnicast() || ip.Is4() && ip.As4()[0] == 0 {
		return true
	}
	return slices.ContainsFunc(local, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr().Unmap() == ip
	})
}

// Get returns at most limit bytes, and the address that they came from.
func (c *Client) Get(ctx context.Context, address string, limit int) ([]byte, *url.URL, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("%.80q is not a URL", address)
	}
	data, from, err := c.do(req, limit)
	if err != nil {
		return nil, nil, fmt.Errorf("fetch %.200s: %w", req.URL.Redacted(), err)
	}
	return data, from, nil
}

func (c *Client) do(req *http.Request, limit int) ([]byte, *url.URL, error) {
	if req.URL.Scheme != "http" && req.URL.Scheme != "https" {
		return nil, nil, errors.New("only http and https are fetched")
	}
	req.Header.Set("User-Agent", "Aerial")
	resp, err := c.http.Do(req)
	if errors.Is(err, ErrOwnAddress) {
		return nil, nil, ErrOwnAddress
	} else if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrTemporary, errors.Unwrap(err))
	}
	defer resp.Body.Close()
	switch status := resp.StatusCode; {
	case status == http.StatusNotFound || status == http.StatusGone:
		return nil, nil, ErrNotFound
	case status >= 500 || status == http.StatusTooManyRequests:
		return nil, nil, fmt.Errorf("%w: the server answered %d", ErrTemporary, status)
	case status/100 != 2:
		return nil, nil, fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	}
	data, err := ReadAll(resp.Body, resp.ContentLength, limit)
	return data, resp.Request.URL, err
}

// ReadAll reads r, whose size is -1 if unknown, refusing more than limit bytes.
func ReadAll(r io.Reader, size int64, limit int) (data []byte, err error) {
	switch {
	case size < 0:
		data, err = io.ReadAll(io.LimitReader(r, int64(limit)+1))
	case size <= int64(limit):
		data = make([]byte, size)
		_, err = io.ReadFull(r, data)
	}
	if len(data) >= large {
		// Left to its own pace, the collector lets a run of large files double
		// the heap, which a Pi with 512 MB cannot spare.
		runtime.GC()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrTemporary, err)
	}
	if size > int64(limit) || len(data) > limit {
		return nil, fmt.Errorf("it is over the limit of %d KiB", limit>>10)
	}
	return data, nil
}
