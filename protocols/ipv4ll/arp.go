package ipv4ll

import (
	"bytes"
	"net/netip"
	"slices"
)

// EtherType is that of ARP (RFC 826).
const EtherType = 0x0806

const (
	// arpHeader is for IPv4 over Ethernet, up to the low byte of the operation.
	arpHeader = "\x00\x01\x08\x00\x06\x04\x00"
	arpSize   = 28
	request   = 1
	reply     = 2
)

// arp is a packet of RFC 826.
type arp struct {
	operation            byte
	senderMAC, targetMAC [6]byte
	sender, target       netip.Addr
}

func parseARP(b []byte) (arp, bool) {
	if len(b) < arpSize || !bytes.HasPrefix(b, []byte(arpHeader)) || b[7] != request && b[7] != reply {
		return arp{}, false
	}
	return arp{
		operation: b[7],
		senderMAC: [6]byte(b[8:]), sender: netip.AddrFrom4([4]byte(b[14:])),
		targetMAC: [6]byte(b[18:]), target: netip.AddrFrom4([4]byte(b[24:])),
	}, true
}

func (a arp) bytes() []byte {
	return slices.Concat([]byte(arpHeader), []byte{a.operation}, a.senderMAC[:], a.sender.AsSlice(), a.targetMAC[:], a.target.AsSlice())
}
