package board

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

// dhcpGrace is DHCP's head start. Claiming an address takes up to 7 s more.
const dhcpGrace = 10 * time.Second

// ethernetState is what the kernel says of eth0.
type ethernetState struct {
	carrier   bool
	addressed bool       // it has an IPv4 address other than linkLocal
	linkLocal netip.Addr // the one that the box has claimed
	gateway   netip.Addr
}

func (s ethernetState) needsLinkLocal() bool { return s.carrier && !s.addressed }

// keepLinkLocal gives Ethernet a link-local address for as long as it has a
// cable and DHCP has not answered. The address outlasts ctx, so that a change of
// settings made through it does not take it away.
func (b *Board) keepLinkLocal(ctx context.Context) error {
	waitingSince, unplugged := time.Now(), false
	for supervise.Sleep(ctx, networkCheck, nil) {
		port, err := readEthernet()
		if err != nil {
			return err
		}
		switch {
		case port.needsLinkLocal():
			if port.linkLocal.IsValid() || time.Since(waitingSince) >= dhcpGrace {
				err = b.claimLinkLocal(ctx, port.linkLocal)
			}
		case port.linkLocal.IsValid():
			b.log.Info("giving up the link-local address", "address", port.linkLocal)
			err = setLinkLocal(netip.Addr{})
		case port.carrier && unplugged:
			err = b.checkLease(ctx, port.gateway)
		}
		if err != nil && ctx.Err() == nil {
			return fmt.Errorf("link-local address: %w", err)
		}
		if unplugged = !port.carrier; !port.needsLinkLocal() {
			waitingSince = time.Now()
		}
	}
	return nil
}

// claimLinkLocal holds an address until it is no longer needed.
func (b *Board) claimLinkLocal(ctx context.Context, previous netip.Addr) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	link, err := listenARP(ctx)
	if err != nil {
		return err
	}
	go func() {
		defer end()
		for supervise.Sleep(ctx, networkCheck, nil) {
			if port, err := readEthernet(); err == nil && !port.needsLinkLocal() {
				return
			}
		}
	}()
	err = link.Claim(ctx, previous, func(address netip.Addr) error {
		if address.IsValid() {
			b.log.Info("no DHCP server has answered on Ethernet, so the box has a link-local address", "address", address)
		}
		return setLinkLocal(address)
	})
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// checkLease drops the lease if the cable has come back without its router, as
// when it is moved to a laptop. gokrazy's client would keep the address for good.
func (b *Board) checkLease(ctx context.Context, gateway netip.Addr) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	if gateway.IsValid() {
		link, err := listenARP(ctx)
		if err != nil {
			return err
		}
		if there, err := link.InUse(ctx, gateway); there || err != nil {
			return err
		}
	}
	if port, err := readEthernet(); err != nil || !port.carrier { // pulled again meanwhile
		return err
	}
	b.log.Info("the cable no longer leads to the router, so DHCP is asked again")
	if err := setAddress(netip.Prefix{}, netip.Addr{}); err != nil {
		return err
	}
	return b.init.Restart(ctx, dhcpClient)
}
