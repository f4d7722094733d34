// Package mediaselectortest is a stand-in for MediaSelector and its CDNs: one
// host name with several loopback addresses, a resolver for it, and a count of
// the requests that arrive at each address.
package mediaselectortest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

// Host is the server's name. RFC 6761 keeps .test out of the real DNS.
const Host = "selector.test"

// Server answers on 127.0.0.1, 127.0.0.2 and so on, all at one port.
type Server struct {
	// URL is the scheme, Host and the port.
	URL string
	// Addrs are the addresses that the server listens on.
	Addrs []netip.Addr
	// Certificate is self-signed, for Host and Addrs. RootCAs holds it.
	Certificate *x509.Certificate
	RootCAs     *x509.CertPool

	mu      sync.Mutex
	counts  []int
	targets []string
	dns     [][]netip.Addr
}

// Handler answers a request that arrived at Addrs[at].
type Handler func(w http.ResponseWriter, r *http.Request, at int)

// New starts a server on n addresses, and stops it when the test ends. With
// secure it speaks TLS, and offers HTTP/2. It skips the test on a system that
// has too few loopback addresses.
func New(t testing.TB, n int, secure bool, handler Handler) *Server {
	t.Helper()
	s := &Server{counts: make([]int, n), RootCAs: x509.NewCertPool()}
	for i := range n {
		s.Addrs = append(s.Addrs, netip.AddrFrom4([4]byte{127, 0, 0, byte(i + 1)}))
	}
	s.dns = [][]netip.Addr{s.Addrs}
	certificate := s.certify(t)
	listeners, port := listen(t, s.Addrs)
	s.URL = "http://" + net.JoinHostPort(Host, port)
	if secure {
		s.URL = "https://" + net.JoinHostPort(Host, port)
	}
	for at, listener := range listeners {
		server := &http.Server{
			ReadHeaderTimeout: time.Minute,
			ErrorLog:          slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
			TLSConfig:         &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12},
			Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				s.mu.Lock()
				s.counts[at]++
				s.targets = append(s.targets, r.RequestURI)
				s.mu.Unlock()
				handler(w, r, at)
			}),
		}
		t.Cleanup(func() { _ = server.Close() })
		if secure {
			go func() { _ = server.ServeTLS(listener, "", "") }()
		} else {
			go func() { _ = server.Serve(listener) }()
		}
	}
	return s
}

func listen(t testing.TB, addrs []netip.Addr) ([]net.Listener, string) {
	var err error
	for range 20 { // the first address's port may be taken on another
		var listeners []net.Listener
		port := "0"
		for _, addr := range addrs {
			var l net.Listener
			if l, err = new(net.ListenConfig).Listen(t.Context(), "tcp", net.JoinHostPort(addr.String(), port)); err != nil {
				break
			}
			listeners = append(listeners, l)
			port = strconv.Itoa(int(netip.MustParseAddrPort(l.Addr().String()).Port()))
		}
		if err == nil {
			return listeners, port
		}
		for _, l := range listeners {
			_ = l.Close()
		}
	}
	t.Skipf("this test needs %d loopback addresses: %v", len(addrs), err)
	return nil, ""
}

func (s *Server) certify(t testing.TB) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{Host}, NotAfter: time.Now().AddDate(1, 0, 0)}
	for _, addr := range s.Addrs {
		template.IPAddresses = append(template.IPAddresses, addr.AsSlice())
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		t.Fatal(err)
	}
	if s.Certificate, err = x509.ParseCertificate(der); err != nil {
		t.Fatal(err)
	}
	s.RootCAs.AddCert(s.Certificate)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
}

// SetDNS scripts the next lookups. The last answer repeats.
func (s *Server) SetDNS(answers ...[]netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dns = answers
}

// LookupNetIP makes the server a resolver that knows Host and no other name.
func (s *Server) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if host != Host || len(s.dns) == 0 {
		return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	}
	answer := s.dns[0]
	if len(s.dns) > 1 {
		s.dns = s.dns[1:]
	}
	return slices.Clone(answer), nil
}

// Counts returns how many requests have arrived at each of Addrs.
func (s *Server) Counts() []int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.counts)
}

// Targets returns the target of each request line so far, byte for byte.
func (s *Server) Targets() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.targets)
}

// Redirect answers as MediaSelector does, with location left as it is.
func Redirect(w http.ResponseWriter, location string, maxAge time.Duration) {
	w.Header().Set("Cache-Control", fmt.Sprintf("private, s-maxage=%.0f, max-age=%.0f", maxAge.Seconds()/3, maxAge.Seconds()))
	w.Header().Set("Location", location)
	w.WriteHeader(http.StatusFound)
}

// Refuse answers with an error in the XML form.
func Refuse(w http.ResponseWriter, status int, id string) {
	w.Header().Set("Content-Type", "text/xml")
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, `<?xml version="1.0" encoding="UTF-8"?>
<mediaselection xmlns="http://bbc.co.uk/2011/mp/mediaselection" version="2.0"><error id=%q/></mediaselection>`, id)
}
