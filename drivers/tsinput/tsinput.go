// Package tsinput opens transport streams that come from a file or over the
// network: UDP, RTP and HTTP. Read what it returns with an mpegts.Reader.
package tsinput

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Options configures Open.
type Options struct {
	// UserAgent is sent with HTTP requests.
	UserAgent string
}

// Path returns the file that a source names, and false if it is not a file.
func Path(source string) (string, bool) {
	scheme, rest, _ := strings.Cut(source, ":")
	if strings.EqualFold(scheme, "file") {
		return strings.TrimPrefix(rest, "//"), true
	}
	return source, len(scheme) < 2 || !strings.HasPrefix(rest, "//")
}

// Name returns a source without the user, password and query that it may hold.
func Name(source string) string {
	if _, isFile := Path(source); isFile {
		return source
	}
	u, err := url.Parse(senderAsQuery(source))
	// A password of digits and then a slash reads as a port and a path.
	if err != nil || u.Port() != "" && strings.Contains(u.Path, "@") {
		scheme, _, _ := strings.Cut(source, ":")
		return scheme + "://…"
	}
	return u.Scheme + "://" + u.Host + u.Path
}

func parseURL(source string) (*url.URL, error) {
	u, err := url.Parse(senderAsQuery(source))
	if err != nil && strings.Contains(source, "@") { // the cause may quote the password
		return nil, fmt.Errorf("source %s is not a URL; in a password, write / ? # and %% as %%2F %%3F %%23 and %%25", Name(source))
	} else if err != nil {
		return nil, fmt.Errorf("source %s: %w", Name(source), errors.Unwrap(err))
	}
	switch {
	case (u.Scheme == "udp" || u.Scheme == "rtp") && u.Port() == "":
		return nil, fmt.Errorf("source %s has no port; write it as %s://ADDRESS:PORT", Name(source), u.Scheme)
	case (u.Scheme == "http" || u.Scheme == "https") && u.Host == "":
		return nil, fmt.Errorf("source %s has no host", Name(source))
	case u.Scheme == "udp" || u.Scheme == "rtp" || u.Scheme == "http" || u.Scheme == "https":
		return u, nil
	}
	return nil, fmt.Errorf("source %s is of an unknown kind; use demo:, udp://, rtp://, http(s)://, dvb://, rtlsdr://, rtltcp://, iq:, rds:, nmos: or a file", Name(source))
}

// Check reports what is wrong with a source, as far as that can be told without
// the network: a bad address, or a file that is missing or holds something else.
func Check(source string) error {
	path, isFile := Path(source)
	if !isFile {
		_, err := parseURL(source)
		return err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil // a pipe can be read only once
	}
	f, err := openFile(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err := mpegts.NewReader(f).Next(); err != nil {
		return fmt.Errorf("%s: %w; give a .ts recording", path, err)
	}
	return nil
}

func openFile(path string) (*os.File, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; check the path, or try the source demo: (with the colon)", err)
	}
	return f, err
}

// Open opens a source: a path or file:PATH, read at full speed;
// udp://ADDRESS:PORT or rtp://ADDRESS:PORT, where a multicast address is joined
// (?interface=NAME chooses where, and ?source=SENDER or udp://SENDER@ADDRESS:PORT
// from whom); or http(s)://. The end of ctx interrupts a Read from the network.
func Open(ctx context.Context, source string, o Options) (io.ReadCloser, error) {
	if path, isFile := Path(source); isFile {
		return openFile(path)
	}
	u, err := parseURL(source)
	if err != nil {
		return nil, err
	}
	if u.Scheme == "udp" || u.Scheme == "rtp" {
		return openUDP(ctx, u)
	}
	return openHTTP(ctx, source, o)
}
