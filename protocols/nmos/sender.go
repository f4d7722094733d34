package nmos

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/google/uuid"
)

const (
	activateImmediate = "activate_immediate"
	activateAbsolute  = "activate_scheduled_absolute"
	activateRelative  = "activate_scheduled_relative"

	defaultRTPPort = 5004 // RFC 3551 section 8, and IS-05's meaning of "auto"
)

// activation is IS-05's object of that name. The zero value is all nulls.
type activation struct {
	Mode           *string    `json:"mode"`
	RequestedTime  *string    `json:"requested_time"`
	ActivationTime *timestamp `json:"activation_time"`
}

// sender is the IS-05 state of one feed, guarded by the Server's lock.
type sender struct {
	id   string
	seed uuid.UUID // id, as the source of its default group and port

	staged    Connection
	scheduled activation
	timer     *time.Timer // not nil while an activation is scheduled

	active      Connection
	activated   activation
	activations int
	transport   Transport
	sdp         session

	sending bool
	err     error
}

// configured reports whether the sender differs from a new one.
func (snd *sender) configured() bool {
	return snd.active != Connection{Feed: snd.active.Feed, RTPEnabled: true}
}

func (snd *sender) cancelSchedule() {
	if snd.timer != nil {
		snd.timer.Stop()
	}
	snd.timer, snd.scheduled = nil, activation{}
}

// stage applies a PATCH, whole or not at all. It returns the HTTP status and
// the body of the reply. The caller publishes.
func (s *Server) stage(snd *sender, p patch) (int, parameters, *apiError) {
	cancels := p.hasActivation && p.mode == ""
	if snd.timer != nil && !cancels {
		return 0, parameters{}, refuse(http.StatusLocked, `an activation is scheduled; cancel it first with {"activation": {"mode": null}}`)
	}
	staged := p.applyTo(snd.staged)
	// A source that has vanished must not keep a controller from disabling the sender.
	transport, err := s.resolve(snd, staged)
	if err != nil && (p.setsAddress() || staged.Enabled()) {
		return 0, parameters{}, refuse(http.StatusBadRequest, "%v", err)
	}
	now := s.now()
	a := activation{Mode: nullable(p.mode), ActivationTime: &now}
	switch p.mode {
	case "":
		snd.cancelSchedule()
		snd.staged = staged
		return http.StatusOK, stagedParameters(staged, activation{}), nil
	case activateImmediate:
		if err := s.activate(snd, staged, transport, a); err != nil {
			return 0, parameters{}, refuse(http.StatusInternalServerError, "%v", err)
		}
		snd.staged = staged
		return http.StatusOK, stagedParameters(staged, a), nil
	}
	due := max(now, p.requested)
	if p.mode == activateRelative {
		due = now + p.requested
	}
	a.RequestedTime, a.ActivationTime = &p.requestedText, &due
	snd.staged, snd.scheduled = staged, a
	snd.timer = time.AfterFunc(time.Duration(due-now), func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if snd.scheduled == a { // else cancelled or done while this waited for the lock
			s.activateScheduled(snd)
		}
	})
	return http.StatusAccepted, stagedParameters(staged, a), nil
}

// sender looks one up. On a busy machine a request can overtake a timer, so an
// activation that is due is carried out first.
func (s *Server) sender(id string) (*sender, bool) {
	if snd, ok := s.senders[id]; ok && snd.timer != nil && s.now() >= *snd.scheduled.ActivationTime {
		s.activateScheduled(snd)
	}
	snd, ok := s.senders[id]
	return snd, ok
}

func (s *Server) activateScheduled(snd *sender) {
	a := snd.scheduled
	snd.cancelSchedule()
	a.ActivationTime = new(max(s.now(), *a.ActivationTime))
	transport, err := s.resolve(snd, snd.staged)
	if err == nil || !snd.staged.Enabled() {
		err = s.activate(snd, snd.staged, transport, a)
	}
	if err != nil {
		s.opts.Log.Warn("a scheduled activation failed", "sender", snd.active.Feed.Label, "err", err)
	}
	s.publish()
}

