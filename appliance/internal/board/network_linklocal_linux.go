package board

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/protocols/ipv4ll"
)

// claimed tells the box's own choice from a static address in 169.254/16.
func claimed(a netlink.Addr) bool { return a.IP.IsLinkLocalUnicast() && a.Scope == unix.RT_SCOPE_LINK }

func readEthernet() (ethernetState, error) {
	var s ethernetState
	link, err := findLink(ethernet)
	if link == nil {
		return s, err
	}
	s.carrier = link.Attrs().RawFlags&unix.IFF_RUNNING != 0
	addresses, err := netlink.AddrList(link, netlink.FAMILY_V4)
	if err != nil {
		return s, err
	}
	for _, a := range addresses {
		if claimed(a) {
			s.linkLocal, _ = netip.AddrFromSlice(a.IP.To4())
		} else {
			s.addressed = true
		}
	}
	routes, err := netlink.RouteList(link, netlink.FAMILY_V4)
	for _, r := range routes {
		if r.Gw != nil {
			s.gateway, _ = netip.AddrFromSlice(r.Gw.To4())
		}
	}
	return s, err
}

// setLinkLocal makes address eth0's only claimed one, or leaves none if it is zero.
func setLinkLocal(address netip.Addr) error {
	link, err := findLink(ethernet)
	if link == nil {
		return err
	}
	present, err := netlink.AddrList(link, netlink.FAMILY_V4)
	if err != nil {
		return err
	}
	for _, a := range present {
		if claimed(a) && !a.IP.Equal(address.AsSlice()) {
			if err := netlink.AddrDel(link, &a); err != nil {
				return err
			}
		}
	}
	if !address.IsValid() {
		return nil
	}
	return netlink.AddrReplace(link, &netlink.Addr{IPNet: &net.IPNet{IP: address.AsSlice(), Mask: net.CIDRMask(16, 32)}, Scope: unix.RT_SCOPE_LINK})
}

// unvisited reports whether ip is a claimed address at which no other machine
// has called. The box gets one on any cable, so it proves nothing by itself.
func unvisited(ip net.IP) bool {
	link, _ := findLink(ethernet)
	if link == nil {
		return false
	}
	addresses, _ := netlink.AddrList(link, netlink.FAMILY_V4)
	neighbours, _ := netlink.NeighList(link.Attrs().Index, netlink.FAMILY_V4)
	return slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return claimed(a) && a.IP.Equal(ip) }) &&
		!slices.ContainsFunc(neighbours, func(n netlink.Neigh) bool { return n.IP.IsLinkLocalUnicast() && len(n.HardwareAddr) > 0 })
}

// listenARP opens eth0's ARP traffic until ctx ends.
func listenARP(ctx context.Context) (ipv4ll.Link, error) {
	port, err := net.InterfaceByName(ethernet)
	if err != nil {
		return ipv4ll.Link{}, err
	}
	if len(port.HardwareAddr) != 6 {
		return ipv4ll.Link{}, fmt.Errorf("%s has no Ethernet address", ethernet)
	}
	conn, err := packet.Listen(port, packet.Datagram, ipv4ll.EtherType, nil)
	if err != nil {
		return ipv4ll.Link{}, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	received := make(chan []byte, 64)
	go func() {
		defer close(received)
		buffer := make([]byte, 64)
		for {
			n, _, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			select {
			case received <- bytes.Clone(buffer[:n]):
			default: // a flood: drop it, as the network might have
			}
		}
	}()
	everyone := &packet.Addr{HardwareAddr: bytes.Repeat([]byte{0xFF}, 6)}
	return ipv4ll.Link{MAC: [6]byte(port.HardwareAddr), Received: received, Broadcast: func(p []byte) error {
		_, err := conn.WriteTo(p, everyone)
		return err
	}}, nil
}
