package hls

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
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

// download makes a request and reads its body, giving up if nothing arrives
// for idle. It returns the body and the URL that it came from.
func download(ctx context.Context, request func(context.Context) (*http.Response, string, error), wantStatus int, idle time.Duration, limit int64) ([]byte, string, error) {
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
	if resp.StatusCode != wantStatus {
		return nil, "", statusError{verbatim.Host(url), resp.StatusCode}
	}
	data, err := io.ReadAll(io.LimitReader(watched{resp.Body, watchdog, idle}, limit+1))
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
func (r *Reader) get(ctx context.Context, url string, header http.Header, limit int64) ([]byte, string, error) {
	status := http.StatusOK
	if header.Get("Range") != "" {
		status = http.StatusPartialContent
	}
	// A listener may have only one target duration in hand when a segment is
	// first seen, so the first wait is shorter than that.
	idle := min(max(r.target*3/4, 1500*time.Millisecond), 6*time.Second) << min(r.failures, 2)
	request := func(ctx context.Context) (*http.Response, string, error) { return r.source.Get(ctx, url, header) }
	return download(ctx, request, status, idle, limit)
}

// segment returns a segment's bytes, decrypted.
func (r *Reader) segment(ctx context.Context, e entry) ([]byte, error) {
	header := http.Header{}
	if e.size > 0 {
		header.Set("Range", fmt.Sprintf("bytes=%d-%d", e.offset, e.offset+e.size-1))
	}
	data, _, err := r.get(ctx, e.url, header, maxSegment)
	if err == nil && e.keyURL != "" {
		data, err = r.decrypt(ctx, e, data)
	}
	if err == nil {
		err = checkSegment(data)
	}
	return data, err
}

// decrypt undoes METHOD=AES-128 (RFC 8216 sections 4.3.2.4 and 5.2).
func (r *Reader) decrypt(ctx context.Context, e entry, data []byte) ([]byte, error) {
	if r.keyURL != e.keyURL {
		key, _, err := r.get(ctx, e.keyURL, nil, aes.BlockSize)
		if err != nil {
			return nil, err
		}
		if r.key, err = aes.NewCipher(key); err != nil {
			r.keyURL = ""
			return nil, fmt.Errorf("the stream's key: %w", err)
		}
		r.keyURL = e.keyURL
	}
	if len(data) == 0 || len(data)%aes.BlockSize != 0 {
		return nil, errors.New("an encrypted segment is cut short")
	}
	iv := e.iv
	if iv == nil {
		iv = binary.BigEndian.AppendUint64(make([]byte, 8, aes.BlockSize), uint64(e.sequence))
	}
	cipher.NewCBCDecrypter(r.key, iv).CryptBlocks(data, data)
	padding := int(data[len(data)-1])
	if padding == 0 || padding > aes.BlockSize {
		r.keyURL = ""
		return nil, errors.New("a segment does not decrypt with the stream's key")
	}
	return data[:len(data)-padding], nil
}
