package settings

import (
	"strings"
	"testing"
)

func TestWiFi(t *testing.T) {
	for text, want := range map[string]WiFi{
		"ssid = ' Café '\npassword = ' a\\b\"c#d e'\ncountry = ' gb '": {" Café ", ` a\b"c#d e`, "GB"},
		"country = 'UK'":  {Country: "GB"},
		"country = 'usa'": {Country: "US"},
		"password = '" + strings.Repeat("aB", 32) + "'": {Password: Secret(strings.Repeat("aB", 32))},
	} {
		if s, err := Parse([]byte("[wifi]\n" + text)); err != nil || s.WiFi != want {
			t.Errorf("%s: %#v, %v", text, s.WiFi, err)
		}
	}
	for text, want := range map[string]string{
		"ssid = '" + strings.Repeat("é", 17) + "'": "at most 32 bytes",
		"password = 'hunter2'":                     "8 to 63",
		`password = "hunter2\tx"`:                  "cannot be typed",
		"password = hunter2hunter2":                "quotes",
		"country = 'England'":                      "two letters",
		"country = 'EU'":                           "two letters",
	} {
		_, err := Parse([]byte("[wifi]\n" + text))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "line 2") || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}
