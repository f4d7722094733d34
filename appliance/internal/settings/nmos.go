package settings

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/nmos"
)

// NMOS is the [nmos] section.
type NMOS struct {
	Enabled      bool     `toml:"enabled" help:"Offer the stations as NMOS senders. Controllers on the network can then enable them without the password."`
	Registry     List     `toml:"registry" help:"Registries to use, best first, such as http://10.0.0.5:8010. Empty finds them by DNS-SD."`
	Discovery    string   `toml:"discovery" help:"Which DNS-SD to use: auto (unicast, then multicast), unicast, multicast or off. Peer-to-peer operation needs multicast."`
	DNSDomain    string   `toml:"dns_domain" help:"The domain to search by unicast DNS-SD. Empty uses the network's search domains."`
	DNSServer    string   `toml:"dns_server" help:"The address of the DNS server to ask. Empty uses the network's."`
	Heartbeat    Duration `toml:"heartbeat" help:"The time between heartbeats to the registry."`
	Stations     List     `toml:"stations" help:"Names, ids or aliases of the stations to offer. Empty offers all."`
	Interfaces   List     `toml:"interfaces" help:"Network interfaces to advertise and send from, best first. Empty uses all."`
	MulticastTTL int      `toml:"multicast_ttl" help:"The time to live of multicast media, in router hops."`
	Controllers  List     `toml:"controllers" help:"Addresses or networks, such as 10.0.0.0/24, that may change senders. Empty allows all."`
	Origins      List     `toml:"origins" help:"Web sites, such as https://control.example.org, whose pages may change senders. Pages from private addresses need no entry."`
}

func defaultNMOS() NMOS {
	return NMOS{Discovery: "auto", Heartbeat: Duration(5 * time.Second), MulticastTTL: 32}
}

// UnicastDNS reports whether registries are looked up in the DNS.
func (n NMOS) UnicastDNS() bool { return n.Discovery == "auto" || n.Discovery == "unicast" }

// MulticastDNS reports whether mDNS is used, to find registries and to advertise the node.
func (n NMOS) MulticastDNS() bool { return n.Discovery == "auto" || n.Discovery == "multicast" }

// Registries returns Registry, parsed.
func (n NMOS) Registries() []nmos.Registry {
	var all []nmos.Registry
	for i, address := range n.Registry {
		if r, err := nmos.ParseRegistry(address); err == nil {
			r.Priority = i
			all = append(all, r)
		}
	}
	return all
}

// DNSAddress returns DNSServer with a port; it is not valid if none is set.
func (n NMOS) DNSAddress() netip.AddrPort {
	if addr, err := netip.ParseAddr(n.DNSServer); err == nil {
		return netip.AddrPortFrom(addr, 53)
	}
	address, _ := netip.ParseAddrPort(n.DNSServer)
	return address
}

// AllowsController reports whether a client at addr may change senders.
func (n NMOS) AllowsController(addr netip.Addr) bool {
	return len(n.Controllers) == 0 || slices.ContainsFunc(n.Controllers, func(text string) bool {
		return addressOrNetwork(text).Contains(addr.Unmap().WithZone(""))
	})
}

// addressOrNetwork returns a prefix that is not valid if text is neither.
func addressOrNetwork(text string) netip.Prefix {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen())
	}
	prefix, _ := netip.ParsePrefix(text)
	return prefix
}

func (n *NMOS) validate() error {
	for _, address := range n.Registry {
		if strings.Contains(address, "@") {
			return invalid("registry", "write the address without a user name or password")
		}
		if _, err := nmos.ParseRegistry(address); err != nil {
			return invalid("registry", `write an address such as "http://10.0.0.5:8010", or the URL of a v1.3 Registration API`)
		}
	}
	n.Discovery = strings.ToLower(strings.TrimSpace(n.Discovery))
	switch {
	case !n.UnicastDNS() && !n.MulticastDNS() && n.Discovery != "off":
		return invalid("discovery", `write "auto", "unicast", "multicast" or "off"`)
	case strings.ContainsAny(n.DNSDomain, ":/ "):
		return invalid("dns_domain", `write a bare domain such as "studio.example.org"`)
	case n.DNSServer != "" && !n.DNSAddress().IsValid():
		return invalid("dns_server", `write an IP address such as "10.0.0.2" or "10.0.0.2:53"`)
	case time.Duration(n.Heartbeat) < time.Second || time.Duration(n.Heartbeat) > time.Hour:
		return invalid("heartbeat", `write a time from "1s" to "1h"; most registries expect "5s"`)
	case n.MulticastTTL < 1 || n.MulticastTTL > 255:
		return invalid("multicast_ttl", "write a number from 1 to 255")
	}
	for _, text := range n.Controllers {
		if !addressOrNetwork(text).IsValid() {
			return invalid("controllers", `write addresses or networks such as "10.0.0.7" or "10.0.0.0/24"`)
		}
	}
	for _, origin := range n.Origins {
		if u, err := url.Parse(origin); origin != "*" && (err != nil || u.Host == "" || strings.Trim(u.Path, "/") != "") {
			return invalid("origins", `write sites such as "https://control.example.org", with no path, or "*" for all`)
		}
	}
	return nil
}
