package rtpout

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// trafficClass is DSCP AF41 (RFC 2597), which AES67 gives to media.
const trafficClass = 34 << 2

// Route is where a stream comes from and goes to.
type Route struct {
	Source      netip.AddrPort // an address of this host
	Destination netip.AddrPort
	Interface   string // by which multicast leaves; empty leaves it to the system
	TTL         int    // of multicast; 0 leaves it to the system
}

// socket is not connected, so a receiver that is not listening yet causes no errors.
type socket struct {
	conn  *net.UDPConn
	route Route
}

func openSocket(route Route) (*socket, error) {
	network := "udp6"
	if route.Source.Addr().Is4() {
		network = "udp4"
	}
	config := net.ListenConfig{Control: shareAddress}
	conn, err := config.ListenPacket(context.Background(), network, route.Source.String())
	if err != nil {
		return nil, err
	}
	s := &socket{conn.(*net.UDPConn), route}
	if err := s.configure(); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return s, nil
}

// redirect keeps the connection where it can, since not every system lets a
// second one have the same source.
func (s *socket) redirect(route Route) (*socket, error) {
	if route.Source != s.route.Source {
		return openSocket(route)
	}
	next := &socket{s.conn, route}
	return next, next.configure()
}

func (s *socket) configure() error {
	source, destination := s.route.Source.Addr(), s.route.Destination.Addr()
	if !destination.IsValid() || source.Is4() != destination.Is4() {
		return fmt.Errorf("%v cannot be reached from %v", destination, source)
	}
	v4, v6 := ipv4.NewPacketConn(s.conn), ipv6.NewPacketConn(s.conn)
	setClass, setInterface, setTTL := v4.SetTOS, v4.SetMulticastInterface, v4.SetMulticastTTL
	if source.Is6() {
		setClass, setInterface, setTTL = v6.SetTrafficClass, v6.SetMulticastInterface, v6.SetMulticastHopLimit
	}
	_ = setClass(trafficClass) // only a hint, which some systems refuse
	if !destination.IsMulticast() {
		return nil
	}
	if s.route.Interface != "" {
		ifi, err := net.InterfaceByName(s.route.Interface)
		if err == nil {
			err = setInterface(ifi)
		}
		if err != nil {
			return fmt.Errorf("multicast on %s: %w", s.route.Interface, err)
		}
	}
	if s.route.TTL > 0 {
		if err := setTTL(s.route.TTL); err != nil {
			return fmt.Errorf("multicast TTL %d: %w", s.route.TTL, err)
		}
	}
	return nil
}

func (s *socket) send(packet []byte) error {
	_, err := s.conn.WriteToUDPAddrPort(packet, s.route.Destination)
	return err
}
