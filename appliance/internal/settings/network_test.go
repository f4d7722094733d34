package settings

import (
	"strings"
	"testing"
)

func TestNetwork(t *testing.T) {
	for _, c := range []struct {
		in          Network
		wantAddress string
		wantError   string
	}{
		{in: Network{}},
		{in: Network{Address: "DHCP", Gateway: "192.168.1.1"}},
		{in: Network{Address: " 192.168.1.50 ", Gateway: "192.168.1.1", DNS: List{"2001:db8::53"}}, wantAddress: "192.168.1.50/24"},
		{in: Network{Address: "10.0.1.0/16"}, wantAddress: "10.0.1.0/16"},
		{in: Network{Address: "10.0.0.0/31", Gateway: "10.0.0.1"}, wantAddress: "10.0.0.0/31"},
		{in: Network{Address: "192.168.1.500"}, wantError: "address: write"},
		{in: Network{Address: "2001:db8::1/64"}, wantError: "address: write"},
		{in: Network{Address: "192.168.1.0/24"}, wantError: "address: a machine cannot"},
		{in: Network{Address: "192.168.1.255/24"}, wantError: "address: a machine cannot"},
		{in: Network{Address: "127.0.0.2/8"}, wantError: "address: a machine cannot"},
		{in: Network{Address: "239.1.1.1/8"}, wantError: "address: a machine cannot"},
		{in: Network{Address: "192.168.1.50", Gateway: "192.168.2.1"}, wantError: "gateway: the gateway must be another machine in 192.168.1.0/24"},
		{in: Network{Address: "192.168.1.50", Gateway: "192.168.1.50"}, wantError: "gateway: the gateway must"},
		{in: Network{Address: "192.168.1.50", Gateway: "router"}, wantError: "gateway: \"router\" is not"},
		{in: Network{NTP: List{"ntp.example"}}, wantError: "ntp: \"ntp.example\" is not"},
		{in: Network{DNS: List{"10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"}}, wantError: "dns: list at most 3"},
	} {
		n := c.in
		switch err := n.validate(); {
		case c.wantError == "" && (err != nil || n.Address != c.wantAddress):
			t.Errorf("%+v: address %q, error %v", c.in, n.Address, err)
		case c.wantError != "" && (err == nil || !strings.HasPrefix(err.Error(), c.wantError)):
			t.Errorf("%+v: error %v, want %q", c.in, err, c.wantError)
		}
	}
}
