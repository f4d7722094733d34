package board

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/drivers/gpio"
)

// Advice says, in sentences, what this machine can use. docs/boards.md has the
// same as a table, and hwtest/image checks both against the shipped kernel.
type Advice struct {
	// Tuner is for a machine that has nothing to receive from.
	Tuner string `json:"tuner"`
	// Television is for one without a DVB adapter, and Sound for one without a sound card.
	Television string `json:"television"`
	Sound      string `json:"sound"`
}

// Advice depends on the board, and on whether its kernel is the image's.
func (b *Board) Advice() Advice {
	const orSource = ", or name a source in the settings. To try Aerial without one, use the source demo:."
	a := Advice{
		Tuner:      "Fit a TV HAT or plug in an RTL-SDR dongle" + orSource,
		Television: "A TV HAT goes on the pin header, with the power off.",
	}
	switch {
	case !b.onImage && !strings.HasPrefix(b.Model(), "Raspberry Pi"):
		a.Tuner = "On Linux, plug in a DVB stick or an RTL-SDR dongle" + orSource
		a.Television = "On Linux, any DVB adapter will do that the kernel has a driver for."
	case !b.onImage: // its kernel is unknown
	case b.isPi5() && !b.builtIn("spi-dw-mmio.ko"):
		const noHAT = "A TV HAT cannot work on this board: the image's kernel has no driver for the Pi 5's SPI."
		a.Tuner = noHAT + " Plug in an RTL-SDR dongle" + orSource
		a.Television = noHAT + " For television, use a Pi 3 or 4, or a network source."
	}
	switch {
	case !b.onImage:
	case b.isPi5():
		a.Sound = "This board has no headphone jack, and the image has no HDMI sound for it and no drivers for DAC HATs. Plug in a USB sound device."
	default:
		a.Sound = "Plug in a USB sound device. The image has no drivers for DAC HATs."
	}
	return a
}

// isPi5 goes by the chip, so that the Pi 500 and the Compute Module 5 count too.
func (b *Board) isPi5() bool {
	return slices.Contains(strings.Split(b.read("proc/device-tree/compatible"), "\x00"), "brcm,bcm2712")
}

// builtIn reports whether a driver is part of the kernel, which the image's
// owner may have replaced.
func (b *Board) builtIn(module string) bool {
	return strings.Contains(b.read(path.Join("lib/modules", b.Kernel(), "modules.builtin")), "/"+module)
}

// hatName is what the HAT that is fitted calls itself, if it does.
func (b *Board) hatName() string {
	return strings.TrimSpace(b.read("proc/device-tree/hat/vendor") + " " + b.read("proc/device-tree/hat/product"))
}

// CheckPin says why a pin cannot be used on this machine, or returns nil. The
// TV HAT's overlay gives these pins to SPI whether or not a HAT is fitted.
func (b *Board) CheckPin(name string) error {
	name = gpio.Name(name)
	if !b.onImage || b.hatOverlayOff || !slices.Contains([]string{"GPIO7", "GPIO8", "GPIO9", "GPIO10", "GPIO11"}, name) {
		return nil
	}
	return fmt.Errorf("%s is kept for the TV HAT, as are all of GPIO7 to GPIO11, whether or not one is fitted; choose another pin, such as GPIO17", name)
}

// lacksHATOverlay reports whether the overlay was taken out of a config.txt.
func lacksHATOverlay(config []byte) bool {
	for line := range strings.Lines(string(config)) {
		if setting, _, _ := strings.Cut(line, "#"); strings.Contains(setting, "rpi-tv") {
			return false
		}
	}
	return len(config) > 0
}
