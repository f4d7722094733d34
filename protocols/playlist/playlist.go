// Package playlist reads the files that point to a radio station's streams, as
// servers really write them: M3U, PLS, ASX and XSPF. HLS is in package hls.
package playlist

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
	"github.com/aerialbox/aerial/protocols/textfile"
)

const (
	// MaxSize is the size of the largest file that Parse accepts, in bytes.
	MaxSize = 8 << 20
	// MaxEntries is how many URLs Parse returns at most.
	MaxEntries = 1000
)

// ErrNotPlaylist is wrapped by the refusal of any other text.
var ErrNotPlaylist = errors.New("not a playlist")

var (
	// File1= in PLS, and Ref1= in the form of ASX that is an INI file.
	numbered = regexp.MustCompile(`(?i)^(?:file|ref)\s*(\d*)\s*=(.*)`)
	section  = regexp.MustCompile(`(?i)^\[(playlist|reference)\]`)
	scheme   = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]{0,15})://`)
	hostPort = regexp.MustCompile(`^[\w.-]+:\d+(/|$)`)
	// What can be told from prose without a label.
	pathLike = regexp.MustCompile(`(?i)^\.{0,2}/\S+$|^[^<{"]*\.(mp[23a]|aacp?|m4a|ts|m3u8?|pls|asx|xspf)(\?\S*)?$`)
)

// Parse returns the HTTP URLs in a playlist, in order and each once. Relative
// ones are resolved against base, the URL that the file came from. The format
// is told from the content; contentType, which may be empty, only helps with
// an M3U file that has nothing but bare names.
func Parse(data []byte, base, contentType string) ([]string, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the playlist is larger than %d MiB", MaxSize>>20)
	}
	decoded, _ := textfile.Decode(data) // a title in a legacy code page does no harm
	text := strings.Trim(string(decoded), " \t\n\x00\ufeff")
	var refs []string
	var err error
	if strings.HasPrefix(text, "<") {
		refs, err = markup(text)
	} else {
		label := strings.ToLower(contentType + " " + verbatim.Path(base))
		refs, err = lines(text, strings.Contains(label, "mpegurl") || strings.Contains(label, ".m3u"))
	}
	if err != nil {
		return nil, err
	}
	return resolve(refs, base)
}

// lines reads M3U and PLS.
func lines(text string, labelled bool) ([]string, error) {
	type file struct {
		number int
		ref    string
	}
	var files []file
	var refs []string
	m3u, ini := false, false
	for line := range strings.Lines(text) {
		line = strings.Trim(line, " \t\n\"\ufeff\u00a0")
		switch m := numbered.FindStringSubmatch(line); {
		case len(files)+len(refs) >= 2*MaxEntries, line == "":
		case m != nil:
			number, _ := strconv.Atoi(m[1])
			files = append(files, file{number, m[2]})
		case section.MatchString(line):
			ini = true
		case line[0] == '#' || line[0] == ';':
			m3u = m3u || strings.HasPrefix(strings.ToUpper(line), "#EXT")
		case scheme.MatchString(line), hostPort.MatchString(line),
			!ini && (m3u || pathLike.MatchString(line) || labelled && !strings.ContainsAny(line, " {")):
			refs = append(refs, line)
		}
	}
	if len(files) > 0 {
		refs = nil
		slices.SortStableFunc(files, func(a, b file) int { return cmp.Compare(a.number, b.number) })
		for _, f := range files {
			refs = append(refs, f.ref)
		}
	}
	if len(refs) == 0 && !m3u && !ini {
		return nil, fmt.Errorf("text that is %w", ErrNotPlaylist)
	}
	return refs, nil
}

func resolve(refs []string, base string) ([]string, error) {
	var urls []string
	var foreign string
	for _, ref := range refs {
		ref = strings.Trim(ref, " \t\n\"\u00a0")
		switch m := scheme.FindStringSubmatch(ref); {
		case ref == "" || len(urls) == MaxEntries:
			continue
		case m == nil && hostPort.MatchString(ref):
			ref = "http://" + ref
		case m == nil:
			ref = verbatim.Join(base, strings.ReplaceAll(ref, `\`, "/"))
		case slices.Contains([]string{"icy", "icyx"}, strings.ToLower(m[1])): // HTTP, as some players are told to expect ICY
			ref = "http" + ref[len(m[1]):]
		case !slices.Contains([]string{"http", "https"}, strings.ToLower(m[1])):
			foreign = cmp.Or(foreign, strings.ToLower(m[0]))
		}
		ref = escape(ref)
		if _, err := verbatim.Parse(ref); err == nil && !slices.Contains(urls, ref) {
			urls = append(urls, ref)
		}
	}
	switch {
	case len(urls) > 0:
		return urls, nil
	case foreign != "":
		return nil, fmt.Errorf("a playlist that names no stream over HTTP, only %s", foreign)
	}
	return nil, errors.New("a playlist that names no stream")
}

// escape makes a URL of an IRI (RFC 3987 section 3.1), leaving the host alone.
func escape(ref string) string {
	start := len(scheme.FindString(ref))
	path := strings.IndexAny(ref[start:], "/?")
	if path < 0 {
		return ref
	}
	out := []byte(ref[:start+path])
	for _, b := range []byte(ref[start+path:]) {
		if b >= 0x80 {
			out = fmt.Appendf(out, "%%%02X", b)
		} else {
			out = append(out, b)
		}
	}
	return string(out)
}
