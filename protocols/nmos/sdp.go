package nmos

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"unicode"
)

// Format is the RTP payload of a sender.
type Format string

const (
	// L24 is 24-bit stereo PCM at 48 kHz in packets of 1 ms (RFC 3190).
	L24 Format = "audio/L24"
	// MP2T is an MPEG-2 transport stream (RFC 2250 section 2).
	MP2T Format = "video/MP2T"
)

// PayloadType is the RTP payload type that this package's SDP files declare.
func (f Format) PayloadType() uint8 {
	if f == MP2T {
		return 33 // RFC 3551 table 5
	}
	return 97 // dynamic, RFC 3551 section 3
}

// Transport is the path of one RTP stream.
type Transport struct {
	Source      netip.AddrPort
	Destination netip.AddrPort
	Interface   string // the one that has the source address
	TTL         int    // of multicast packets
}

// session is the content of a sender's SDP file (RFC 4566).
type session struct {
	id, version uint64
	feed        Feed
	transport   Transport
	mac         net.HardwareAddr
}

func (s session) String() string {
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\r\n", args...) }
	source, destination := s.transport.Source.Addr(), s.transport.Destination.Addr()
	payload := s.feed.Format.PayloadType()
	media, _, _ := strings.Cut(string(s.feed.Format), "/")

	line("v=0")
	line("o=- %d %d IN %s %s", s.id, s.version, addressType(source), source)
	line("s=%s", sdpText(s.feed.Label))
	connection := fmt.Sprintf("c=IN %s %s", addressType(destination), destination)
	if destination.IsMulticast() && destination.Is4() {
		connection += fmt.Sprintf("/%d", s.transport.TTL) // RFC 4566 section 5.7: only IPv4 groups have a TTL
	}
	if s.feed.Format == MP2T {
		// NMOS tools look for this line in the media part. FFmpeg 5.1 overlooks
		// it there for a transport stream, so the session part has it too.
		line("%s", connection)
	}
	line("t=0 0")
	line("m=%s %d RTP/AVP %d", media, s.transport.Destination.Port(), payload)
	line("%s", connection)
	if destination.IsMulticast() {
		line("a=source-filter: incl IN %s %s %s", addressType(destination), destination, source) // RFC 4570
	}
	if s.feed.Format == MP2T {
		line("a=rtpmap:%d MP2T/90000", payload)
	} else {
		line("a=rtpmap:%d L24/48000/2", payload)
		line("a=fmtp:%d channel-order=SMPTE2110.(ST)", payload)
		line("a=ptime:1")
	}
	// No PTP: the reference is the sender's own oscillator (SMPTE ST 2110-10
	// section 8.2), and the media clock runs free of that reference (RFC 7273
	// section 5.1).
	line("a=ts-refclk:localmac=%s", strings.ToUpper(portID(s.mac)))
	line("a=mediaclk:sender")
	return b.String()
}

func addressType(a netip.Addr) string {
	if a.Is6() {
		return "IP6"
	}
	return "IP4"
}

// sdpText keeps a name that came off the air on its own line.
func sdpText(s string) string {
	words := strings.FieldsFunc(strings.ToValidUTF8(s, " "), func(r rune) bool {
		return unicode.IsControl(r) || unicode.IsSpace(r)
	})
	if len(words) == 0 {
		return "-"
	}
	return strings.Join(words, " ")
}
