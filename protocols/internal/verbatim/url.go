// Package verbatim makes HTTP requests whose URLs are not normalised.
//
// net/url decodes and re-encodes paths, which turns %3d into = or %3D as soon
// as anything else in the path needs escaping, and so breaks signed URLs. Here
// a URL stays a string from the Location header to the request line.
package verbatim

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// MaxURL is the longest URL, in bytes, that is accepted.
const MaxURL = 32 << 10

// ErrURL is wrapped by every refusal of a URL.
var ErrURL = errors.New("unusable URL")

// parts are the components of RFC 3986 appendix B, with their delimiters, so
// that an empty query differs from none.
type parts struct{ scheme, authority, path, query, fragment string }

func split(s string) (p parts) {
	if i := strings.IndexByte(s, '#'); i >= 0 {
		s, p.fragment = s[:i], s[i:]
	}
	if i := strings.IndexByte(s, '?'); i >= 0 {
		s, p.query = s[:i], s[i:]
	}
	if i := strings.IndexAny(s, ":/"); i > 0 && s[i] == ':' && isScheme(s[:i]) {
		p.scheme, s = s[:i+1], s[i+1:]
	}
	if rest, ok := strings.CutPrefix(s, "//"); ok {
		i := strings.IndexByte(rest, '/')
		if i < 0 {
			i = len(rest)
		}
		p.authority, s = s[:i+2], rest[i:]
	}
	p.path = s
	return p
}

func isScheme(s string) bool {
	for i, c := range strings.ToLower(s) {
		if (c < 'a' || c > 'z') && (i == 0 || !strings.ContainsRune("0123456789+-.", c)) {
			return false
		}
	}
	return true
}

// Join resolves ref against base as RFC 3986 section 5.2 says, but leaves
// every byte alone. Dot segments are removed from relative paths only.
func Join(base, ref string) string {
	b, r := split(base), split(ref)
	switch {
	case r.scheme != "":
		return ref
	case r.authority != "":
		return b.scheme + ref
	case strings.HasPrefix(r.path, "/"):
		return b.scheme + b.authority + ref
	case r.path == "" && r.query == "":
		return b.scheme + b.authority + b.path + b.query + ref
	case r.path == "":
		return b.scheme + b.authority + b.path + ref
	}
	dir := strings.Split(strings.TrimPrefix(b.path, "/"), "/")
	dir = dir[:len(dir)-1]
	names := strings.Split(r.path, "/")
	for i, name := range names {
		if name != "." && name != ".." {
			dir = append(dir, name)
			continue
		}
		if name == ".." && len(dir) > 0 {
			dir = dir[:len(dir)-1]
		}
		if i == len(names)-1 {
			dir = append(dir, "")
		}
	}
	return b.scheme + b.authority + "/" + strings.Join(dir, "/") + r.query + r.fragment
}

// Path returns the path of a URL, still escaped.
func Path(rawURL string) string { return split(rawURL).path }

// Host returns the host and port of a URL. Messages name it in place of the
// URL, which may hold a token or a password.
func Host(rawURL string) string {
	host := strings.TrimPrefix(split(rawURL).authority, "//")
	return host[strings.LastIndexByte(host, '@')+1:]
}

// Parse returns a URL that net/http sends exactly as written. A space, which
// would end the request line, is the one byte that is escaped.
func Parse(rawURL string) (*url.URL, error) {
	if len(rawURL) > MaxURL {
		return nil, fmt.Errorf("%w: it has %d bytes and the limit is %d", ErrURL, len(rawURL), MaxURL)
	}
	if strings.ContainsFunc(rawURL, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		return nil, fmt.Errorf("%w: it contains a control character", ErrURL)
	}
	p := split(strings.ReplaceAll(rawURL, " ", "%20"))
	if s := strings.ToLower(p.scheme); s != "http:" && s != "https:" {
		return nil, fmt.Errorf("%w: it must start with http:// or https://", ErrURL)
	}
	u, err := url.Parse(p.scheme + p.authority)
	if err != nil || u.Hostname() == "" {
		return nil, fmt.Errorf("%w: its host or port is not valid", ErrURL)
	}
	u.RawQuery, u.ForceQuery = strings.TrimPrefix(p.query, "?"), p.query == "?"
	if !strings.HasPrefix(p.path, "//") {
		u.Opaque = p.path
		return u, nil
	}
	// net/http takes an Opaque that starts with two slashes for a host.
	u.Path, _ = url.PathUnescape(p.path)
	u.RawPath = p.path
	if u.EscapedPath() != p.path {
		u.Opaque = "//" + u.Host + p.path // the absolute form, RFC 9112 section 3.2.2
	}
	return u, nil
}
