package nmosnode

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/protocols/nmos"
)

// A controller that sets up every sender one by one stays within the burst.
const (
	changesPerSecond = 200
	changeBurst      = 4 * maxSenders
)

// serveNMOS puts the box's rules in front of the NMOS APIs. They cannot ask for
// the box's password, because controllers have no way to give it.
func (n *Node) serveNMOS(w http.ResponseWriter, r *http.Request) {
	client, _ := netip.ParseAddrPort(r.RemoteAddr)
	switch {
	case r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions:
		n.server.ServeHTTP(w, r)
	case !n.settings().AllowsController(client.Addr()):
		nmos.Error(w, "this address may not change senders: add it to controllers under [nmos] in the box's settings", http.StatusForbidden)
	case !originAllowed(r, n.settings().Origins):
		nmos.Error(w, "this web page may not change senders: add its site to origins under [nmos] in the box's settings", http.StatusForbidden)
	case !n.changes.Allow():
		w.Header().Set("Retry-After", "1")
		nmos.Error(w, "too many changes: slow down, or use /bulk/senders", http.StatusTooManyRequests)
	default:
		n.server.ServeHTTP(w, r)
	}
}

// originAllowed keeps a page on the internet from routing media through the
// browser of someone inside the facility, which IS-05's open CORS would allow.
func originAllowed(r *http.Request, allowed []string) bool {
	origin := r.Header.Get("Origin")
	if origin == "" || slices.ContainsFunc(allowed, func(o string) bool {
		return o == "*" || strings.EqualFold(strings.TrimSuffix(o, "/"), origin)
	}) {
		return true
	}
	if origin == "null" {
		// Test tools send this, and so does a sandboxed frame of any site. A
		// page cannot hide its browser's name, as the pre-flight forbids it.
		return !strings.HasPrefix(r.UserAgent(), "Mozilla/")
	}
	u, err := url.Parse(origin)
	if err != nil {
		return false
	}
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil {
		return addr.IsPrivate() || addr.IsLoopback() || addr.IsLinkLocalUnicast()
	}
	return u.Hostname() == "localhost" || strings.HasSuffix(u.Hostname(), ".local")
}
