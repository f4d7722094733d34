package monitor

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
)

// newTransport returns a transport for a hub. With a pin, the SHA-256 of the
// hub's public key, that key alone is trusted, and no authority or date counts.
func newTransport(pin []byte) *http.Transport {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if len(pin) > 0 {
		config.InsecureSkipVerify = true // VerifyConnection takes its place
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if sum := sha256.Sum256(state.PeerCertificates[0].RawSubjectPublicKeyInfo); !bytes.Equal(sum[:], pin) {
				return errors.New("the hub's key is not the one that hub_key in [monitor] names")
			}
			return nil
		}
	}
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
		TLSClientConfig:     config,
		TLSHandshakeTimeout: 30 * time.Second,
		MaxIdleConnsPerHost: 4,
		IdleConnTimeout:     50 * time.Second,
	}
}

// authenticator answers a server's challenge, with Digest if that is offered
// and else with Basic. It remembers the challenge, which saves a round trip and
// lets a body be sent that cannot be sent twice.
type authenticator struct {
	next           http.RoundTripper
	user, password string

	mu        sync.Mutex
	challenge *digest.Challenge
	count     int
	basic     bool
}

func (a *authenticator) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := a.send(req, req.Body)
	if err != nil || resp.StatusCode != http.StatusUnauthorized || !a.learn(resp.Header) || req.Body != nil && req.GetBody == nil {
		return resp, err
	}
	_, _ = io.CopyN(io.Discard, resp.Body, 4<<10) // so that the connection can be used again
	resp.Body.Close()
	var body io.ReadCloser
	if req.Body != nil {
		if body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
	return a.send(req, body)
}

func (a *authenticator) send(original *http.Request, body io.ReadCloser) (*http.Response, error) {
	req := original.Clone(original.Context())
	req.Body = body
	req.Header.Set("User-Agent", version.UserAgent())
	a.mu.Lock()
	a.count++
	challenge, count, basic := a.challenge, a.count, a.basic
	a.mu.Unlock()
	if basic {
		req.SetBasicAuth(a.user, a.password)
	} else if challenge != nil {
		credentials, err := digest.Digest(challenge, digest.Options{Method: req.Method, URI: req.URL.RequestURI(),
			GetBody: req.GetBody, Count: count, Username: a.user, Password: a.password})
		if err == nil { // if not, the server's refusal will say so
			req.Header.Set("Authorization", credentials.String())
		}
	}
	return a.next.RoundTrip(req)
}

// learn takes in a challenge, and reports whether it can be answered.
func (a *authenticator) learn(header http.Header) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if challenge, err := digest.FindChallenge(header); err == nil {
		a.challenge, a.count, a.basic = challenge, 0, false
		return true
	}
	a.challenge = nil
	a.basic = strings.Contains(strings.ToLower(strings.Join(header.Values("WWW-Authenticate"), ",")), "basic")
	return a.basic
}

// CloseIdleConnections is called by that of http.Client.
func (a *authenticator) CloseIdleConnections() {
	if t, ok := a.next.(interface{ CloseIdleConnections() }); ok {
		t.CloseIdleConnections()
	}
}
