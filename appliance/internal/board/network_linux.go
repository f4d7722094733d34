package board

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
)

func findLink(name string) (netlink.Link, error) {
	link, err := netlink.LinkByName(name)
	if _, absent := errors.AsType[netlink.LinkNotFoundError](err); absent {
		return nil, nil
	}
	return link, err
}

// claimEthernet reports whether there is an eth0. On a board without one, it
// gives that name to usb0: a USB adapter, or the emulated Pi's only interface.
func claimEthernet() (bool, error) {
	if link, err := findLink(ethernet); link != nil || err != nil {
		return link != nil, err
	}
	link, err := findLink("usb0")
	if link == nil {
		return false, err
	}
	return true, netlink.LinkSetName(link, ethernet)
}

// setAddress leaves eth0 up with address as its only IPv4 address, or none if
// that is zero, and with a default route through gateway unless that is zero.
func setAddress(address netip.Prefix, gateway netip.Addr) error {
	link, err := findLink(ethernet)
	if link == nil {
		return err
	}
	if link.Attrs().Flags&net.FlagUp == 0 {
		if err := netlink.LinkSetUp(link); err != nil {
			return err
		}
	}
	present, err := netlink.AddrList(link, netlink.FAMILY_V4)
	if err != nil {
		return err
	}
	if len(present) != 1 || present[0].IPNet.String() != address.String() {
		// Last first: removing a network's first address takes its others along.
		for i := len(present) - 1; i >= 0; i-- {
			if err := netlink.AddrDel(link, &present[i]); err != nil {
				return err
			}
		}
		if !address.IsValid() {
			return nil
		}
		ipNet := &net.IPNet{IP: address.Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)}
		if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet}); err != nil {
			return err
		}
	}
	return setGateway(link, gateway)
}

func setGateway(link netlink.Link, gateway netip.Addr) error {
	routes, err := netlink.RouteList(link, netlink.FAMILY_V4)
	if err != nil {
		return err
	}
	missing := gateway.IsValid()
	for _, route := range routes {
		switch {
		case route.Gw == nil:
		case route.Gw.Equal(gateway.AsSlice()):
			missing = false
		default:
			route.Flags = 0 // "linkdown" may be read but not written
			if err := netlink.RouteDel(&route); err != nil {
				return err
			}
		}
	}
	if !missing {
		return nil
	}
	return netlink.RouteReplace(&netlink.Route{LinkIndex: link.Attrs().Index, Gw: gateway.AsSlice()})
}

// restoreRoute gives each IPv4 address of eth0 a route to its own network, and
// reports whether one was missing. gokrazy's DHCP client changes that route's
// priority from two goroutines, when a lease arrives and when the carrier does.
// If they meet, the second deletes the route, and the box can answer nobody.
func restoreRoute() (bool, error) {
	link, err := findLink(ethernet)
	if link == nil || link.Attrs().Flags&net.FlagUp == 0 {
		return false, err
	}
	addresses, err := netlink.AddrList(link, netlink.FAMILY_V4)
	if err != nil {
		return false, err
	}
	routes, err := netlink.RouteList(link, netlink.FAMILY_V4)
	if err != nil {
		return false, err
	}
	for _, a := range addresses {
		network := &net.IPNet{IP: a.IP.Mask(a.Mask), Mask: a.Mask}
		routed := slices.ContainsFunc(routes, func(r netlink.Route) bool { return r.Dst.String() == network.String() })
		if ones, bits := a.Mask.Size(); !routed && ones < bits {
			const priority = 1 // the client's for Ethernet
			return true, netlink.RouteReplace(&netlink.Route{
				LinkIndex: link.Attrs().Index, Dst: network, Src: a.IP, Scope: netlink.SCOPE_LINK, Priority: priority,
			})
		}
	}
	return false, nil
}
