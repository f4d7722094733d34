// Package wpa is a station's side of WPA2-Personal (IEEE 802.11-2016, clause
// 12): it reads what an access point advertises, and runs the four-way and group
// key handshakes. It does no input or output.
package wpa

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"
	"slices"
)

// Element IDs (table 9-77).
const (
	elementSSID   = 0
	elementRSN    = 48
	elementVendor = 221
)

// Suite selects a cipher or a way to manage keys: an OUI, then a type.
type Suite uint32

// Cipher suites (table 9-131).
const (
	TKIP Suite = 0x000FAC02
	CCMP Suite = 0x000FAC04
)

// Key management suites (table 9-133).
const (
	akm8021X       Suite = 0x000FAC01
	PSK            Suite = 0x000FAC02
	akmFTPSK       Suite = 0x000FAC04
	akmPSKSHA256   Suite = 0x000FAC06
	akmSAE         Suite = 0x000FAC08
	akmFTSAE       Suite = 0x000FAC09
	akmOWE         Suite = 0x000FAC12 // RFC 8110
	akmSAEExtended Suite = 0x000FAC18 // IEEE 802.11-2024
)

const (
	capabilityPrivacy  = 1 << 4 // 9.4.1.4
	protectionRequired = 1 << 6 // MFPR, 9.4.2.25.4
)

// Security is what a network asks of a station.
type Security string

// A station can join the first two with this package.
const (
	Open       Security = "open"
	WPA2       Security = "wpa2"       // also with WPA or WPA3 beside it
	WPA3       Security = "wpa3"       // or WPA2 that insists on WPA3's protected management frames
	Enterprise Security = "enterprise" // IEEE 802.1X
	Obsolete   Security = "obsolete"   // WEP, WPA, or WPA2 without CCMP
	Unknown    Security = "unknown"
)

// Joinable reports whether s is Open or WPA2.
func (s Security) Joinable() bool { return s == Open || s == WPA2 }

// Network is what a beacon or a probe response says.
type Network struct {
	// SSID is up to 32 bytes, which need not be text. It is empty if hidden.
	SSID     string
	Security Security
	// Group is the cipher of broadcasts, with WPA2.
	Group Suite
	// RSN is the whole RSN element, or nil.
	RSN []byte
}

// ParseNetwork reads a frame's capability field and information elements. Like
// other stations, it ignores what follows a broken element.
func ParseNetwork(capability uint16, data []byte) Network {
	n := Network{Security: Open, RSN: FindRSN(data)}
	if ssid := find(data, elementSSID); ssid != nil && len(ssid[2:]) <= MaxSSID && len(bytes.Trim(ssid[2:], "\x00")) > 0 {
		n.SSID = string(ssid[2:])
	}
	if n.RSN == nil {
		if capability&capabilityPrivacy != 0 {
			n.Security = Obsolete
		}
		return n
	}
	r, err := parseRSN(n.RSN[2:])
	if err != nil {
		n.Security = Unknown
		return n
	}
	n.Security, n.Group = r.security(), r.group
	return n
}

// FindRSN returns a copy of the first RSN element in data, or nil.
func FindRSN(data []byte) []byte { return bytes.Clone(find(data, elementRSN)) }

// StationRSN is the element with which a station asks to join a WPA2 network.
func (n Network) StationRSN() []byte {
	const length, version = 20, 1
	e := binary.BigEndian.AppendUint32([]byte{elementRSN, length, version, 0}, uint32(n.Group))
	e = binary.BigEndian.AppendUint32(append(e, 1, 0), uint32(CCMP))
	e = binary.BigEndian.AppendUint32(append(e, 1, 0), uint32(PSK))
	return append(e, 0, 0) // no capabilities
}

// elements yields each whole element, with its ID and length (9.4.2.1).
func elements(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := data; len(rest) >= 2; {
			size := 2 + int(rest[1])
			if size > len(rest) || !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

func find(data []byte, id byte) []byte {
	for e := range elements(data) {
		if e[0] == id {
			return e
		}
	}
	return nil
}

// rsn is the body of an RSN element (9.4.2.25).
type rsn struct {
	group         Suite
	pairwise, akm []Suite
	capabilities  uint16
}

var errRSN = errors.New("wpa: broken RSN element")

// parseRSN gives the defaults to the fields that an element leaves off its end.
func parseRSN(b []byte) (rsn, error) {
	r := rsn{group: CCMP, pairwise: []Suite{CCMP}, akm: []Suite{akm8021X}}
	if len(b) < 2 || binary.LittleEndian.Uint16(b) != 1 {
		return r, errRSN
	}
	if b = b[2:]; len(b) == 0 {
		return r, nil
	}
	if len(b) < 4 {
		return r, errRSN
	}
	r.group, b = Suite(binary.BigEndian.Uint32(b)), b[4:]
	for _, list := range []*[]Suite{&r.pairwise, &r.akm} {
		if len(b) == 0 {
			return r, nil
		}
		if len(b) < 2 {
			return r, errRSN
		}
		end := 2 + 4*int(binary.LittleEndian.Uint16(b))
		if end == 2 || end > len(b) {
			return r, errRSN
		}
		*list = nil
		for suite := range slices.Chunk(b[2:end], 4) {
			*list = append(*list, Suite(binary.BigEndian.Uint32(suite)))
		}
		b = b[end:]
	}
	if len(b) >= 2 {
		r.capabilities = binary.LittleEndian.Uint16(b)
	}
	return r, nil
}

func (r rsn) security() Security {
	offers := func(suites ...Suite) bool {
		return slices.ContainsFunc(r.akm, func(s Suite) bool { return slices.Contains(suites, s) })
	}
	switch {
	case offers(PSK) && r.capabilities&protectionRequired == 0:
		if slices.Contains(r.pairwise, CCMP) && (r.group == CCMP || r.group == TKIP) {
			return WPA2
		}
		if slices.Contains(r.pairwise, TKIP) {
			return Obsolete
		}
		return Unknown
	case offers(PSK, akmPSKSHA256, akmSAE, akmFTSAE, akmSAEExtended, akmOWE):
		return WPA3
	case offers(akmFTPSK):
		return Unknown
	}
	return Enterprise
}
