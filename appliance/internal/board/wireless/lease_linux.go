package wireless

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

const (
	// routePriority comes after Ethernet's: 0 if static, and 1 from gokrazy's DHCP client.
	routePriority = 5
	shortestLease = 10 * time.Second
	longestLease  = 24 * time.Hour // also stands for one without end
	maxServers    = 3
)

// KeepLease is [Options.KeepLease] for a real interface. gokrazy's client will
// not do: it knows nothing of rejoining, and would overwrite Ethernet's name servers.
func KeepLease(ctx context.Context, name, hostname string, report func(Lease)) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	// It asks after 0, 2 and 6 s, and gives up at 14 s.
	client, err := nclient4.New(name, nclient4.WithTimeout(2*time.Second), nclient4.WithRetry(3))
	if err != nil {
		return err
	}
	defer client.Close()
	defer RemoveAddresses(link) //nolint:errcheck // it fails only if the interface has gone
	asks := []dhcpv4.Modifier{
		dhcpv4.WithOption(dhcpv4.OptHostName(hostname)),
		dhcpv4.WithRequestedOptions(dhcpv4.OptionSubnetMask, dhcpv4.OptionRouter, dhcpv4.OptionDomainNameServer, dhcpv4.OptionNTPServers),
	}
	granted, err := client.Request(ctx, asks...)
	var held Lease
	for err == nil {
		lease, ok := readLease(granted.ACK)
		if !ok {
			return errors.New("DHCP gave one that cannot be used")
		}
		if lease.Address != held.Address || lease.Gateway != held.Gateway {
			if err := apply(link, lease); err != nil {
				return fmt.Errorf("setting %s: %w", lease.Address, err)
			}
		}
		held = lease
		report(lease)
		granted, err = renew(ctx, client, granted, asks)
	}
	if errors.Is(err, nclient4.ErrNoResponse) {
		return errors.New("DHCP did not answer")
	}
	return err
}

// renew asks when half of the lease is left, and again at each half of the rest
// (RFC 2131 4.4.5), until the server refuses or the lease ends.
func renew(ctx context.Context, client *nclient4.Client, lease *nclient4.Lease, asks []dhcpv4.Modifier) (*nclient4.Lease, error) {
	length := min(max(lease.ACK.IPAddressLeaseTime(longestLease), shortestLease), longestLease)
	end := lease.CreationTime.Add(length)
	ctx, cancel := context.WithDeadline(ctx, end)
	defer cancel()
	for supervise.Sleep(ctx, max(time.Until(end)/2, time.Second), nil) {
		next, err := client.Renew(ctx, lease, asks...)
		if _, refused := errors.AsType[*nclient4.ErrNak](err); err == nil || refused {
			return next, err
		}
	}
	return nil, errors.New("DHCP did not renew it")
}

func readLease(ack *dhcpv4.DHCPv4) (Lease, bool) {
	address, _ := netip.AddrFromSlice(ack.YourIPAddr.To4())
	bits, _ := ack.SubnetMask().Size()
	if bits == 0 {
		bits = 24
	}
	l := Lease{Address: netip.PrefixFrom(address, bits), DNS: servers(ack.DNS()), NTP: servers(ack.NTPServers())}
	if routers := servers(ack.Router()); len(routers) > 0 {
		l.Gateway, _ = netip.ParseAddr(routers[0])
	}
	return l, address.IsGlobalUnicast()
}

func servers(ips []net.IP) []string {
	var list []string
	for _, ip := range ips {
		if ip.IsGlobalUnicast() && len(list) < maxServers {
			list = append(list, ip.String())
		}
	}
	return list
}

func apply(link netlink.Link, l Lease) error {
	if err := RemoveAddresses(link); err != nil {
		return err
	}
	ip, mask, index := net.IP(l.Address.Addr().AsSlice()), net.CIDRMask(l.Address.Bits(), 32), link.Attrs().Index
	// The kernel's own route to the network would come before Ethernet's.
	if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: ip, Mask: mask}, Flags: unix.IFA_F_NOPREFIXROUTE}); err != nil {
		return err
	}
	err := netlink.RouteReplace(&netlink.Route{
		LinkIndex: index, Dst: &net.IPNet{IP: ip.Mask(mask), Mask: mask}, Src: ip, Scope: netlink.SCOPE_LINK, Priority: routePriority,
	})
	if err != nil || !l.Gateway.IsValid() {
		return err
	}
	return netlink.RouteReplace(&netlink.Route{LinkIndex: index, Gw: l.Gateway.AsSlice(), Flags: unix.RTNH_F_ONLINK, Priority: routePriority})
}

// RemoveAddresses takes away an interface's IPv4 addresses, and so its routes.
func RemoveAddresses(link netlink.Link) error {
	addresses, err := netlink.AddrList(link, netlink.FAMILY_V4)
	for _, a := range addresses {
		err = errors.Join(err, netlink.AddrDel(link, &a))
	}
	return err
}
