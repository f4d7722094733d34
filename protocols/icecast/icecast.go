// Package icecast reads the body of an Icecast or SHOUTcast stream, and the
// M3U and PLS files that point to one.
package icecast

import (
	"cmp"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/aerialbox/aerial/protocols/playlist"
)

// RequestHeader returns the header that asks a server for titles.
func RequestHeader() http.Header { return http.Header{"Icy-MetaData": {"1"}} }

// Reader yields a stream's audio without the metadata blocks between it.
type Reader struct {
	// CodePage is that of titles that are not UTF-8. If it is nil, the charset
	// in the Content-Type is used, and else Windows-1252. It may be changed
	// between reads.
	CodePage encoding.Encoding

	declared encoding.Encoding
	body     io.Reader
	interval int // audio bytes between blocks; 0 if there are none
	left     int
	onTitle  func(string)
}

// NewReader reads a response body, given the response's header. onTitle, if
// not nil, is called from Read with each title that the stream announces.
func NewReader(body io.Reader, header http.Header, onTitle func(string)) (*Reader, error) {
	r := &Reader{body: body, onTitle: onTitle}
	if _, parameters, err := mime.ParseMediaType(header.Get("Content-Type")); err == nil {
		r.declared, _ = CodePage(parameters["charset"]) // nil if it is unknown
	}
	if text := header.Get("Icy-Metaint"); text != "" {
		first, _, _ := strings.Cut(text, ",") // a proxy may have repeated it
		n, err := strconv.ParseUint(strings.Trim(first, " \t;\""), 10, 31)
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
	if title, found := streamTitle(block); found && r.onTitle != nil {
		r.onTitle(readable(title, cmp.Or(r.CodePage, r.declared)))
	}
	return nil
}

// Links returns the HTTP URLs in an M3U or PLS file, in order. Package playlist
// also resolves relative ones, and says what is wrong with a file.
func Links(file []byte) []string {
	links, _ := playlist.Parse(file, "", "")
	return links
}