// activate makes c the active connection, or fails and changes nothing.
func (s *Server) activate(snd *sender, c Connection, t Transport, a activation) error {
	if c.Enabled() {
		if err := s.start(snd, t); err != nil {
			return err
		}
	} else {
		s.halt(snd)
	}
	snd.active, snd.transport, snd.activated, snd.err = c, t, a, nil
	snd.activations++
	s.opts.Log.Info("sender activated", "sender", c.Feed.Label, "enabled", c.Enabled(), "destination", t.Destination)
	return nil
}

// settle makes the media follow the active connection on the present links.
func (s *Server) settle(snd *sender) {
	t, err := s.resolve(snd, snd.active)
	switch {
	case !snd.active.Enabled():
		err = nil
	case err == nil && (!snd.sending || t != snd.transport):
		err = s.start(snd, t)
	}
	if err != nil {
		s.halt(snd)
		if snd.err == nil {
			s.opts.Log.Warn("an enabled sender cannot send", "sender", snd.active.Feed.Label, "err", err)
		}
	}
	snd.transport, snd.err = t, err
}

func (s *Server) start(snd *sender, t Transport) error {
	if s.closed {
		return net.ErrClosed
	}
	if err := s.opts.Transmitter.Start(snd.active.Feed, t); err != nil {
		return fmt.Errorf("cannot send from %s to %s: %w", t.Source, t.Destination, err)
	}
	snd.sending = true
	return nil
}

func (s *Server) halt(snd *sender) {
	if snd.sending {
		s.opts.Transmitter.Stop(snd.active.Feed)
		snd.sending = false
	}
}

// resolve replaces each "auto" by a value. Even with an error, the result has
// an address and port at both ends, for /active and the SDP file.
func (s *Server) resolve(snd *sender, c Connection) (Transport, error) {
	source := c.SourceIP
	if !source.IsValid() {
		source = s.sourceFor(c.DestinationIP)
	}
	destination := c.DestinationIP
	if !destination.IsValid() {
		destination = snd.defaultGroup(source)
	}
	t := Transport{
		Source:      netip.AddrPortFrom(source, cmp.Or(c.SourcePort, snd.defaultSourcePort())),
		Destination: netip.AddrPortFrom(destination, cmp.Or(c.DestinationPort, defaultRTPPort)),
		Interface:   s.linkOf(source).Interface,
		TTL:         s.opts.TTL,
	}
	switch {
	case s.linkIndex(source) < 0:
		return t, fmt.Errorf("source_ip %s is not an address of this node; see the constraints", source)
	case source.Is4() != destination.Is4():
		return t, fmt.Errorf("destination_ip %s cannot be reached from %s, which is of another IP version", destination, source)
	}
	return t, nil
}

// sourceFor picks the link that the routing table would use for a unicast
// destination, or else the first link of the same IP version.
func (s *Server) sourceFor(destination netip.Addr) netip.Addr {
	if !destination.IsValid() {
		return s.links[0].Addr
	}
	if len(s.links) > 1 && !destination.IsMulticast() {
		// Connecting a UDP socket looks up the route and sends nothing.
		if conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(destination, defaultRTPPort))); err == nil {
			local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
			_ = conn.Close()
			if s.linkIndex(local.Addr()) >= 0 {
				return local.Addr()
			}
		}
	}
	for _, l := range s.links {
		if l.Addr.Is4() == destination.Is4() {
			return l.Addr
		}
	}
	return s.links[0].Addr
}

// defaultGroup is in the organisation-local scope: 239.192.0.0/14 (RFC 2365
// section 6.2) or ff18::/16 (RFC 4291 section 2.7).
func (snd *sender) defaultGroup(source netip.Addr) netip.Addr {
	b := snd.seed
	if source.Is4() {
		return netip.AddrFrom4([4]byte{239, 192 | b[0]&3, b[1], b[2]})
	}
	return netip.AddrFrom16([16]byte{0xff, 0x18, 12: 0x80 | b[0], b[1], b[2], b[3]})
}

// defaultSourcePort is even and above Linux's ephemeral range. IS-05 suggests
// 5004, which would lock a receiver on the same host out of its own port.
func (snd *sender) defaultSourcePort() uint16 {
	return 61000 + 2*(binary.BigEndian.Uint16(snd.seed[4:])%2048)
}
