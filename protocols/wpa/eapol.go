package wpa

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"
	"errors"
	"slices"
)

// EtherType is that of EAPOL frames (IEEE 802.1X-2010, 11.1.4).
const EtherType = 0x888E

const (
	eapolVersion  = 1 // as wpa_supplicant sends: some access points drop a later one
	packetKey     = 3 // IEEE 802.1X-2010, table 11-3
	descriptorRSN = 2 // IEEE 802.1X-2010, table 11-5
)

// Where the fields of an EAPOL-Key frame begin (figure 12-32), after the four
// bytes of EAPOL's header.
const (
	atDescriptor = 4
	atInfo       = 5
	atCounter    = 9
	atNonce      = 17
	atRSC        = 65
	atMIC        = 81
	atDataLength = 97
	atData       = 99
)

// Bits of the key information (figure 12-33).
const (
	infoVersion   = 7
	versionAES    = 2 // HMAC-SHA-1-128 and AES key wrap
	infoPairwise  = 1 << 3
	infoInstall   = 1 << 6
	infoAck       = 1 << 7
	infoMIC       = 1 << 8
	infoSecure    = 1 << 9
	infoRequest   = 1 << 11
	infoEncrypted = 1 << 12
)

// keyFrame is an EAPOL-Key frame (12.7.2).
type keyFrame struct {
	info    uint16
	counter uint64
	nonce   nonce
	rsc     [6]byte // as much of the field as CCMP and TKIP use
	data    []byte
	raw     []byte // as received, without padding
}

var errFrame = errors.New("wpa: not a whole EAPOL-Key frame of WPA2")

func parseKeyFrame(b []byte) (keyFrame, error) {
	if len(b) < atData || b[1] != packetKey || b[atDescriptor] != descriptorRSN {
		return keyFrame{}, errFrame
	}
	end := atDescriptor + int(binary.BigEndian.Uint16(b[2:]))
	dataEnd := atData + int(binary.BigEndian.Uint16(b[atDataLength:]))
	if end > len(b) || dataEnd > end {
		return keyFrame{}, errFrame
	}
	return keyFrame{
		info: binary.BigEndian.Uint16(b[atInfo:]), counter: binary.BigEndian.Uint64(b[atCounter:]),
		nonce: nonce(b[atNonce:]), rsc: [6]byte(b[atRSC:]), data: b[atData:dataEnd], raw: b[:end],
	}, nil
}

// sign returns the frame as it is sent.
func (f keyFrame) sign(kck []byte) []byte {
	b := append(make([]byte, atData), f.data...)
	b[0], b[1], b[atDescriptor] = eapolVersion, packetKey, descriptorRSN
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)-atDescriptor))
	binary.BigEndian.PutUint16(b[atInfo:], f.info|versionAES|infoMIC)
	binary.BigEndian.PutUint64(b[atCounter:], f.counter)
	copy(b[atNonce:], f.nonce[:])
	copy(b[atRSC:], f.rsc[:])
	binary.BigEndian.PutUint16(b[atDataLength:], uint16(len(f.data)))
	copy(b[atMIC:], mic(kck, b))
	return b
}

func (f keyFrame) signedBy(k *ptk) bool {
	return k != nil && hmac.Equal(f.raw[atMIC:atDataLength], mic(k.kck, f.raw))
}

// mic is computed with zeros in its own place.
func mic(kck, frame []byte) []byte {
	const size = atDataLength - atMIC
	mac := hmac.New(sha1.New, kck)
	mac.Write(slices.Concat(frame[:atMIC], make([]byte, size), frame[atDataLength:]))
	return mac.Sum(nil)[:size]
}

// findGTK returns the group key in decrypted key data (figure 12-35), or nil.
func findGTK(data []byte) (index uint8, key []byte) {
	const kdeGTK = 0x000FAC01 // table 12-6
	for e := range elements(data) {
		if e[0] == elementVendor && len(e) > 8 && binary.BigEndian.Uint32(e[2:]) == kdeGTK {
			return e[6] & 3, e[8:]
		}
	}
	return 0, nil
}
