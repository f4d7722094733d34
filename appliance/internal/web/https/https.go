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
	"strconv"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

const (
	// recheck is how long a certificate is used before it is looked at again: the
	// owner may have renewed it, or the box's address or clock may have changed.
	recheck = time.Minute
	// grace lets the request that changed the settings get its answer.
	grace = 2 * time.Second
)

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
func (s *Server) Port() int {
	_, port, _ := net.SplitHostPort(s.Listener.Addr().String()) // a TCP address has one
	n, _ := strconv.Atoi(port)
	return n
}

// Fingerprint returns the SHA-256 of the certificate that a client would get now.
func (s *Server) Fingerprint() string {
	c, _ := s.certificate(nil) // it cannot fail once New has succeeded
	return access.Fingerprint(*c)
}

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	server := &http.Server{
		Handler:           s.Handler,
		TLSConfig:         &tls.Config{GetCertificate: s.certificate, MinVersion: tls.VersionTLS12},
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		// Every browser that doubts the certificate breaks off a handshake.
		ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.ServeTLS(s.Listener, "", "") }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	_ = server.Shutdown(ctx) // what is left, such as a stream, is cut by Close
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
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
	web := s.Settings.Web
	if web.Certificate == "" {
		// A Pi has no battery: until it learns the time, it is 1970.
		now := slices.MaxFunc([]time.Time{time.Now(), version.BuildDate()}, time.Time.Compare)
		return access.SelfSigned(filepath.Join(s.DataDir, "https.pem"), s.names(), now)
	}
	c, err := tls.LoadX509KeyPair(s.inData(web.Certificate), s.inData(web.Key))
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
