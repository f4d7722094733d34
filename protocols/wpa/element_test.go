package wpa

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

func beacons() map[string]Security {
	return map[string]Security{
		"": Obsolete,
		"30 14 0100 000fac04 0100 000fac04 0100 000fac02 0c00":          WPA2,
		"30 18 0100 000fac02 0200 000fac04 000fac02 0100 000fac02 0000": WPA2,
		"30 18 0100 000fac04 0100 000fac04 0200 000fac02 000fac08 8c00": WPA2,
		"30 12 0100 000fac04 0100 000fac04 0100 000fac02":               WPA2,
		"30 14 0100 000fac04 0100 000fac04 0100 000fac08 cc00":          WPA3,
		"30 14 0100 000fac04 0100 000fac04 0100 000fac02 c000":          WPA3,
		"30 14 0100 000fac04 0100 000fac04 0100 000fac01 0000":          Enterprise,
		"30 02 0100": Enterprise,
		"30 14 0100 000fac02 0100 000fac02 0100 000fac02 0000": Obsolete,
		"30 0c 0100 000fac04 ffff 000fac04":                    Unknown,
		"30 02 0200":                                           Unknown,
	}
}

func TestParseNetwork(t *testing.T) {
	const name = "00 04 486f6d65 "
	for rsn, want := range beacons() {
		if n := ParseNetwork(0x11, unhex(name+rsn)); n.SSID != "Home" || n.Security != want {
			t.Errorf("%s: %+v, want %s", rsn, n, want)
		}
	}
	for _, hidden := range []string{"00 00", "00 03 000000", "00 09 41"} {
		if n := ParseNetwork(1, unhex(hidden)); n.SSID != "" || n.Security != Open {
			t.Errorf("%s: %+v", hidden, n)
		}
	}
}

// Whatever is found joinable, the station's own element asks for just that.
func checkNetwork(t interface{ Fatalf(string, ...any) }, data []byte) {
	n := ParseNetwork(0x11, data)
	if len(n.SSID) > MaxSSID || !bytes.Contains(data, n.RSN) || n.Security == Open {
		t.Fatalf("%x: %+v", data, n)
	}
	if own := ParseNetwork(0x11, n.StationRSN()); n.Security == WPA2 && (own.Security != WPA2 || own.Group != n.Group) {
		t.Fatalf("%x: the station asks for %+v", data, own)
	}
}

func TestDamagedElements(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := unhex("00 01 41 30 18 0100 000fac02 0200 000fac04 000fac02 0100 000fac02 0000")
		data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		checkNetwork(t, data)
	})
}

func FuzzParseNetwork(f *testing.F) {
	for rsn := range beacons() {
		f.Add(unhex("00 01 41" + rsn))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkNetwork(t, data) })
}
