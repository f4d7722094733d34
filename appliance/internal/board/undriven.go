package board

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
)

// Undriven is a device that is attached, and that no driver has taken.
type Undriven struct {
	Name string `json:"name"`
	// Port names its USB socket, as in "1-1.3". It is empty for a HAT.
	Port string `json:"port,omitempty"`
	// Remedy is empty unless the image is known to lack the driver. Some devices
	// need none, as an RTL-SDR dongle does not.
	Remedy string `json:"remedy,omitempty"`
}

// lacking names a common USB device that the image's kernel cannot drive. The
// ids are from the tables of the kernel's drivers.
func lacking(id string) (name, remedy string) {
	const (
		serial   = "Use one with an FTDI, CH340 or CP210x chip."
		ethernet = "Use the board's own port, or an adapter with an RTL8152, RTL8153 or AX88772 chip."
	)
	switch id {
	case "067b:2303", "067b:23a3", "067b:23b3", "067b:23c3", "067b:23d3", "067b:23e3", "067b:23f3", "0557:2008":
		return "PL2303 serial adapter", serial
	case "0b95:1790", "0b95:178a":
		return "AX88179 or AX88178A Ethernet adapter", ethernet
	case "0a46:9601", "0fe6:8101", "0fe6:9700", "0fe6:9702":
		return "DM9601 or SR9700 Ethernet adapter", ethernet
	}
	return "", ""
}

// undriven lists such devices on the image. Elsewhere drivers are the owner's affair.
func (b *Board) undriven() []Undriven {
	if !b.onImage {
		return nil
	}
	var found []Undriven
	for _, file := range b.glob("sys/bus/usb/devices/*-*/idVendor") {
		dir := path.Dir(file)
		id := b.read(file) + ":" + b.read(dir+"/idProduct")
		name, remedy := lacking(id)
		// Drivers take a device's interfaces, which appear once it is configured. One
		// driver is enough, except that an SR9700 may also pose as a CD-ROM.
		interfaces := b.glob(dir + "/" + path.Base(dir) + ":*")
		idle := slices.DeleteFunc(slices.Clone(interfaces), b.driven)
		if len(idle) == 0 || name == "" && len(idle) < len(interfaces) {
			continue
		}
		own := strings.TrimSpace(b.read(dir+"/manufacturer") + " " + b.read(dir+"/product"))
		found = append(found, Undriven{fmt.Sprintf("%s (USB %s)", cmp.Or(name, own, "device"), id), path.Base(dir), remedy})
	}
	// A DAC's overlay, from its own memory or config.txt, turns on the node "sound".
	for _, dir := range b.glob("sys/bus/platform/devices/*sound") {
		if !b.driven(dir) {
			kind, _, _ := strings.Cut(b.read(dir+"/of_node/compatible"), "\x00")
			found = append(found, Undriven{Name: fmt.Sprintf("sound HAT (%s)", cmp.Or(b.hatName(), kind)), Remedy: "Use a USB sound device."})
		}
	}
	return found
}

func (b *Board) glob(pattern string) []string {
	names, _ := fs.Glob(os.DirFS(b.top), pattern) // only a bad pattern is an error
	return names
}

func (b *Board) driven(device string) bool {
	_, err := os.Lstat(b.path(device + "/driver"))
	return err == nil
}

func (b *Board) driverWarnings() (warnings []string) {
	for _, d := range b.undriven() {
		if d.Remedy != "" {
			warnings = append(warnings, fmt.Sprintf("The image has no driver for the %s. %s", d.Name, d.Remedy))
		}
	}
	return warnings
}
