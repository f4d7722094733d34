package access

import (
	"net"
	"net/netip"
	"strings"
)

// hostAllowed reports whether a Host header is safe from DNS rebinding: an
// address, a name that the public DNS cannot answer for, or one of extra.
func hostAllowed(host string, extra []string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	if _, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return true
	}
	if !strings.Contains(host, ".") {
		return true
	}
	// RFC 6762, RFC 6761, RFC 8375, ICANN's private-use name, and the two
	// undelegated names that home routers hand out.
	for _, suffix := range []string{".local", ".localhost", ".home.arpa", ".internal", ".lan", ".home"} {
		if strings.HasSuffix(host, suffix) {
			return true
		}
	}
	for _, name := range extra {
		if name == "*" || strings.EqualFold(strings.TrimSuffix(name, "."), host) {
			return true
		}
	}
	return false
}
