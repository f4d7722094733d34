// Package icecast reads the body of an Icecast or SHOUTcast stream, and the
// M3U and PLS files that point to one.
package icecast

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// RequestHeader returns the header that asks a server for titles.
func RequestHeader() http.Header { return http.Header{"Icy-MetaData": {"1"}} }

// Reader yields a stream's audio without the metadata blocks between it.
type Reader struct {
	body     io.Reader
	interval int // audio bytes between blocks; 0 if there are none
	left     int
	onTitle  func(string)
}

// NewReader reads a response body, given the response's header. onTitle, if
// not nil, is called from Read with each title that the stream announces.
func NewReader(body io.Reader, header http.Header, onTitle func(string)) (*Reader, error) {
	r := &Reader{body: body, onTitle: onTitle}
	if text := header.Get("Icy-Metaint"); text != "" {
		n, err := strconv.ParseUint(text, 10, 31)
		if err != nil {
			return nil, fmt.Errorf("the server's icy-metaint, %.20q, is not a number of bytes", text)
		}
		r.interval, r.left = int(n), int(n)
	}
	return r, nil
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	if r.interval == 0 {
		return r.body.Read(p)
	}
	if r.left == 0 {
		if err := r.metadata(); err != nil {
			return 0, err
		}
		r.left = r.interval
	}
	n, err := r.body.Read(p[:min(len(p), r.left)])
	r.left -= n
	return n, err
}

// metadata reads one block: a length in units of 16 bytes, then the text.
func (r *Reader) metadata() error {
	var length [1]byte
	if _, err := io.ReadFull(r.body, length[:]); err != nil {
		return err
	}
	block := make([]byte, 16*int(length[0]))
	if _, err := io.ReadFull(r.body, block); err != nil {
		return err
	}
	_, title, found := bytes.Cut(bytes.TrimRight(block, "\x00"), []byte("StreamTitle='"))
	if !found || r.onTitle == nil {
		return nil
	}
	// Apostrophes in a title are not escaped.
	title, _, closed := bytes.Cut(title, []byte("';"))
	if !closed {
		title = bytes.TrimSuffix(title, []byte("'"))
	}
	if !utf8.Valid(title) { // older servers send Latin-1
		title, _ = charmap.Windows1252.NewDecoder().Bytes(title)
	}
	r.onTitle(strings.TrimSpace(string(title)))
	return nil
}

// Links returns the HTTP URLs in an M3U or PLS file, in order.
func Links(file []byte) []string {
	text, _ := textfile.Decode(file) // only the URLs matter
	var links []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if key, value, ok := strings.Cut(line, "="); ok && strings.HasPrefix(strings.ToLower(key), "file") {
			line = strings.TrimSpace(value)
		}
		if lower := strings.ToLower(line); strings.HasPrefix(lower, "http://") || strings.HasPrefix(lower, "https://") {
			links = append(links, line)
		}
	}
	return links
}
