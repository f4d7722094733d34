package nmos

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestAudioSDP(t *testing.T) {
	got := session{
		id: 7, version: 8, feed: Feed{Label: "Radio\r\nc=IN IP4 6.6.6.6", Format: L24}, mac: net.HardwareAddr{2, 0xab, 0, 0, 0, 1},
		transport: Transport{Source: netip.MustParseAddrPort("192.0.2.1:61000"), Destination: netip.MustParseAddrPort("239.1.2.3:5004"), TTL: 32},
	}.String()
	want := strings.ReplaceAll(`v=0
o=- 7 8 IN IP4 192.0.2.1
s=Radio c=IN IP4 6.6.6.6
t=0 0
m=audio 5004 RTP/AVP 97
c=IN IP4 239.1.2.3/32
a=source-filter: incl IN IP4 239.1.2.3 192.0.2.1
a=rtpmap:97 L24/48000/2
a=fmtp:97 channel-order=SMPTE2110.(ST)
a=ptime:1
a=ts-refclk:localmac=02-AB-00-00-00-01
a=mediaclk:sender
`, "\n", "\r\n")
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestParseSDP(t *testing.T) {
	stream := func(f Format, destination, source string) Stream {
		addr, _ := netip.ParseAddr(source)
		return Stream{f, netip.MustParseAddrPort(destination), addr}
	}
	for _, tc := range []struct {
		name, sdp string
		want      []Stream
	}{
		{"static type, session address", "\uFEFFv=0\nc=IN IP4 239.0.0.1/15/2\nm=video 5004/2 RTP/AVP 33\n", []Stream{stream(MP2T, "239.0.0.1:5004", "")}},
		{"dynamic type", "v=0\r\nm=application 6 RTP/AVP 98\r\nc=IN IP6 ff3e::1\r\na=rtpmap:99 L24/48000\r\na=rtpmap:98 mp2t/90000", []Stream{stream(MP2T, "[ff3e::1]:6", "")}},
		{
			"two legs with their own filters",
			"v=0\na=source-filter: incl IN IP4 * 10.0.0.9\na=source-filter: incl IN IP4 239.9.9.9 10.9.9.9\nm=video 1 RTP/AVP 96\nc=IN IP4 239.0.0.1/8\na=rtpmap:96 raw/90000\n" +
				"a=source-filter: incl IN IP4 239.0.0.1 10.0.0.1\nm=video 0 RTP/AVP 33\nm=video 2 RTP/AVP 33\nc=IN IP4 239.0.0.2/8\na=source-filter: excl IN IP4 * 10.0.0.2",
			[]Stream{stream("video/raw", "239.0.0.1:1", "10.0.0.1"), stream(MP2T, "239.0.0.2:2", "10.0.0.9")},
		},
		{"not SDP", `{"code":404}`, nil},
		{"no address", "v=0\nm=video 5004 RTP/AVP 33", nil},
		{"bad port", "v=0\nc=IN IP4 10.0.0.1\nm=video 70000 RTP/AVP 33", nil},
		{"encrypted", "v=0\nc=IN IP4 10.0.0.1\nm=video 5004 RTP/SAVP 33", nil},
	} {
		if got, err := ParseSDP([]byte(tc.sdp)); !slices.Equal(got, tc.want) || (err == nil) != (tc.want != nil) {
			t.Errorf("%s: got %v, %v", tc.name, got, err)
		}
	}
}

func TestNoLabelChangesWhatAnSDPFileMeans(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		source := netip.MustParseAddr("192.0.2.1")
		want := Stream{
			Format:      rapid.SampledFrom([]Format{L24, MP2T}).Draw(t, "format"),
			Destination: netip.AddrPortFrom(netip.AddrFrom4([4]byte{rapid.Byte().Draw(t, "net"), 1, 2, 3}), rapid.Uint16Min(1).Draw(t, "port")),
		}
		if want.Destination.Addr().IsMulticast() {
			want.Source = source
		}
		label := rapid.String().Draw(t, "label") + "\nm=audio 1 RTP/AVP 0"
		sdp := session{feed: Feed{Label: label, Format: want.Format}, transport: Transport{Source: netip.AddrPortFrom(source, 2), Destination: want.Destination}}
		if got, err := ParseSDP([]byte(sdp.String())); err != nil || !slices.Equal(got, []Stream{want}) {
			t.Fatal(got, err)
		}
	})
}

func FuzzParseSDP(f *testing.F) {
	f.Add("v=0\nc=IN IP4 239.0.0.1/1\na=source-filter: incl IN IP4 * 10.0.0.9\nm=video 1 RTP/AVP 96\na=rtpmap:96 MP2T/90000")
	f.Fuzz(func(t *testing.T, sdp string) {
		streams, err := ParseSDP([]byte(sdp))
		if err == nil && (len(streams) == 0 || !streams[0].Destination.IsValid()) {
			t.Fatal(streams)
		}
	})
}
