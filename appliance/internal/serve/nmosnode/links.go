package nmosnode

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/aerialbox/aerial/protocols/nmos"
)

// maxLinks keeps a host with a great many addresses from swamping its controllers.
const maxLinks = 32

func (n *Node) links() ([]nmos.Link, error) {
	all, err := hostLinks()
	return chooseLinks(all, n.opts.HTTP.Addr(), n.settings().Interfaces), err
}

// linkProblem says why the node has fallen back on loopback, if its settings are the cause.
func (n *Node) linkProblem() string {
	wanted := n.settings().Interfaces
	if len(wanted) == 0 || n.opts.HTTP.Addr().IsLoopback() {
		return ""
	}
	if links, err := n.links(); err != nil || !links[0].Addr.IsLoopback() {
		return ""
	}
	return fmt.Sprintf("no other machine can use the node, as none of %q is connected and has an address: check interfaces under [nmos]", []string(wanted))
}

// hostLinks returns every address of every interface that is up.
func hostLinks() ([]nmos.Link, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("listing the network interfaces: %w", err)
	}
	var all []nmos.Link
	for _, ifi := range interfaces {
		if ifi.Flags&net.FlagUp == 0 || ifi.Flags&net.FlagRunning == 0 {
			continue // no cable
		}
		addrs, _ := ifi.Addrs() // it may have just gone
		for _, a := range addrs {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				all = append(all, nmos.Link{Interface: ifi.Name, MAC: ifi.HardwareAddr, Addr: prefix.Addr().Unmap()})
			}
		}
	}
	return all, nil
}

// chooseLinks returns the addresses to advertise, best first, and at least one.
// Loopback serves only while there is no other. IPv6 link-local addresses
// never do, since a URL for them means something only on one host.
func chooseLinks(all []nmos.Link, bind netip.Addr, wanted []string) []nmos.Link {
	loopback := nmos.Link{Interface: "lo", Addr: netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	if i := slices.IndexFunc(all, func(l nmos.Link) bool { return l.Addr.IsLoopback() }); i >= 0 {
		loopback.Interface = all[i].Interface
	}
	if bind = bind.Unmap().WithZone(""); bind.IsValid() && !bind.IsUnspecified() {
		if i := slices.IndexFunc(all, func(l nmos.Link) bool { return l.Addr == bind }); i >= 0 {
			return all[i : i+1]
		}
		return []nmos.Link{{Interface: loopback.Interface, Addr: bind}}
	}
	var links []nmos.Link
	for _, l := range all {
		usable := !l.Addr.IsLoopback() && (l.Addr.Is4() || !l.Addr.IsLinkLocalUnicast())
		repeated := slices.ContainsFunc(links, func(m nmos.Link) bool { return m.Addr == l.Addr })
		if usable && !repeated && (len(wanted) == 0 || slices.Contains(wanted, l.Interface)) {
			links = append(links, l)
		}
	}
	if len(links) == 0 {
		return []nmos.Link{loopback}
	}
	slices.SortStableFunc(links, func(a, b nmos.Link) int {
		return cmp.Or(cmp.Compare(rank(a.Addr), rank(b.Addr)), cmp.Compare(slices.Index(wanted, a.Interface), slices.Index(wanted, b.Interface)))
	})
	return links[:min(len(links), maxLinks)]
}

// rank puts first what most NMOS equipment can reach.
func rank(a netip.Addr) int {
	switch {
	case a.Is6():
		return 2
	case a.IsLinkLocalUnicast():
		return 1
	}
	return 0
}
