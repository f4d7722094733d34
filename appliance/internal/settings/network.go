package settings

import (
	"net/netip"
	"strings"
)

const maxServers = 3 // as many as a resolver reads

// Network is the [network] section. It applies on the Raspberry Pi image only.
type Network struct {
	Address string `toml:"address" help:"A static IPv4 address with its prefix length, such as 192.168.1.50/24. Empty asks DHCP."`
	Gateway string `toml:"gateway" help:"The router's address, with a static address."`
	DNS     List   `toml:"dns" help:"Name servers' addresses, with a static address. Empty uses the gateway."`
	NTP     List   `toml:"ntp" help:"Time servers' addresses, with a static address. Empty uses the public pool."`
}

func defaultNetwork() Network { return Network{} }

// validate leaves Address empty or as netip.ParsePrefix reads it, and the
// others as netip.ParseAddr does.
func (n *Network) validate() error {
	n.Address, n.Gateway = strings.TrimSpace(n.Address), strings.TrimSpace(n.Gateway)
	if strings.EqualFold(n.Address, "dhcp") {
		n.Address = ""
	}
	for _, servers := range []struct {
		key  string
		list List
	}{{"dns", n.DNS}, {"ntp", n.NTP}} {
		if len(servers.list) > maxServers {
			return invalid(servers.key, "list at most %d servers", maxServers)
		}
		for _, server := range servers.list {
			if _, err := netip.ParseAddr(server); err != nil {
				return invalid(servers.key, "%.60q is not an IP address; write one such as \"192.168.1.1\"", server)
			}
		}
	}
	gateway, err := netip.ParseAddr(n.Gateway)
	if n.Gateway != "" && (err != nil || !gateway.Is4()) {
		return invalid("gateway", "%.60q is not an IPv4 address; write one such as \"192.168.1.1\"", n.Gateway)
	}
	if n.Address == "" {
		return nil
	}
	if _, err := netip.ParseAddr(n.Address); err == nil {
		n.Address += "/24"
	}
	prefix, err := netip.ParsePrefix(n.Address)
	if err != nil || !prefix.Addr().Is4() {
		return invalid("address", "write an IPv4 address and prefix length, such as \"192.168.1.50/24\"")
	}
	if !hostAddress(prefix) {
		return invalid("address", "a machine cannot have the address %s; choose a free one on your network", prefix)
	}
	if gateway.IsValid() && (!prefix.Contains(gateway) || gateway == prefix.Addr()) {
		return invalid("gateway", "the gateway must be another machine in %s", prefix.Masked())
	}
	return nil
}

// hostAddress reports whether p is a unicast address that is neither its
// network's first nor last. RFC 3021 allows those in a /31.
func hostAddress(p netip.Prefix) bool {
	a := p.Addr()
	if p.Bits() == 0 || !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() {
		return false
	}
	return p.Bits() >= 31 || p.Contains(a.Prev()) && p.Contains(a.Next())
}
