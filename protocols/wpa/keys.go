package wpa

import (
	"bytes"
	"crypto/aes"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"unicode"
)

// MaxSSID is the longest name of a network, in bytes (9.4.2.2).
const MaxSSID = 32

// PMK is the pairwise master key, which a station shares with its network.
type PMK [32]byte

// CheckPassword says why WPA2 cannot have a password, or returns nil. J.4.1
// allows only ASCII, but access points take any bytes.
func CheckPassword(password string) error {
	if _, raw := rawKey(password); raw {
		return nil
	}
	if len(password) < 8 || len(password) > 63 {
		return errors.New("a Wi-Fi password has 8 to 63 characters, or is 64 hexadecimal digits")
	}
	if strings.ContainsFunc(password, unicode.IsControl) {
		return errors.New("the Wi-Fi password has a character that cannot be typed")
	}
	return nil
}

func rawKey(password string) (PMK, bool) {
	key, err := hex.DecodeString(password)
	if err != nil || len(key) != len(PMK{}) {
		return PMK{}, false
	}
	return PMK(key), true
}

// NewPMK derives the key from a password (J.4.1), or reads its 64 hexadecimal digits.
func NewPMK(ssid, password string) (PMK, error) {
	if key, raw := rawKey(password); raw {
		return key, nil
	}
	if err := CheckPassword(password); err != nil {
		return PMK{}, err
	}
	key, err := pbkdf2.Key(sha1.New, password, []byte(ssid), 4096, len(PMK{}))
	if err != nil {
		return PMK{}, err
	}
	return PMK(key), nil
}

// prf is the function of 12.7.1.2.
func prf(key []byte, label string, data []byte, size int) []byte {
	var out []byte
	for i := byte(0); len(out) < size; i++ {
		mac := hmac.New(sha1.New, key)
		mac.Write(slices.Concat([]byte(label), []byte{0}, data, []byte{i}))
		out = mac.Sum(out)
	}
	return out[:size]
}

type nonce [32]byte

// ptk is a pairwise transient key for CCMP (12.7.1.3), with the access point's
// nonce that went into it.
type ptk struct {
	kck, kek, tk []byte
	anonce       nonce
}

func derivePTK(pmk PMK, ap, station []byte, anonce, snonce nonce) *ptk {
	ordered := func(a, b []byte) []byte {
		if bytes.Compare(a, b) > 0 {
			a, b = b, a
		}
		return slices.Concat(a, b)
	}
	k := prf(pmk[:], "Pairwise key expansion", slices.Concat(ordered(ap, station), ordered(anonce[:], snonce[:])), 48)
	return &ptk{kck: k[:16], kek: k[16:32], tk: k[32:], anonce: anonce}
}

var errUnwrap = errors.New("wpa: the key data does not decrypt")

// unwrap is the AES key unwrap of RFC 3394 2.2.2.
func unwrap(kek, data []byte) ([]byte, error) {
	cipher, err := aes.NewCipher(kek)
	if err != nil || len(data) < 24 || len(data)%8 != 0 {
		return nil, errUnwrap
	}
	var block [16]byte
	copy(block[:8], data)
	plain := bytes.Clone(data[8:])
	n := len(plain) / 8
	for step := 6 * n; step > 0; step-- {
		r := plain[(step-1)%n*8:][:8]
		binary.BigEndian.PutUint64(block[:], binary.BigEndian.Uint64(block[:])^uint64(step))
		copy(block[8:], r)
		cipher.Decrypt(block[:], block[:])
		copy(r, block[8:])
	}
	if subtle.ConstantTimeCompare(block[:8], bytes.Repeat([]byte{0xA6}, 8)) != 1 {
		return nil, errUnwrap
	}
	return plain, nil
}
