package dnssd

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// linkInterval is how often the interfaces are looked at for changes.
const linkInterval = 2 * time.Second

// link is an interface with its addresses.
type link struct {
	index    int
	prefixes []netip.Prefix
}

func (l link) equal(m link) bool { return l.index == m.index && slices.Equal(l.prefixes, m.prefixes) }

func (l link) reaches(addr netip.Addr) bool {
	return addr.IsLinkLocalUnicast() || slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// packet is a datagram received.
type packet struct {
	data      []byte
	link      int // 0 where the system does not tell
	from      netip.AddrPort
	multicast bool // it is known to have been sent to the group
}

// network is what the Responder and Browse need of the system.
type network interface {
	// links returns the usable interfaces, having joined the group on them.
	links() []link
	packets() <-chan packet
	multicast(l link, data []byte) error
	unicast(to netip.AddrPort, data []byte) error
	close()
}

// accept decodes a packet, if it is mDNS from one of links (RFC 6762 11, 18).
func accept(p packet, links []link) (*dns.Msg, link, bool) {
	from := p.from.Addr().WithZone("")
	i := slices.IndexFunc(links, func(l link) bool {
		return l.index == p.link && p.multicast || (l.index == p.link || p.link == 0) && l.reaches(from)
	})
	var m dns.Msg
	if i < 0 || m.Unpack(p.data) != nil || m.Opcode != dns.OpcodeQuery || m.Rcode != dns.RcodeSuccess {
		return nil, link{}, false
	}
	return &m, links[i], !m.Response || p.from.Port() == port
}

// sockets is the real network: one socket for each IP version.
type sockets struct {
	only    netip.Addr
	v4      *ipv4.PacketConn // either may be nil
	v6      *ipv6.PacketConn
	in      chan packet
	readers sync.WaitGroup
}

// RFC 6762 3.
func group4() *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: port} }
func group6() *net.UDPAddr { return &net.UDPAddr{IP: net.ParseIP("ff02::fb"), Port: port} }

func listen(only netip.Addr) (network, error) {
	s := &sockets{only: only.Unmap().WithZone(""), in: make(chan packet, 64)}
	if s.only.IsLoopback() {
		return s, nil
	}
	// Given a group, ListenUDP binds the wildcard address and shares the port.
	// Windows lacks some options; without them, accept goes by the sender.
	c4, err4 := net.ListenUDP("udp4", group4())
	if err4 == nil {
		s.v4 = ipv4.NewPacketConn(c4)
		_ = errors.Join(s.v4.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true),
			s.v4.SetMulticastTTL(255), s.v4.SetTTL(255), s.v4.SetMulticastLoopback(true))
		s.readers.Go(func() { s.read(c4, parse4) })
	}
	c6, err6 := net.ListenUDP("udp6", group6())
	if err6 == nil {
		s.v6 = ipv6.NewPacketConn(c6)
		_ = errors.Join(s.v6.SetControlMessage(ipv6.FlagInterface|ipv6.FlagDst, true),
			s.v6.SetMulticastHopLimit(255), s.v6.SetHopLimit(255), s.v6.SetMulticastLoopback(true))
		s.readers.Go(func() { s.read(c6, parse6) })
	}
	if err4 != nil && err6 != nil {
		return nil, fmt.Errorf("dnssd: opening port %d: %w", port, err4)
	}
	return s, nil
}

func parse4(control []byte) (index int, to net.IP) {
	var m ipv4.ControlMessage
	_ = m.Parse(control) // left empty if the system does not tell
	return m.IfIndex, m.Dst
}

func parse6(control []byte) (index int, to net.IP) {
	var m ipv6.ControlMessage
	_ = m.Parse(control) // left empty if the system does not tell
	return m.IfIndex, m.Dst
}

func (s *sockets) read(c *net.UDPConn, parse func([]byte) (int, net.IP)) {
	data, control := make([]byte, maxPacket), make([]byte, 256)
	for {
		n, controlLen, _, from, err := c.ReadMsgUDPAddrPort(data, control)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(10 * time.Millisecond) // so that a lasting fault does not spin
			continue
		}
		index, to := parse(control[:controlLen])
		from = netip.AddrPortFrom(from.Addr().Unmap(), from.Port())
		select {
		case s.in <- packet{slices.Clone(data[:n]), index, from, to.IsLinkLocalMulticast()}:
		default: // a flood: drop it, as the network might have
		}
	}
}

func (s *sockets) packets() <-chan packet { return s.in }

func (s *sockets) links() []link {
	interfaces, _ := net.Interfaces() // on failure there are none, until the next look
	var links []link
	for _, ifi := range interfaces {
		const wanted = net.FlagUp | net.FlagRunning | net.FlagMulticast
		if ifi.Flags&(wanted|net.FlagLoopback|net.FlagPointToPoint) != wanted {
			continue
		}
		l := link{index: ifi.Index, prefixes: s.prefixes(ifi)}
		if len(l.prefixes) == 0 {
			continue
		}
		// Joining again fails harmlessly, and covers an interface made anew.
		if s.v4 != nil {
			_ = s.v4.JoinGroup(&ifi, group4())
		}
		if s.v6 != nil {
			_ = s.v6.JoinGroup(&ifi, group6())
		}
		links = append(links, l)
	}
	return links
}

func (s *sockets) prefixes(ifi net.Interface) []netip.Prefix {
	addrs, _ := ifi.Addrs() // as for the interfaces
	var prefixes []netip.Prefix
	for _, a := range addrs {
		p, err := netip.ParsePrefix(a.String())
		if err == nil && (!s.only.IsValid() || s.only.IsUnspecified() || s.only == p.Addr()) {
			prefixes = append(prefixes, p)
		}
	}
	return prefixes
}

// multicast succeeds if either IP version does: a new IPv6 address, for one,
// cannot send for its first seconds.
func (s *sockets) multicast(l link, data []byte) error {
	ifi, err := net.InterfaceByIndex(l.index)
	if err != nil {
		return err
	}
	err4, err6 := errors.New("no IPv4"), errors.New("no IPv6")
	if s.v4 != nil && slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Addr().Is4() }) {
		if err4 = s.v4.SetMulticastInterface(ifi); err4 == nil {
			_, err4 = s.v4.WriteTo(data, nil, group4())
		}
	}
	if s.v6 != nil && slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		if err6 = s.v6.SetMulticastInterface(ifi); err6 == nil {
			_, err6 = s.v6.WriteTo(data, nil, group6())
		}
	}
	if err4 != nil && err6 != nil {
		return fmt.Errorf("sending on %s: %w; %w", ifi.Name, err4, err6)
	}
	return nil
}

func (s *sockets) unicast(to netip.AddrPort, data []byte) (err error) {
	if to.Addr().Is4() {
		_, err = s.v4.WriteTo(data, nil, net.UDPAddrFromAddrPort(to))
	} else {
		_, err = s.v6.WriteTo(data, nil, net.UDPAddrFromAddrPort(to))
	}
	return err
}

func (s *sockets) close() {
	if s.v4 != nil {
		s.v4.Close()
	}
	if s.v6 != nil {
		s.v6.Close()
	}
	s.readers.Wait()
}
