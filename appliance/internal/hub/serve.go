package hub

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

// Serve answers on a listener, with TLS if config is not nil, and does the hub's
// background work, until ctx ends.
func (h *Hub) Serve(ctx context.Context, listener net.Listener, config *tls.Config) error {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() { h.Run(ctx) })
	// There is room for 10,000 sites that each hold a long poll, an upload and a
	// live stream or a check, and for the operators. Sites may be on slow links.
	return web.Serve(ctx, listener, config, h, web.Limits{Clients: 32768, Header: 30 * time.Second}, h.opts.Log)
}

// SelfSigned returns a configuration with the hub's own certificate, and the pin
// of its key in the form that a site's hub_key and curl's --pinnedpubkey take.
func SelfSigned(dir string, names []string) (config *tls.Config, pin string, err error) {
	certificate, err := access.SelfSigned(filepath.Join(dir, CertificateFile), names, time.Now())
	if err != nil {
		return nil, "", fmt.Errorf("making the hub's certificate: %w", err)
	}
	sum := sha256.Sum256(certificate.Leaf.RawSubjectPublicKeyInfo)
	config = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{certificate}}
	return config, "sha256//" + base64.StdEncoding.EncodeToString(sum[:]), nil
}

// FromFiles returns a configuration with a certificate and key in PEM files. A
// renewed certificate is taken up without a restart.
func FromFiles(certFile, keyFile string) (*tls.Config, error) {
	var (
		mu      sync.Mutex
		current *tls.Certificate
		loaded  time.Time
	)
	load := func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		info, err := os.Stat(certFile)
		if err == nil && (current == nil || !info.ModTime().Equal(loaded)) {
			var fresh tls.Certificate
			if fresh, err = tls.LoadX509KeyPair(certFile, keyFile); err == nil {
				current, loaded = &fresh, info.ModTime()
			}
		}
		if current == nil { // else the old one serves while the files are being replaced
			return nil, fmt.Errorf("reading the certificate: %w", err)
		}
		return current, nil
	}
	_, err := load(nil)
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: load}, err
}
