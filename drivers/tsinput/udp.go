package tsinput

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/url"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// udpStream joins the payloads of datagrams, with any RTP header removed.
type udpStream struct {
	conn    *net.UDPConn
	receive func([]byte) (int, error)
	senders []netip.Addr // the only ones to hear, if any
	unwatch func() bool
	buf     [1 << 16]byte
	rest    []byte
	rtp     rtpOrder
	// midPacket says that the last datagram was plain, and left a packet open.
	midPacket bool
}

func openUDP(ctx context.Context, u *url.URL) (io.ReadCloser, error) {
	address, err := net.ResolveUDPAddr("udp", u.Host)
	if err != nil {
		return nil, fmt.Errorf("source %s: %w", Name(u.String()), err)
	}
	s := new(udpStream)
	if s.senders, err = senders(ctx, u.Query(), address.IP); err != nil {
		return nil, fmt.Errorf("source %s: %w", Name(u.String()), err)
	}
	if s.conn, err = net.ListenUDP("udp", address); err != nil {
		return nil, fmt.Errorf("%w; give an address of this machine, or a multicast group", err)
	}
	s.receive = func(b []byte) (int, error) {
		n, from, err := s.conn.ReadFromUDPAddrPort(b)
		if len(s.senders) > 0 && !slices.Contains(s.senders, from.Addr().Unmap().WithZone("")) {
			n = 0
		}
		return n, err
	}
	if address.IP.IsMulticast() {
		if err := s.join(address, u.Query()); err != nil {
			s.conn.Close()
			return nil, fmt.Errorf("joining %s: %w", address.IP, err)
		}
	}
	_ = s.conn.SetReadBuffer(4 << 20) // the system's limit will do otherwise
	s.unwatch = context.AfterFunc(ctx, func() { s.conn.Close() })
	return s, nil
}

// join subscribes to a group. The socket hears every group on its port, so
// datagrams for the others are skipped where the system can tell them apart.
func (s *udpStream) join(group *net.UDPAddr, query url.Values) error {
	var link *net.Interface
	if name := query.Get("interface"); name != "" {
		var err error
		if link, err = net.InterfaceByName(name); err != nil {
			return fmt.Errorf("interface %q: %w", name, err)
		}
	}
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(*net.Interface, net.Addr, net.Addr) error
	}
	var read func([]byte) (int, net.IP, error)
	if group.IP.To4() != nil {
		p := ipv4.NewPacketConn(s.conn)
		_ = p.SetControlMessage(ipv4.FlagDst, true) // Windows cannot
		member, read = p, func(b []byte) (int, net.IP, error) {
			n, control, _, err := p.ReadFrom(b)
			if control == nil {
				return n, nil, err
			}
			return n, control.Dst, err
		}
	} else {
		p := ipv6.NewPacketConn(s.conn)
		_ = p.SetControlMessage(ipv6.FlagDst, true)
		member, read = p, func(b []byte) (int, net.IP, error) {
			n, control, _, err := p.ReadFrom(b)
			if control == nil {
				return n, nil, err
			}
			return n, control.Dst, err
		}
	}
	s.receive = func(b []byte) (int, error) {
		n, to, err := read(b)
		if to != nil && !to.Equal(group.IP) {
			n = 0
		}
		return n, err
	}
	if len(s.senders) == 0 {
		return member.JoinGroup(link, group)
	}
	for _, sender := range s.senders {
		if err := member.JoinSourceSpecificGroup(link, group, &net.UDPAddr{IP: sender.AsSlice()}); err != nil {
			return err
		}
	}
	return nil
}

func (s *udpStream) Read(p []byte) (int, error) {
	for len(s.rest) == 0 {
		n, err := s.receive(s.buf[:])
		if err != nil {
			return 0, err
		}
		s.rest = s.unwrap(s.buf[:n])
	}
	n := copy(p, s.rest)
	s.rest = s.rest[n:]
	return n, nil
}

// unwrap returns a datagram's share of the stream. People mix up udp:// and
// rtp://, so the bytes decide. Some senders, ffmpeg among them, cut a plain
// stream anywhere: a datagram that then looks like RTP by chance ends a packet
// that the one before left open, or lacks whole packets itself.
func (s *udpStream) unwrap(datagram []byte) []byte {
	payload, sequence, ok := parseRTP(datagram)
	whole := len(payload)%mpegts.PacketSize == 0 || len(payload)%204 == 0
	if !ok || !whole || s.midPacket {
		s.midPacket = (!ok || !whole) && len(datagram) > 0 && !endsPacket(datagram)
		return datagram
	}
	if !s.rtp.fresh(sequence) {
		return nil
	}
	return payload
}

// endsPacket reports whether b seems to end with a whole packet.
func endsPacket(b []byte) bool {
	return len(b) >= mpegts.PacketSize && b[len(b)-mpegts.PacketSize] == mpegts.SyncByte
}

func (s *udpStream) Close() error {
	s.unwatch()
	return s.conn.Close()
}

// parseRTP reads an RTP packet (RFC 3550, 5.1) that carries a transport stream
// (RFC 2250, 2).
func parseRTP(b []byte) (payload []byte, sequence uint16, ok bool) {
	if len(b) < 12 || b[0]>>6 != 2 {
		return nil, 0, false
	}
	start, end := 12+4*int(b[0]&0x0F), len(b)
	if b[0]&0x10 != 0 && start+4 <= end {
		start += 4 + 4*int(binary.BigEndian.Uint16(b[start+2:]))
	}
	if b[0]&0x20 != 0 {
		end -= int(b[end-1])
	}
	if start > end || start < end && b[start] != mpegts.SyncByte {
		return nil, 0, false
	}
	return b[start:end], binary.BigEndian.Uint16(b[2:]), true
}

// rtpOrder drops repeated and overtaken packets. Waiting to reorder them would
// delay the time signal.
type rtpOrder struct {
	last    uint16
	started bool
	dropped int
}

func (o *rtpOrder) fresh(sequence uint16) bool {
	// A sender that restarts a little behind, or never counts, is believed in the end.
	const window = 16
	if behind := o.last - sequence; o.started && behind < window && o.dropped < window {
		o.dropped++
		return false
	}
	if sequence != o.last {
		o.dropped = 0
	}
	o.last, o.started = sequence, true
	return true
}
