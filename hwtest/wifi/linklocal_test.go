//go:build hwtest && linux

// Package wifi tests the image's network duties: Wi-Fi against hostapd in a real
// kernel, and the link-local address against the kernel's ARP and avahi.
package wifi

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	netbox     = "./appliance/internal/app/netbox"
	dhcpClient = "github.com/gokrazy/gokrazy/cmd/dhcp"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dhcpConfig has busybox's server, at NETWORK.1, give out NETWORK.50.
func dhcpConfig(port, network string, leaseSeconds int) string {
	return fmt.Sprintf("interface %s\nstart %[2]s.50\nend %[2]s.50\nmax_leases 1\nlease_file /dev/null\nmin_lease 1\n"+
		"option subnet 255.255.255.0\noption router %[2]s.1\noption dns %[2]s.53\noption ntpsrv %[2]s.123\noption lease %d\n", port, network, leaseSeconds)
}

func TestACableStraightToALaptop(t *testing.T) {
	t.Parallel()
	busybox, dir := rig.Need(t, "busybox", "busybox-static"), t.TempDir()
	for _, pkg := range []string{netbox, dhcpClient} {
		must(t, os.Rename(linuxvm.Build(t, pkg), filepath.Join(dir, filepath.Base(pkg))))
	}
	inside, laptop := rig.NewNamespace(t), rig.NewNamespace(t)
	inside.IP(t, "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", laptop.Name)
	laptop.IP(t, "address", "add", "169.254.0.9/16", "dev", "eth0")
	laptop.IP(t, "link", "set", "eth0", "up")
	avahi := laptop.StartAvahi(t, "laptop")
	started := time.Now()
	box := inside.Start(t, "unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--uts", "sh", "-ec",
		`cd "$0"; mount -t tmpfs none /tmp; mount -t tmpfs none /run; exec ./netbox /tmp/data ./dhcp`, dir)
	t.Cleanup(box.Kill)

	// reachable waits until the box has one address, as wanted, and is found there by name.
	reachable := func(what string, wanted func(netip.Addr) bool) string {
		t.Helper()
		var address netip.Prefix
		rig.Eventually(t, what, func() error {
			fields := strings.Fields(inside.Output(t, "ip", "-4", "-brief", "address", "show", "dev", "eth0"))
			if len(fields) == 3 {
				if address = netip.MustParsePrefix(fields[2]); wanted(address.Addr()) {
					return nil
				}
			}
			return fmt.Errorf("it has %q", fields)
		})
		host := address.Addr().String()
		avahi.Await(func(out string) bool { return out == "aerial.local\t"+host+"\n" }, "avahi-resolve", "-4", "--name", "aerial.local")
		laptop.Output(t, rig.Need(t, "curl", "curl"), "-fsS", "--noproxy", "*", "http://"+host+":8082/healthz")
		return host
	}
	first := reachable("a link-local address", netip.Addr.IsLinkLocalUnicast)
	t.Logf("the laptop reached aerial.local at %s after %.0f s", first, time.Since(started).Seconds())
	another := func(a netip.Addr) bool { return a.IsLinkLocalUnicast() && a.String() != first }

	// The laptop takes the same address, and says so twice.
	laptop.IP(t, "address", "add", first+"/32", "dev", "eth0")
	laptop.Output(t, "sh", "-c", `"$0" arping -U -c 2 -I eth0 -s "$1" "$1" || true`, busybox, first)
	reachable("the box to give way", another)

	laptop.IP(t, "address", "add", "192.0.2.1/24", "dev", "eth0")
	config := filepath.Join(dir, "udhcpd.conf")
	must(t, os.WriteFile(config, []byte(dhcpConfig("eth0", "192.0.2", 3600)), 0o600))
	server := laptop.Start(t, busybox, "udhcpd", "-f", config)
	reachable("DHCP's address alone", func(a netip.Addr) bool { return a.String() == "192.0.2.50" })

	// The cable moves from the router to a laptop whose kernel has the box's first choice.
	server.Kill()
	laptop.IP(t, "link", "set", "eth0", "down")
	laptop.IP(t, "address", "del", "192.0.2.1/24", "dev", "eth0")
	time.Sleep(4 * time.Second) // the walk from one to the other
	laptop.IP(t, "link", "set", "eth0", "up")
	reachable("a link-local address in place of the old lease", another)
	if n := strings.Count(box.Log(), `link-local address" address=`+first+"\n"); n != 1 {
		t.Errorf("the box took %s %d times; want once, before the laptop had it", first, n)
	}
}
