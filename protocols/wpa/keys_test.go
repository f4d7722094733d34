package wpa

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

const annexPMK = "0dc0d6eb90555ed6419756b9a15ec3e3209b63df707dd508d14581f8982721af"

// IEEE 802.11-2016 J.4.2.
func TestPasswordVectors(t *testing.T) {
	for _, c := range []struct{ password, ssid, want string }{
		{"password", "IEEE", "f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e"},
		{"ThisIsAPassword", "ThisIsASSID", annexPMK},
		{strings.Repeat("a", 32), strings.Repeat("Z", 32), "becb93866bb8c3832cb777c2f559807c8c59afcb6eae734885001300a981cc62"},
		{strings.ToUpper(annexPMK), "any", annexPMK},
	} {
		if got, err := NewPMK(c.ssid, c.password); err != nil || hex.EncodeToString(got[:]) != c.want {
			t.Errorf("%q: %x, %v", c.password, got, err)
		}
	}
	for _, bad := range []string{"", "1234567", strings.Repeat("z", 64), "two\nlines!"} {
		if _, err := NewPMK("any", bad); err == nil {
			t.Errorf("%q was taken", bad)
		}
	}
}

// J.3.2.
func TestPRFVector(t *testing.T) {
	want := unhex("bcd4c650b30b9684951829e0d75f9d54b862175ed9f00606e17d8da35402ffee75df78c3d31e0f889f012120c0862beb67753e7439ae242edb8373698356cf5a")
	if got := prf(bytes.Repeat([]byte{0x0b}, 20), "prefix", []byte("Hi There"), 64); !bytes.Equal(got, want) {
		t.Errorf("%x", got)
	}
}

// J.7.1 and J.7.2.
func TestPairwiseKeyVector(t *testing.T) {
	ap, station := unhex("a0a1a1a3a4a5"), unhex("b0b1b2b3b4b5")
	anonce := nonce(unhex("e0e1e2e3e4e5e6e7e8e9f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405"))
	snonce := nonce(unhex("c0c1c2c3c4c5c6c7c8c9d0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5"))
	want := unhex("379f9852d0199236b94e407ce4c00ec8 47c9edc01c2c6e5b4910caddfb3e51a7 b2360c79e9710fdd58bea93deaf06599")
	pmk := PMK(unhex(annexPMK))
	for _, k := range []*ptk{derivePTK(pmk, ap, station, anonce, snonce), derivePTK(pmk, station, ap, snonce, anonce)} {
		if got := slices.Concat(k.kck, k.kek, k.tk); !bytes.Equal(got, want) {
			t.Errorf("%x", got)
		}
	}
}

// RFC 3394 4.1.
func TestUnwrapVector(t *testing.T) {
	kek, wrapped := unhex("000102030405060708090A0B0C0D0E0F"), unhex("1FA68B0A8112B447AEF34BD8FB5A7B829D3E862371D2CFE5")
	if got, err := unwrap(kek, wrapped); err != nil || !bytes.Equal(got, unhex("00112233445566778899AABBCCDDEEFF")) {
		t.Errorf("%x, %v", got, err)
	}
	wrapped[23] ^= 1
	if _, err := unwrap(kek, wrapped); err == nil {
		t.Error("damaged data was taken")
	}
}
