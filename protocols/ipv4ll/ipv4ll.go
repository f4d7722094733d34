// Package ipv4ll claims and defends a link-local IPv4 address (RFC 3927), for a
// link that has no DHCP server.
package ipv4ll

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"
)

// The constants of section 9.
const (
	probeWait         = time.Second
	probeNum          = 3
	probeMin          = time.Second
	probeMax          = 2 * time.Second
	announceWait      = 2 * time.Second
	announceNum       = 2
	announceInterval  = 2 * time.Second
	maxConflicts      = 10
	rateLimitInterval = time.Minute
	defendInterval    = 10 * time.Second
)

// Link is an Ethernet interface's ARP traffic.
type Link struct {
	MAC [6]byte
	// Received gives ARP packets without their Ethernet header. Closing it is a failure.
	Received <-chan []byte
	// Broadcast sends one.
	Broadcast func(packet []byte) error
}

var (
	errConflict = errors.New("ipv4ll: another machine has the address")
	errClosed   = errors.New("ipv4ll: the link has closed")
)

// Claim finds a free address and defends it until ctx ends or the link fails.
// It calls use with each address that it wins, and with the zero address when it
// finds that another machine has the one tried or held. It tries previous
// first, if that is valid.
func (l Link) Claim(ctx context.Context, previous netip.Addr, use func(netip.Addr) error) error {
	// Seeded by the hardware address, a machine gets the same address each time (2.1).
	choices := rand.New(rand.NewPCG(binary.BigEndian.Uint64(append(l.MAC[:], 0, 0)), 0))
	address := previous
	for conflicts := 0; ; conflicts++ {
		if !address.IsValid() {
			n := 256 + choices.IntN(254*256) // 169.254.1.0 to 169.254.254.255
			address = netip.AddrFrom4([4]byte{169, 254, byte(n >> 8), byte(n)})
		}
		if conflicts > maxConflicts {
			if err := l.listen(ctx, rateLimitInterval, func(arp) error { return nil }); err != nil {
				return err
			}
		}
		err := l.probe(ctx, address)
		if err == nil {
			conflicts = 0
			if err = use(address); err == nil {
				err = l.defend(ctx, address)
			}
		}
		if !errors.Is(err, errConflict) {
			return err
		}
		address = netip.Addr{}
		if err := use(address); err != nil {
			return err
		}
	}
}

// InUse reports whether another machine on the link has an address, link-local
// or not. It takes up to 7 s to say no.
func (l Link) InUse(ctx context.Context, address netip.Addr) (bool, error) {
	err := l.probe(ctx, address)
	if errors.Is(err, errConflict) {
		return true, nil
	}
	return false, err
}

// probe is section 2.2.1. A machine that probes for the same address is a conflict too.
func (l Link) probe(ctx context.Context, address netip.Addr) error {
	check := func(p arp) error {
		if p.sender == address || p.operation == request && p.sender.IsUnspecified() && p.target == address {
			return errConflict
		}
		return nil
	}
	wait := rand.N(probeWait)
	for range probeNum {
		if err := l.listen(ctx, wait, check); err != nil {
			return err
		}
		if err := l.ask(netip.IPv4Unspecified(), address); err != nil {
			return err
		}
		wait = probeMin + rand.N(probeMax-probeMin)
	}
	return l.listen(ctx, announceWait, check)
}

// defend announces an address (2.4), and keeps it until a second conflict comes
// soon after a first (2.5 b).
func (l Link) defend(ctx context.Context, address netip.Addr) error {
	var defended time.Time
	check := func(p arp) error {
		switch {
		case p.sender == address && time.Since(defended) < defendInterval:
			return errConflict
		case p.sender == address:
			defended = time.Now()
			return l.ask(address, address)
		case p.operation == request && p.target == address:
			// The system answers too, but not by broadcast, which shows a conflict sooner.
			return l.Broadcast(arp{reply, l.MAC, p.senderMAC, address, p.sender}.bytes())
		}
		return nil
	}
	for announced := 0; ; announced++ {
		wait := time.Hour
		if announced < announceNum {
			if err := l.ask(address, address); err != nil {
				return err
			}
			wait = announceInterval
		}
		if err := l.listen(ctx, wait, check); err != nil {
			return err
		}
	}
}

func (l Link) ask(sender, target netip.Addr) error {
	return l.Broadcast(arp{operation: request, senderMAC: l.MAC, sender: sender, target: target}.bytes())
}

// listen passes other machines' packets to check for a time, or until it fails.
func (l Link) listen(ctx context.Context, d time.Duration, check func(arp) error) error {
	for over := time.After(d); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-over:
			return nil
		case data, open := <-l.Received:
			if !open {
				return errClosed
			}
			if p, ok := parseARP(data); ok && p.senderMAC != l.MAC {
				if err := check(p); err != nil {
					return err
				}
			}
		}
	}
}
