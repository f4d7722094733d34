package verbatim

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"
)

const (
	connectTimeout = 8 * time.Second
	// A network that advertises IPv6 and drops it must not hold up IPv4.
	ipv6Timeout   = 1500 * time.Millisecond
	answerTimeout = 15 * time.Second
	maxHeader     = 256 << 10
)

// Client sends single GET requests. It follows no redirect and uses no proxy.
type Client struct {
	userAgent string
	roots     *x509.CertPool
	lookup    func(ctx context.Context, network, host string) ([]netip.Addr, error)
	pooled    *http.Transport
}

// New returns a Client. Nil roots are the system's.
func New(userAgent string, roots *x509.CertPool, lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)) *Client {
	c := &Client{userAgent: userAgent, roots: roots, lookup: lookup}
	c.pooled = c.transport(c.dialAny)
	return c
}

// Close drops the idle connections.
func (c *Client) Close() { c.pooled.CloseIdleConnections() }

// transport speaks HTTP/1.1 only: the HTTP/2 client repeats refused requests
// of its own accord. Proxy stays nil, whatever the environment says.
func (c *Client) transport(dial func(ctx context.Context, network, address string) (net.Conn, error)) *http.Transport {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	return &http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return tidy(conn), nil
		},
		DialTLSContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err == nil {
				conn, err = c.handshake(ctx, conn, address)
			}
			if err != nil {
				return nil, err
			}
			return tidy(conn), nil
		},
		Protocols:              &protocols,
		ResponseHeaderTimeout:  answerTimeout,
		MaxResponseHeaderBytes: maxHeader,
		IdleConnTimeout:        time.Minute,
		MaxIdleConns:           16,
	}
}

// Get sends a request to any address of the URL's host and keeps the
// connection for the next. net/http sends it again if a kept connection
// turns out to be closed.
func (c *Client) Get(ctx context.Context, rawURL string, header http.Header) (*http.Response, error) {
	return c.send(ctx, c.pooled, rawURL, header)
}

// GetOnce sends a request at most once, on a new connection to addr. Set
// impatient when there are other addresses to fall back on.
func (c *Client) GetOnce(ctx context.Context, rawURL string, addr netip.Addr, impatient bool) (*http.Response, error) {
	t := c.transport(func(ctx context.Context, _, address string) (net.Conn, error) {
		_, port, err := net.SplitHostPort(address)
		if err != nil {
			return nil, err
		}
		return dial(ctx, addr, port, impatient)
	})
	t.DisableKeepAlives = true
	return c.send(ctx, t, rawURL, nil)
}

func (c *Client) send(ctx context.Context, t *http.Transport, rawURL string, header http.Header) (*http.Response, error) {
	u, err := Parse(rawURL)
	if err != nil {
		return nil, err
	}
	req := &http.Request{Method: http.MethodGet, URL: u, Host: u.Host, Header: http.Header{}}
	if header != nil {
		req.Header = header.Clone()
	}
	req.Header.Set("User-Agent", c.userAgent)
	req.Header.Set("Accept", "*/*") // some servers refuse a request without it
	if u.User != nil {
		password, _ := u.User.Password()
		req.SetBasicAuth(u.User.Username(), password)
	}
	resp, err := t.RoundTrip(req.WithContext(ctx))
	if errors.Is(err, io.EOF) { // which callers would take for the end of a stream
		err = errors.New("the server closed the connection")
	}
	return resp, err
}

// Lookup returns the addresses of host, with the two families taking turns
// (RFC 8305 section 4).
func (c *Client) Lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr.Unmap()}, nil
	}
	found, err := c.lookup(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("lookup %s: no address", host)
	}
	var first, second, all []netip.Addr
	for _, addr := range found {
		if addr = addr.Unmap(); addr.Is4() == found[0].Unmap().Is4() {
			first = append(first, addr)
		} else {
			second = append(second, addr)
		}
	}
	for i := range max(len(first), len(second)) {
		if i < len(first) {
			all = append(all, first[i])
		}
		if i < len(second) {
			all = append(all, second[i])
		}
	}
	return all, nil
}

func (c *Client) dialAny(ctx context.Context, _, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	addrs, err := c.Lookup(ctx, host)
	for i, addr := range addrs {
		var conn net.Conn
		if conn, err = dial(ctx, addr, port, i < len(addrs)-1); err == nil {
			return conn, nil
		}
		if errors.Is(err, context.Canceled) {
			break
		}
	}
	return nil, err
}

func dial(ctx context.Context, addr netip.Addr, port string, impatient bool) (net.Conn, error) {
	d := net.Dialer{Timeout: connectTimeout}
	if impatient && addr.Is6() {
		d.Timeout = ipv6Timeout
	}
	return d.DialContext(ctx, "tcp", net.JoinHostPort(addr.String(), port))
}

// handshake makes a connection secure. net/http would do so itself, but then
// nothing could tidy what comes out of it.
func (c *Client) handshake(ctx context.Context, conn net.Conn, address string) (net.Conn, error) {
	host, _, _ := net.SplitHostPort(address) // it has just been dialled
	secure := tls.Client(conn, &tls.Config{ServerName: host, RootCAs: c.roots, MinVersion: tls.VersionTLS12})
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		if ctx.Err() != nil {
			err = errors.New("the TLS handshake did not finish")
		}
		return nil, err
	}
	return secure, nil
}
