package board

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The test's thread gets a network namespace of its own, which ends with it.
func TestAddressesAndRoutesInARealKernel(t *testing.T) {
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skipf("no network namespace without root: %v", err)
	}
	if err := netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "usb0"}, PeerName: "peer"}); err != nil {
		t.Skipf("this kernel has no veth: %v", err)
	}
	if present, err := claimEthernet(); !present || err != nil {
		t.Fatalf("claimEthernet = %v, %v", present, err)
	}
	link, _ := findLink(ethernet)
	want := func(err error, routes ...string) []netlink.Route {
		t.Helper()
		list, _ := netlink.RouteList(link, netlink.FAMILY_V4)
		var got []string
		for _, r := range list {
			got = append(got, fmt.Sprint(r.Dst, " ", r.Gw))
		}
		if err != nil || !slices.Equal(got, routes) {
			t.Fatalf("routes %q, error %v; want %q", got, err, routes)
		}
		return list
	}
	prefix, addr := netip.MustParsePrefix, netip.MustParseAddr
	want(setAddress(prefix("192.0.2.5/24"), addr("192.0.2.1")), "0.0.0.0/0 192.0.2.1", "192.0.2.0/24 <nil>")
	want(setAddress(prefix("192.0.2.5/24"), addr("192.0.2.2")), "0.0.0.0/0 192.0.2.2", "192.0.2.0/24 <nil>")
	local := want(setAddress(prefix("198.51.100.9/25"), netip.Addr{}), "198.51.100.0/25 <nil>")[0]

	local.Flags = 0
	want(netlink.RouteDel(&local))
	for _, missing := range []bool{true, false} {
		restored, err := restoreRoute()
		if want(err, "198.51.100.0/25 <nil>"); restored != missing {
			t.Errorf("restored is %v", restored)
		}
	}
	want(setAddress(prefix("192.0.2.5/32"), netip.Addr{}))
	if restored, err := restoreRoute(); restored || err != nil {
		t.Errorf("a lone address needs no route: %v, %v", restored, err)
	}
	want(setAddress(netip.Prefix{}, netip.Addr{}))
}
