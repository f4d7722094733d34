package settings

import (
	"strings"
	"unicode"

	"golang.org/x/text/language"

	"github.com/aerialbox/aerial/protocols/wpa"
)

// WiFi is the [wifi] section. It applies on the Raspberry Pi image only.
type WiFi struct {
	SSID     string `toml:"ssid" help:"The name of the network to join, letter for letter. Empty leaves Wi-Fi off."`
	Password Secret `toml:"password" help:"The network's WPA2 password. Empty joins only an open network."`
	Country  string `toml:"country" help:"Where the box is, as two letters such as GB or US. It decides which channels may be used."`
}

// validate leaves the name and password byte for byte, spaces included, as the
// key is made from them. It leaves Country empty or as ISO 3166-1 writes it.
func (w *WiFi) validate() error {
	if len(w.SSID) > wpa.MaxSSID {
		return invalid("ssid", "a network's name has at most %d bytes, and this has %d", wpa.MaxSSID, len(w.SSID))
	}
	if strings.ContainsFunc(w.SSID, unicode.IsControl) {
		return invalid("ssid", "it has a character that cannot be typed; %s", backslashAdvice)
	}
	if strings.ContainsFunc(w.Password.Reveal(), unicode.IsControl) {
		return invalid("password", "it has a character that cannot be typed; %s", backslashAdvice)
	}
	if err := wpa.CheckPassword(w.Password.Reveal()); err != nil && w.Password != "" {
		return invalid("password", "%v; leave it empty for an open network", err)
	}
	if w.Country = strings.TrimSpace(w.Country); w.Country == "" {
		return nil
	}
	region, err := language.ParseRegion(w.Country)
	if region = region.Canonicalize(); err != nil || !region.IsCountry() { // UK is GB
		return invalid("country", "%.60q is not a country's code; write two letters, such as \"GB\" or \"US\"", w.Country)
	}
	w.Country = region.String()
	return nil
}
