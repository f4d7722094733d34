package board

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

const (
	ethernet   = "eth0" // the one interface that gokrazy's DHCP client serves
	dhcpClient = "/gokrazy/dhcp"
	resolvConf = "tmp/resolv.conf"
	ntpServers = "tmp/ntp-servers" // read by gokrazy's NTP client
	// skipDeadRoutes makes the kernel pass over Ethernet's routes, to Wi-Fi's, while it has no cable.
	skipDeadRoutes = "proc/sys/net/ipv4/conf/" + ethernet + "/ignore_routes_with_linkdown"
	networkCheck   = time.Second
)

// OwnsNetwork reports whether the machine's network is the box's to manage.
func (b *Board) OwnsNetwork() bool { return b.init != nil }

// TakeNetwork makes it so off the image, for a test that stands in for init.
func (b *Board) TakeNetwork() { b.init = services.New(services.Socket) }

// KeepNetwork gives the image its host name, Ethernet's address, and its name
// and time servers, and keeps them until ctx ends. Off the image it only waits.
func (b *Board) KeepNetwork(ctx context.Context, hostname string, n settings.Network) error {
	if !b.OwnsNetwork() {
		<-ctx.Done()
		return nil
	}
	renamed := b.read("proc/sys/kernel/hostname") != hostname
	if err := setHostname(hostname); err != nil {
		return fmt.Errorf("setting the host name: %w", err)
	}
	var err error
	if n.Address == "" {
		err = b.useDHCP(ctx, renamed)
	} else {
		b.log.Info("using a static address", "address", n.Address, "gateway", n.Gateway)
		err = b.init.Stop(ctx, dhcpClient)
	}
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	if n.Address == "" {
		group.Go(func() error { return b.keepLinkLocal(ctx) })
	}
	group.Go(func() error { return b.watchNetwork(ctx, n) })
	return group.Wait()
}

// watchNetwork looks again from time to time: an adapter or a cable can be
// plugged in later, and a lease can arrive while the DHCP client is being stopped.
func (b *Board) watchNetwork(ctx context.Context, n settings.Network) error {
	for wait := 250 * time.Millisecond; ; wait = min(wait+wait/4, networkCheck) {
		if err := b.checkEthernet(n); err != nil {
			return fmt.Errorf("setting up %s: %w", ethernet, err)
		}
		port, err := readEthernet()
		if err == nil {
			err = b.chooseServers(port)
		}
		if err != nil {
			return fmt.Errorf("choosing name and time servers: %w", err)
		}
		if !supervise.Sleep(ctx, wait, nil) {
			return nil
		}
	}
}

func (b *Board) checkEthernet(n settings.Network) error {
	if present, err := claimEthernet(); err != nil || !present {
		return err
	}
	if b.read(skipDeadRoutes) == "0" {
		if err := os.WriteFile(b.path(skipDeadRoutes), []byte("1"), 0o600); err != nil {
			return err
		}
	}
	restored, err := restoreRoute()
	if restored {
		b.log.Warn("the route to the local network was missing, and has been put back")
	}
	if err != nil || n.Address == "" {
		return err
	}
	return b.useStatic(n)
}

// useDHCP undoes a static address. The client reads the host name as it starts.
func (b *Board) useDHCP(ctx context.Context, renamed bool) error {
	stopped, err := b.init.Stopped(ctx, dhcpClient)
	if err != nil || !stopped && !renamed {
		return err
	}
	if stopped {
		if err := setAddress(netip.Prefix{}, netip.Addr{}); err != nil {
			return fmt.Errorf("removing the static address: %w", err)
		}
		if err := b.writeLines(b.ethernetFile(ntpServers), "", nil); err != nil {
			return err
		}
	}
	return b.init.Restart(ctx, dhcpClient)
}

func (b *Board) useStatic(n settings.Network) error {
	address, err := netip.ParsePrefix(n.Address)
	if err != nil {
		return err
	}
	gateway, _ := netip.ParseAddr(n.Gateway) // the zero address is none
	if err := setAddress(address, gateway); err != nil {
		return err
	}
	dns := n.DNS
	if len(dns) == 0 && gateway.IsValid() {
		dns = settings.List{n.Gateway}
	}
	if err := b.writeLines(b.ethernetFile(resolvConf), "nameserver ", dns); err != nil {
		return err
	}
	return b.writeLines(b.ethernetFile(ntpServers), "", n.NTP)
}

// writeLines replaces a file in memory, which at boot may be a link into /proc.
func (b *Board) writeLines(name, prefix string, values []string) error {
	var text strings.Builder
	for _, v := range values {
		text.WriteString(prefix + v + "\n")
	}
	if b.read(name) == strings.TrimSpace(text.String()) {
		return nil
	}
	// Readable by all: the NTP client gives up being root.
	if err := os.WriteFile(b.path(name+".new"), []byte(text.String()), 0o644); err != nil {
		return err
	}
	return os.Rename(b.path(name+".new"), b.path(name))
}
