// Package remote is a client of a box's update API.
package remote

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/aerialbox/aerial/gokrazy-config/internal/meter"
)

const maxAnswer = 1 << 20

// ErrPassword means that the box refused the password.
var ErrPassword = errors.New("the box refused the password; put the right one in AERIAL_PASSWORD")

// Box is a running Aerial image.
type Box struct {
	Password string

	base     string
	client   *http.Client
	progress io.Writer
	poll     time.Duration
}

// Update is the box's account of its last update.
type Update struct {
	State   string `json:"state"`
	Message string `json:"message"`
	Root    string `json:"root"`
	BootID  string `json:"boot_id"`
	// Key must have signed an update. Without one there is a Warning or a
	// KeyProblem, but for a box of the first release.
	Key        string `json:"key"`
	Warning    string `json:"warning"`
	KeyProblem string `json:"key_problem"`
}

// New returns a client for host, which is a name, an address or a URL. caFile,
// unless empty, holds the only certificates that HTTPS trusts.
func New(host, caFile string, progress io.Writer) (*Box, error) {
	if a, err := netip.ParseAddr(host); err == nil && a.Is6() {
		host = "[" + strings.Replace(host, "%", "%25", 1) + "]"
	}
	if !strings.Contains(host, "://") {
		host = "http://" + host
	}
	u, err := url.Parse(host)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("give the box as a name, an address or an http(s):// URL without a password")
	}
	transport := &http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: 5 * time.Second}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
		}
	}
	base := url.URL{Scheme: u.Scheme, Host: u.Host}
	return &Box{base: base.String(), client: &http.Client{Transport: transport}, progress: progress, poll: 2 * time.Second}, nil
}

// do sends req and returns the body of a 200 answer.
func (b *Box) do(req *http.Request) ([]byte, error) {
	if b.Password != "" {
		req.SetBasicAuth("admin", b.Password)
	}
	resp, err := b.client.Do(req)
	if err != nil {
		return nil, fmt.Errorf("%w; is the box on, and is that its name?", err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil || resp.StatusCode == http.StatusOK {
		return body, err
	}
	if resp.StatusCode == http.StatusUnauthorized {
		return nil, ErrPassword
	}
	var refusal struct{ Error string }
	if json.Unmarshal(body, &refusal) != nil || refusal.Error == "" {
		return nil, fmt.Errorf("%s answered %s; is it an Aerial box?", b.base, resp.Status)
	}
	return nil, fmt.Errorf("the box refused: %s", refusal.Error)
}

// Update returns the state of the box's last update.
func (b *Box) Update(ctx context.Context) (Update, error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, b.base+"/api/board", nil)
	if err != nil {
		return Update{}, err
	}
	body, err := b.do(req)
	if err != nil {
		return Update{}, err
	}
	var status struct{ Update *Update }
	if json.Unmarshal(body, &status) != nil || status.Update == nil {
		return Update{}, fmt.Errorf("%s is not running the Aerial image, so it cannot be updated this way", b.base)
	}
	return *status.Update, nil
}

// Lock gives a public key to a box that has none.
func (b *Box) Lock(ctx context.Context, key string) error {
	body, err := json.Marshal(struct {
		Key string `json:"key"`
	}{key})
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, b.base+"/api/board/update/key", bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	_, err = b.do(req)
	return err
}

// Install sends an update file, and returns once the box has written it.
func (b *Box) Install(ctx context.Context, file string) error {
	f, err := os.Open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	fmt.Fprintf(b.progress, "Sending %d MiB to %s, which then checks and installs them\n", info.Size()>>20, b.base)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, b.base+"/api/board/update", meter.New(f, info.Size(), b.progress))
	if err != nil {
		return err
	}
	req.ContentLength = info.Size()
	req.Header.Set("Content-Type", "application/octet-stream")
	req.Header.Set("Expect", "100-continue") // hear a refusal before sending it all
	_, err = b.do(req)
	return err
}

// AwaitVerdict follows the box through its trial of an update, and returns an
// error unless it keeps it. before is the state from before Install.
func (b *Box) AwaitVerdict(ctx context.Context, before Update, patience time.Duration) (Update, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for said := ""; ; {
		now, err := b.Update(ctx)
		switch {
		case errors.Is(err, ErrPassword):
			return now, err
		case err != nil: // it is restarting
		case now.State == "restarting" || now.State == "trial":
			if now.Message != said {
				said = now.Message
				fmt.Fprintln(b.progress, said)
			}
		case now.Root == before.Root:
			return now, fmt.Errorf("the update did not come up, and the box has gone back to its old system; it says: %s", cmp.Or(now.Message, now.State))
		default:
			return now, nil
		}
		select {
		case <-ctx.Done():
			return now, fmt.Errorf("the box has not confirmed the update (%w); unless it does, it goes back to its old system by itself", ctx.Err())
		case <-time.After(b.poll):
		}
	}
}
