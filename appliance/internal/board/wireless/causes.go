package wireless

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/wifi"
	"github.com/aerialbox/aerial/protocols/wpa"
)

// Why a radio does not start.
var (
	ErrNoRadio    = errors.New("no Wi-Fi chip")
	ErrNoFirmware = errors.New("no Wi-Fi firmware")
)

var errNoAddress = errors.New("no address")

// Failure is why the box is not on its network.
type Failure struct {
	// Cause is a fixed word for programs; docs/wifi.md lists them.
	Cause string `json:"cause"`
	// Text gives the cause and the remedy.
	Text string `json:"text"`
}

func (f *Failure) Error() string { return f.Text }

func failure(cause, format string, args ...any) *Failure {
	return &Failure{cause, fmt.Sprintf(format, args...)}
}

// choose returns the access points that the settings allow, in the order found,
// or says why there are none.
func choose(found []wifi.AccessPoint, w settings.WiFi) ([]wifi.AccessPoint, error) {
	// With a password, an open network of the same name could be anyone's.
	wanted := wpa.WPA2
	if w.Password == "" {
		wanted = wpa.Open
	}
	named := slices.DeleteFunc(slices.Clone(found), func(ap wifi.AccessPoint) bool { return ap.SSID != w.SSID })
	if len(named) == 0 {
		return nil, notFound(found, w)
	}
	security := named[0].Security
	if i := slices.IndexFunc(named, func(ap wifi.AccessPoint) bool { return ap.Security.Joinable() }); i >= 0 {
		security = named[i].Security
	}
	if usable := slices.DeleteFunc(named, func(ap wifi.AccessPoint) bool { return ap.Security != wanted }); len(usable) > 0 {
		return usable, nil
	}
	switch security {
	case wpa.Open:
		return nil, failure("open_network", "%q has no password, so it may not be your network. To join it all the same, leave the password empty.", w.SSID)
	case wpa.WPA2:
		return nil, failure("no_password", "%q needs a password. Enter it.", w.SSID)
	case wpa.WPA3:
		return nil, failure("wpa3_only", "%q takes only WPA3 or protected management frames, which the box lacks. Set the router to WPA2, or to WPA2 and WPA3 together.", w.SSID)
	case wpa.Enterprise:
		return nil, failure("enterprise_only", "%q asks for a user name or certificate (WPA Enterprise), which the box cannot give. Use a network with one shared password, or a cable.", w.SSID)
	}
	return nil, failure("unsupported", "%q uses WEP, the first WPA or another security that the box lacks. Set the router to WPA2 with AES.", w.SSID)
}

func notFound(found []wifi.AccessPoint, w settings.WiFi) *Failure {
	// Phones name their hotspots with a curly apostrophe.
	plain := func(s string) string { return strings.ReplaceAll(strings.TrimSpace(norm.NFKC.String(s)), "’", "'") }
	for _, ap := range found {
		if ap.SSID != "" && strings.EqualFold(plain(ap.SSID), plain(w.SSID)) {
			return failure("not_found", "%q was not found, but %q was. The name must match letter for letter.", w.SSID, ap.SSID)
		}
	}
	if w.Country == "" {
		return failure("no_country", "%q was not found, and no country is set, so some channels are out of use. Set the country, and check the name.", w.SSID)
	}
	return failure("not_found", "%q was not found. Check the name, or bring the box nearer. A Pi 3 B and a Zero 2 W see only 2.4 GHz networks.", w.SSID)
}

// explain words the end of an attempt.
func explain(err error, w settings.WiFi) *Failure {
	if f, ok := errors.AsType[*Failure](err); ok {
		return f
	}
	switch {
	case errors.Is(err, ErrNoRadio):
		return failure("no_radio", "This board has no Wi-Fi chip, and the image has no drivers for USB Wi-Fi adapters. Use a cable.")
	case errors.Is(err, ErrNoFirmware):
		return failure("no_firmware", "The image has no firmware that starts this board's Wi-Fi chip. Build it with the firmware, as docs/wifi.md says, and update the box.")
	case errors.Is(err, wifi.ErrPassword):
		return failure("wrong_password", "%q did not accept the password. Type it again; capitals matter. A very weak signal can look the same.", w.SSID)
	case errors.Is(err, errNoAddress):
		return failure("no_address", "The box joined %q but has %v. Check that the router's DHCP server is on and has addresses left.", w.SSID, err)
	case errors.Is(err, wifi.ErrRefused), errors.Is(err, wifi.ErrNoAnswer):
		return failure("refused", "%q was found, but %v. Check the router's list of allowed devices, or bring the box nearer.", w.SSID, err)
	case errors.Is(err, wifi.ErrLost):
		return failure("lost", "The box is joining %q again: %v.", w.SSID, err)
	}
	return failure("fault", "Wi-Fi has failed, and is being tried again: %v.", err)
}
