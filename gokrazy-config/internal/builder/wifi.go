package builder

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// firmwareVariable names a folder in which the firmware's packages are unpacked.
// It is not a flag, so that images and updates get it alike.
const firmwareVariable = "AERIAL_FIRMWARE"

// wifiFile matches brcmfmac's files for the Pi's chips: the firmware, its
// channel data, and a board's settings. 43436 is Raspberry Pi OS's name for a
// Zero 2 W's.
var wifiFile = regexp.MustCompile(`^brcmfmac434(30|30b0|36s?|55|56)-sdio(\.raspberrypi,[\w-]+)?\.(bin|clm_blob|txt)$`)

// wifiBoard is a board with its chip, as brcmfmac and the device tree name them.
type wifiBoard struct{ name, chip, compatible string }

func wifiBoards() []wifiBoard {
	return []wifiBoard{
		{"Pi 3 B", "43430", "3-model-b"},
		{"Pi 3 B+", "43455", "3-model-b-plus"},
		{"Pi 4", "43455", "4-model-b"},
		{"Pi 5", "43455", "5-model-b"},
		{"Pi 400", "43456", "400"},
		{"Zero 2 W with a 43430 chip", "43430", "model-zero-2-w"},
		{"Zero 2 W with a 43430B0 chip", "43430b0", "model-zero-2-w"},
	}
}

// addWiFi adds the Wi-Fi firmware, the radio rules and their licences, and says
// what is missing. They come from packages that are installed, or unpacked in folder.
func (r rootFiles) addWiFi(folder string, say func(string)) error {
	const advice = "Install Debian's firmware-brcm80211 and wireless-regdb, or unpack them and set " + firmwareVariable + " to that folder; see docs/wifi.md."
	top := cmp.Or(folder, "/")
	// take adds the first of sources that can be read. Links become copies.
	take := func(name string, sources ...string) bool {
		for _, source := range sources {
			for _, prefix := range []string{"", "usr"} {
				if data, err := os.ReadFile(filepath.Join(top, prefix, source)); err == nil {
					r.add(name, 0o644, data)
					return true
				}
			}
		}
		return false
	}
	found := false
	for _, dir := range []string{"lib/firmware/brcm", "usr/lib/firmware/brcm"} {
		entries, _ := os.ReadDir(filepath.Join(top, dir)) // a system has one or the other
		for _, e := range entries {
			if wifiFile.MatchString(e.Name()) && take("lib/firmware/brcm/"+e.Name(), filepath.Join(dir, e.Name())) {
				found = true
			}
		}
	}
	if !found && folder != "" {
		return fmt.Errorf("%s has no Wi-Fi firmware for a Raspberry Pi in lib/firmware/brcm. %s", folder, advice)
	}
	if !found {
		say("No Wi-Fi in this system: its firmware was not found. " + advice)
		return nil
	}
	// The Pi's kernel trusts the upstream signature, and not Debian's own.
	for _, name := range []string{"lib/firmware/regulatory.db", "lib/firmware/regulatory.db.p7s"} {
		if !take(name, name+"-upstream", name) {
			say("No " + name + " was found, so Wi-Fi cannot be set to a country. " + advice)
		}
	}
	for _, pkg := range []string{"firmware-brcm80211", "wireless-regdb"} {
		if name := "usr/share/doc/" + pkg + "/copyright"; !take(name, name) {
			say("No " + name + " was found, so the system lacks that licence.")
		}
	}
	var with, without []string
	for _, board := range wifiBoards() {
		if r.hasWiFi(board) {
			with = append(with, board.name)
		} else {
			without = append(without, board.name)
		}
	}
	say("Adding Wi-Fi firmware for: " + cmp.Or(strings.Join(with, ", "), "no board"))
	if len(without) > 0 {
		say("No Wi-Fi firmware was found for: " + strings.Join(without, ", ") + "; see docs/wifi.md.")
	}
	return nil
}

// hasWiFi looks as brcmfmac does: under the board's name, and then without it.
func (r rootFiles) hasWiFi(b wifiBoard) bool {
	stem := "lib/firmware/brcm/brcmfmac" + b.chip + "-sdio"
	has := func(ending string) bool {
		return len(r[stem+".raspberrypi,"+b.compatible+ending].Data) > 0 || len(r[stem+ending].Data) > 0
	}
	return has(".bin") && has(".txt")
}
