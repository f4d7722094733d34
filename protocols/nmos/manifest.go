package nmos

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// manifestBaseControl is the device control type whose href is a Manifest Base URL.
const manifestBaseControl = "urn:x-nmos:control:manifest-base/v1.0"

// ManifestURLs returns the redundant URLs of a transport file, given a
// sender's manifest_href and the Manifest Base URLs of its device.
//
// manifest_href comes first, and stands alone if it lies under no base. It is
// made relative to the deepest base that it lies under, and that reference is
// resolved against every base. A base names a folder whether or not it ends in
// a slash, and one that is no HTTP(S) URL is ignored. The results are
// normalised (RFC 3986 sections 6.2.2 and 6.2.3) and distinct.
func ManifestURLs(manifestHref string, bases []string) ([]string, error) {
	manifest, err := parseLocator(manifestHref)
	if err != nil {
		return nil, fmt.Errorf("manifest_href %q: %w", manifestHref, err)
	}
	var (
		usable   []locator
		relative string
		fits     bool
	)
	for _, href := range bases {
		base, err := parseLocator(href)
		if err != nil {
			continue
		}
		usable = append(usable, base)
		if rest, ok := manifest.under(base); ok && (!fits || len(rest) < len(relative)) {
			relative, fits = rest, true
		}
	}
	urls := []string{manifest.String()}
	if !fits || climbs(relative) {
		return urls, nil
	}
	for _, base := range usable {
		if u := base.resolve(relative, manifest.query).String(); !slices.Contains(urls, u) {
			urls = append(urls, u)
		}
	}
	return urls, nil
}

// locator is a normalised HTTP(S) URL, with its parts still percent-encoded.
type locator struct {
	scheme string
	user   string // with its "@"
	host   string // with the port, unless that is the default
	path   string
	query  string // with its "?"
}

func parseLocator(s string) (locator, error) {
	u, err := url.Parse(strings.TrimSpace(s))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return locator{}, errors.New("not a valid, absolute http:// or https:// URL")
	}
	l := locator{scheme: u.Scheme, path: removeDotSegments(normaliseEscapes(rawPath(u)))}
	if l.host, err = normaliseHost(u); err != nil {
		return locator{}, err
	}
	if u.User != nil {
		l.user = u.User.String() + "@"
	}
	if u.RawQuery != "" || u.ForceQuery {
		l.query = "?" + strings.ReplaceAll(u.RawQuery, " ", "%20")
	}
	return l, nil
}

func (l locator) String() string { return l.scheme + "://" + l.user + l.host + l.path + l.query }

func (l locator) folder() string { return strings.TrimSuffix(l.path, "/") + "/" }

// under returns the path of l relative to base, if l lies under it.
func (l locator) under(base locator) (string, bool) {
	if l.scheme != base.scheme || l.host != base.host {
		return "", false
	}
	if l.path == base.path {
		return "", true
	}
	return strings.CutPrefix(l.path, base.folder())
}

// resolve is RFC 3986 section 5.2.2 for a reference that has only a path, free
// of dot segments, and a query. Joining the parts, and not parsing the
// reference again, keeps "a:b" and "/a" from being read as a scheme or a root.
func (l locator) resolve(path, query string) locator {
	if path != "" {
		l.path = l.folder() + path
	}
	if path != "" || query != "" {
		l.query = query
	}
	return l
}

// climbs reports whether a server that decodes a path before it splits it, or
// that splits at backslashes or drops path parameters, would find ".." in it.
func climbs(path string) bool {
	decoded, err := url.PathUnescape(path)
	if err != nil {
		return true
	}
	return slices.Contains(strings.FieldsFunc(decoded, func(r rune) bool { return strings.ContainsRune(`/\;`, r) }), "..")
}

func normaliseHost(u *url.URL) (string, error) {
	host := strings.ToLower(u.Hostname())
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil && addr.Is6() {
		host = "[" + addr.String() + "]"
	} else if strings.Contains(host, ":") {
		return "", errors.New("malformed host")
	}
	host = strings.TrimPrefix((&url.URL{Host: host}).String(), "//") // escapes a zone's "%"
	if u.Port() == "" {
		return host, nil
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	if err != nil {
		return "", fmt.Errorf("port %s is out of range", u.Port())
	}
	if (u.Scheme == "http" && port == 80) || (u.Scheme == "https" && port == 443) {
		return host, nil
	}
	return host + ":" + strconv.FormatUint(port, 10), nil
}

// rawPath is the path as it was written. EscapedPath alone would turn %2F into
// a slash in a path that also has a character in need of escaping.
func rawPath(u *url.URL) string {
	if u.RawPath != "" {
		return u.RawPath
	}
	return u.EscapedPath()
}

// normaliseEscapes decodes unreserved characters and writes all other escapes
// in upper case (RFC 3986 sections 6.2.2.1 and 6.2.2.2).
func normaliseEscapes(path string) string {
	const (
		unreserved = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~"
		delimiters = "/:@!$&'()*+,;="
	)
	var b strings.Builder
	for i := 0; i < len(path); i++ {
		c, escaped := path[i], false
		if c == '%' && i+2 < len(path) {
			if n, err := strconv.ParseUint(path[i+1:i+3], 16, 8); err == nil {
				c, escaped = byte(n), true
				i += 2
			}
		}
		if strings.IndexByte(unreserved, c) >= 0 || (!escaped && strings.IndexByte(delimiters, c) >= 0) {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	return b.String()
}

// removeDotSegments is RFC 3986 section 5.2.4 for an absolute or empty path.
func removeDotSegments(path string) string {
	segments := strings.Split(strings.TrimPrefix(path, "/"), "/")
	var kept []string
	for i, segment := range segments {
		if segment != "." && segment != ".." {
			kept = append(kept, segment)
			continue
		}
		if segment == ".." && len(kept) > 0 {
			kept = kept[:len(kept)-1]
		}
		if i == len(segments)-1 {
			kept = append(kept, "")
		}
	}
	return "/" + strings.Join(kept, "/")
}
