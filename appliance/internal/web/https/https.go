// Package https serves the box's routes over TLS, with the owner's certificate
// or one that the box makes.
package https

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

// recheck is how long a certificate is used before it is looked at again: the
// owner may have renewed it, or the box's address or clock may have changed.
const recheck = time.Minute

// Options configures a Server.
type Options struct {
	Settings settings.Settings
	DataDir  string
	// Listener is where to serve. The Server closes it.
	Listener net.Listener
	Handler  http.Handler
	Log      *slog.Logger
}

// Server is one run of the HTTPS service.
type Server struct {
	Options

	mu      sync.Mutex
	current *tls.Certificate
	checked time.Time
}

// New loads or makes the certificate. If it fails it closes the listener.
func New(o Options) (*Server, error) {
	s := &Server{Options: o}
	if _, err := s.certificate(nil); err != nil {
		return nil, errors.Join(err, o.Listener.Close())
	}
	return s, nil
}

// Port returns the port served.
func (s *Server) Port() int { return s.Listener.Addr().(*net.TCPAddr).Port }

// Fingerprint returns the SHA-256 of the certificate that a client would get now.
func (s *Server) Fingerprint() string {
	c, _ := s.certificate(nil) // it cannot fail once New has succeeded
	return access.Fingerprint(*c)
}

// Rename takes up a change of the box's name or hosts, and cuts no connection.
func (s *Server) Rename(next settings.Settings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Settings.Name, s.Settings.Web.Hosts, s.checked = next.Name, next.Web.Hosts, time.Time{}
}

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	config := &tls.Config{GetCertificate: s.certificate, MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}
	return web.Serve(ctx, s.Listener, config, s.Handler, web.BoxLimits(), s.Log)
}

// certificate keeps the last good certificate if a newer one cannot be had.
func (s *Server) certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != nil && time.Since(s.checked) < recheck {
		return s.current, nil
	}
	s.checked = time.Now()
	c, err := s.load()
	if c.Leaf != nil && (err == nil || s.current == nil) {
		s.current = &c
	}
	if s.current == nil {
		return nil, err
	}
	if err != nil {
		s.Log.Warn("HTTPS certificate", "error", err)
	}
	return s.current, nil
}

func (s *Server) load() (tls.Certificate, error) {
	own := s.Settings.Web
	if own.Certificate == "" {
		// A Pi has no battery: until it learns the time, it is 1970.
		now := slices.MaxFunc([]time.Time{time.Now(), version.BuildDate()}, time.Time.Compare)
		return access.SelfSigned(filepath.Join(s.DataDir, "https.pem"), s.names(), now)
	}
	c, err := tls.LoadX509KeyPair(s.inData(own.Certificate), s.inData(own.Key))
	if err != nil {
		return c, fmt.Errorf("check certificate and key under [web]: %w", err)
	}
	return c, nil
}

func (s *Server) inData(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(s.DataDir, path)
}

// names leaves out the machine's IPv6 addresses: they change daily, and each new
// certificate must be accepted again in the browser.
func (s *Server) names() []string {
	host := s.Settings.Hostname()
	names := slices.Concat([]string{host + ".local", host, "localhost", "127.0.0.1", "::1"}, s.Settings.Web.Hosts)
	addrs, _ := net.InterfaceAddrs() // without them the names still serve
	for _, a := range addrs {
		if p, err := netip.ParsePrefix(a.String()); err == nil && p.Addr().Is4() && !p.Addr().IsLoopback() {
			names = append(names, p.Addr().String())
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "*" })
}
