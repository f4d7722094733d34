package settings

import (
	"strings"
	"testing"
	"time"
)

func TestNMOSSettingsAreChecked(t *testing.T) {
	if n := defaultNMOS(); n.Enabled || n.validate() != nil {
		t.Error("the default must be valid, and off")
	}
	for key, spoil := range map[string]func(*NMOS){
		"registry":      func(n *NMOS) { n.Registry = List{"http://r/x-nmos/query/v1.3/"} },
		"discovery":     func(n *NMOS) { n.Discovery = "yes" },
		"dns_domain":    func(n *NMOS) { n.DNSDomain = "http://example.org" },
		"dns_server":    func(n *NMOS) { n.DNSServer = "ns.example.org" },
		"heartbeat":     func(n *NMOS) { n.Heartbeat = Duration(time.Millisecond) },
		"multicast_ttl": func(n *NMOS) { n.MulticastTTL = 256 },
		"controllers":   func(n *NMOS) { n.Controllers = List{"10.0.0.0/33"} },
		"origins":       func(n *NMOS) { n.Origins = List{"example.org"} },
	} {
		n := defaultNMOS()
		spoil(&n)
		if err := n.validate(); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}
