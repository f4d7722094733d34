package hls

import (
	"context"
	"crypto/aes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
)

// MaxPlaylist is the size of the largest playlist that is read, in bytes.
const MaxPlaylist = 8 << 20

const (
	maxSegment  = 32 << 20
	maxTransfer = 2 * time.Minute
)

var errStalled = errors.New("the server stopped sending")

type statusError struct {
	host   string
	status int
}

func (e statusError) Error() string { return fmt.Sprintf("%s answered HTTP %d", e.host, e.status) }

// refused reports whether err is how CDNs answer an expired token.
func refused(err error) bool {
	e, ok := errors.AsType[statusError](err)
	return ok && (e.status == http.StatusUnauthorized || e.status == http.StatusForbidden || e.status == http.StatusGone)
}

func missing(err error) bool {
	e, ok := errors.AsType[statusError](err)
	return ok && e.status == http.StatusNotFound
}

// download makes a request and reads its body, or the range that part has,
// giving up if nothing arrives for idle. It returns the body and the URL that it came from.
func download(ctx context.Context, request func(context.Context) (*http.Response, string, error), part resource, idle time.Duration, limit int64) ([]byte, string, error) {
	ctx, stop := context.WithTimeoutCause(ctx, maxTransfer, errStalled)
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(idle, func() { cancel(errStalled) })
	defer watchdog.Stop()
	resp, url, err := request(ctx)
	if err != nil {
		return nil, "", err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusPartialContent {
		return nil, "", statusError{verbatim.Host(url), resp.StatusCode}
	}
	var body io.Reader = watched{resp.Body, watchdog, idle}
	if part.size > 0 {
		if resp.StatusCode == http.StatusOK { // the server does not know ranges
			_, _ = io.CopyN(io.Discard, body, part.offset) // an error shows again at the next read
		}
		body = io.LimitReader(body, part.size)
	}
	data, err := io.ReadAll(io.LimitReader(body, limit+1))
	if err != nil {
		return nil, "", fmt.Errorf("reading from %s: %w", verbatim.Host(url), err)
	}
	if int64(len(data)) > limit {
		return nil, "", fmt.Errorf("%s sent a file of more than the limit of %d bytes", verbatim.Host(url), limit)
	}
	return data, url, nil
}

type watched struct {
	io.Reader
	watchdog *time.Timer
	idle     time.Duration
}

func (w watched) Read(p []byte) (int, error) {
	w.watchdog.Reset(w.idle)
	return w.Reader.Read(p)
}

// get drops a silent server while the segment is still listed, and grows more
// patient with each failure in case the link is only slow.
func (r *Reader) get(ctx context.Context, file resource, limit int64) ([]byte, string, error) {
	header := http.Header{}
	if file.size > 0 {
		header.Set("Range", fmt.Sprintf("bytes=%d-%d", file.offset, file.offset+file.size-1))
	}
	// A listener may have only one target duration in hand when a segment is
	// first seen, so the first wait is shorter than that.
	idle := min(max(r.target*3/4, 1500*time.Millisecond), 6*time.Second) << min(r.failures, 2)
	request := func(ctx context.Context) (*http.Response, string, error) { return r.source.Get(ctx, file.url, header) }
	return download(ctx, request, file, idle, limit)
}

// fetch returns a segment or an initialisation section. One that looks cut
// short is asked for once more, and else is taken as it is.
func (r *Reader) fetch(ctx context.Context, file resource, sequence int64) (media, error) {
	m, err := r.fetchOnce(ctx, file, sequence)
	if err != nil && !errors.Is(err, errKey) || err == nil && !m.cut {
		return m, err
	}
	r.keyURL = "" // the key may have changed at its URL
	again, errAgain := r.fetchOnce(ctx, file, sequence)
	if err != nil || errAgain == nil && len(again.data) >= len(m.data)-aes.BlockSize {
		return again, errAgain
	}
	return m, nil
}

var errKey = errors.New("it does not decrypt with the stream's key")

func (r *Reader) fetchOnce(ctx context.Context, file resource, sequence int64) (media, error) {
	data, _, err := r.get(ctx, file, maxSegment)
	if err != nil {
		return media{}, err
	}
	if file.key.url == "" {
		return recognise(data)
	}
	if err := r.loadKey(ctx, file.key.url); err != nil {
		return media{}, err
	}
	data, padded := r.decrypt(file.key, sequence, data)
	m, err := recognise(data)
	// Noise may begin like a frame, but is not also rightly padded.
	if !padded && (err != nil || m.container == packedAudio && !fullOfFrames(data)) || errors.Is(err, errNotAudio) {
		return media{}, fmt.Errorf("%w: %w", errKey, errNotAudio)
	}
	m.cut = m.cut || !padded
	return m, err
}

// initialise reads a segment's EXT-X-MAP, if it has need of it.
func (r *Reader) initialise(ctx context.Context, e entry, m media) error {
	if e.section == nil || *e.section == r.audio.section && !e.discontinuity || !m.needsSection() {
		return nil
	}
	section, err := r.fetch(ctx, *e.section, e.sequence)
	if err == nil {
		_, err = r.audio.extract(section, false)
	}
	if err != nil {
		return fmt.Errorf("its EXT-X-MAP: %w", err)
	}
	r.audio.section = *e.section
	return nil
}
