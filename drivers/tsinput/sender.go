package tsinput

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// senderAsQuery rewrites udp://SENDER@GROUP, as VLC has it, with ?source=SENDER.
// Package url would take the sender for a user, and refuse one of IPv6.
func senderAsQuery(source string) string {
	scheme, rest, _ := strings.Cut(source, "://")
	address, query, _ := strings.Cut(rest, "?")
	sender, group, found := strings.Cut(address, "@")
	if !found || !strings.EqualFold(scheme, "udp") && !strings.EqualFold(scheme, "rtp") {
		return source
	}
	if host, _, err := net.SplitHostPort(sender); err == nil {
		sender = host // a group is joined by address alone
	}
	if sender != "" {
		query = "source=" + url.QueryEscape(sender) + "&" + query
	}
	return scheme + "://" + group + "?" + query
}

// senders returns the addresses that a source is confined to: those of source=,
// and of sources=, as FFmpeg has it.
func senders(ctx context.Context, query url.Values, to net.IP) ([]netip.Addr, error) {
	network := "ip"
	if to.IsMulticast() {
		if network = "ip6"; to.To4() != nil {
			network = "ip4"
		}
	}
	var all []netip.Addr
	for _, list := range slices.Concat(query["source"], query["sources"]) {
		for name := range strings.SplitSeq(list, ",") {
			found, err := net.DefaultResolver.LookupNetIP(ctx, network, strings.Trim(name, "[] "))
			if err != nil {
				return nil, fmt.Errorf("the sender %q: %w; give its IP address, of the same version as the group's", name, err)
			}
			for _, address := range found {
				if address = address.Unmap().WithZone(""); !slices.Contains(all, address) {
					all = append(all, address)
				}
			}
		}
	}
	return all, nil
}
