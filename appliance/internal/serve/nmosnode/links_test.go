package nmosnode

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/protocols/nmos"
)

func TestChooseLinks(t *testing.T) {
	const host = "lo=127.0.0.1 lo=::1 eth0=2001:db8::1 eth0=fe80::1 eth0=169.254.0.1 eth0=10.0.0.1 eth1=10.0.1.1"
	for _, tc := range []struct{ all, bind, wanted, want string }{
		{host, "::", "", "eth0=10.0.0.1 eth1=10.0.1.1 eth0=169.254.0.1 eth0=2001:db8::1"},
		{host, "0.0.0.0", "eth1 eth0", "eth1=10.0.1.1 eth0=10.0.0.1 eth0=169.254.0.1 eth0=2001:db8::1"},
		{host, "::", "eth1", "eth1=10.0.1.1"},
		{host, "10.0.1.1", "", "eth1=10.0.1.1"},
		{host, "127.0.0.2", "", "lo=127.0.0.2"},
		{"lo0=127.0.0.1 en0=fe80::1", "::", "", "lo0=127.0.0.1"},
	} {
		var all []nmos.Link
		for link := range strings.FieldsSeq(tc.all) {
			name, addr, _ := strings.Cut(link, "=")
			all = append(all, nmos.Link{Interface: name, Addr: netip.MustParseAddr(addr)})
		}
		var got []string
		for _, l := range chooseLinks(all, netip.MustParseAddr(tc.bind), strings.Fields(tc.wanted)) {
			got = append(got, fmt.Sprint(l.Interface, "=", l.Addr))
		}
		if strings.Join(got, " ") != tc.want {
			t.Errorf("bound to %s, wanting %q: %v", tc.bind, tc.wanted, got)
		}
	}
}
