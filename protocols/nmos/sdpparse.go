package nmos

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const (
	sdpStart = "v=0" // RFC 4566 section 5.1
	// maxFilters bounds the source filters kept for one stream.
	maxFilters = 16
)

// Stream is one RTP media description of an SDP file.
type Stream struct {
	Format      Format         // "media/encoding"; [L24] and [MP2T] are recognised in any letter case
	Destination netip.AddrPort // where the packets are sent
	Source      netip.Addr     // of an inclusive source filter, if there is one
}

// ParseSDP returns the RTP streams that an SDP file describes, in order. Those
// that are switched off (port 0) are left out.
func ParseSDP(file []byte) ([]Stream, error) {
	text := fileText(file)
	if !strings.HasPrefix(text, sdpStart) {
		return nil, errors.New("not an SDP file: it does not begin with v=0")
	}
	sections := []sdpSection{{}} // the session, then its media
	for n, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "m=") {
			sections = append(sections, sections[0])
		}
		if err := sections[len(sections)-1].read(line); err != nil {
			return nil, fmt.Errorf("SDP line %d, %.80q: %w", n+1, line, err)
		}
	}
	var streams []Stream
	for _, s := range sections[1:] {
		if !s.rtp || s.port == 0 {
			continue
		}
		if !s.address.IsValid() {
			return nil, errors.New("the SDP file has a stream with no connection address (c=)")
		}
		streams = append(streams, Stream{s.format, netip.AddrPortFrom(s.address, s.port), s.source()})
	}
	if len(streams) == 0 {
		return nil, errors.New("the SDP file describes no RTP stream")
	}
	return streams, nil
}

// fileText is a transport file without a byte order mark or surrounding space.
func fileText(file []byte) string {
	return strings.TrimSpace(strings.TrimPrefix(string(file), byteOrderMark))
}

// sdpSection is the session part of a file, or a media part that began as a copy of it.
type sdpSection struct {
	media, payload string
	format         Format
	rtp            bool
	port           uint16
	address        netip.Addr
	filters        []sourceFilter
}

type sourceFilter struct {
	destination netip.Addr // invalid for "*"
	source      netip.Addr
}

func (s *sdpSection) read(line string) error {
	key, value, _ := strings.Cut(line, "=")
	if key == "a" {
		key, value, _ = strings.Cut(value, ":")
		key = "a=" + strings.ToLower(key)
	}
	fields := strings.Fields(value)
	switch key {
	case "m": // RFC 4566 section 5.14
		if len(fields) < 4 {
			return errors.New("want media, port, protocol and format")
		}
		port, err := strconv.ParseUint(beforeSlash(fields[1]), 10, 16)
		if err != nil {
			return errors.New("the port is not a number from 0 to 65535")
		}
		s.media, s.port, s.payload = fields[0], uint16(port), fields[3]
		s.rtp = strings.HasPrefix(strings.ToUpper(fields[2]), "RTP/AVP")
		s.format = Format(s.media + "/" + s.payload)
		if s.payload == strconv.Itoa(int(MP2T.PayloadType())) {
			s.format = MP2T
		}
	case "c": // section 5.7
		if len(fields) != 3 {
			return errors.New("want IN, the address type and an address")
		}
		address, err := netip.ParseAddr(beforeSlash(fields[2]))
		if err != nil {
			return errors.New("the connection address is not an IP address")
		}
		s.address = address
	case "a=rtpmap": // section 6
		if len(fields) >= 2 && fields[0] == s.payload {
			s.format = formatOf(s.media, beforeSlash(fields[1]))
		}
	case "a=source-filter": // RFC 4570 section 3
		if len(fields) < 5 || !strings.EqualFold(fields[0], "incl") || len(s.filters) == maxFilters {
			return nil
		}
		destination, _ := netip.ParseAddr(beforeSlash(fields[3]))
		if source, err := netip.ParseAddr(fields[4]); err == nil {
			s.filters = append(slices.Clip(s.filters), sourceFilter{destination, source})
		}
	}
	return nil
}

// source prefers the media's own filters, which were read last, to the session's.
func (s *sdpSection) source() netip.Addr {
	for _, f := range slices.Backward(s.filters) {
		if !f.destination.IsValid() || f.destination == s.address {
			return f.source
		}
	}
	return netip.Addr{}
}

func formatOf(media, encoding string) Format {
	switch strings.ToUpper(encoding) {
	case "MP2T":
		return MP2T
	case "L24":
		return L24
	}
	return Format(media + "/" + encoding)
}

func beforeSlash(s string) string {
	s, _, _ = strings.Cut(s, "/")
	return s
}
