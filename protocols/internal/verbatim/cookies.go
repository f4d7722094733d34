package verbatim

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"sync"

	"golang.org/x/net/publicsuffix"
)

// RFC 6265 section 6.1 asks for at least 50 cookies of 4096 bytes.
const (
	maxCookies     = 64
	maxCookieBytes = 4096
)

// Cookies keeps what servers set, and gives it only to the hosts and paths
// that a browser would. The zero value is empty, and safe for concurrent use.
type Cookies struct {
	mu    sync.Mutex
	jar   *cookiejar.Jar
	order []placed // least recently set first
}

// placed tells one cookie of the jar from the others.
type placed struct {
	name, domain, path string
	from               url.URL
}

// Clear forgets every cookie.
func (c *Cookies) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.jar, c.order = nil, nil
}

// Header returns the value of the Cookie header for a URL, or "".
func (c *Cookies) Header(rawURL string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.jar == nil {
		return ""
	}
	var pairs []string
	for _, cookie := range c.jar.Cookies(cookieURL(rawURL)) {
		// As it came: Cookie.String would put quotes around a comma or a space.
		value := cookie.Value
		if cookie.Quoted {
			value = `"` + value + `"`
		}
		pairs = append(pairs, cookie.Name+"="+value)
	}
	return strings.Join(pairs, "; ")
}

// Keep takes the cookies of the response from a URL.
func (c *Cookies) Keep(rawURL string, resp *http.Response) {
	c.mu.Lock()
	defer c.mu.Unlock()
	from := cookieURL(rawURL)
	for _, cookie := range resp.Cookies() {
		if len(cookie.Raw) > maxCookieBytes {
			continue
		}
		if c.jar == nil {
			c.jar, _ = cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}) // it never fails
		}
		if !strings.HasPrefix(cookie.Path, "/") { // section 5.1.4
			cookie.Path = "/" + strings.TrimPrefix(from.Path[:max(strings.LastIndexByte(from.Path, '/'), 0)], "/")
		}
		c.jar.SetCookies(from, []*http.Cookie{cookie})
		c.note(placed{cookie.Name, cookie.Domain, cookie.Path, url.URL{Scheme: from.Scheme, Host: from.Host}})
	}
}

// note makes a cookie the newest, and expires the oldest if there are too many.
func (c *Cookies) note(p placed) {
	c.order = append(slices.DeleteFunc(c.order, func(o placed) bool { return o == p }), p)
	if len(c.order) > maxCookies {
		old := c.order[0]
		c.jar.SetCookies(&old.from, []*http.Cookie{{Name: old.name, Domain: old.domain, Path: old.path, MaxAge: -1}}) //nolint:gosec // it is never sent
		c.order = c.order[1:]
	}
}

func cookieURL(rawURL string) *url.URL {
	p := split(rawURL)
	return &url.URL{Scheme: strings.ToLower(strings.TrimSuffix(p.scheme, ":")), Host: Host(rawURL), Path: p.path}
}
