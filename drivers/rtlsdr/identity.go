package rtlsdr

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// knownID reports whether a USB id, as sysfs writes it, is that of a stick with
// an RTL2832U: one that librtlsdr or Linux's rtl28xxu driver takes for such.
func knownID(vendor, product string) bool {
	products := map[string]string{
		"0413": "6680 6a03 6f0f 6f12",                                         // Leadtek
		"0458": "707f",                                                        // Genius
		"0bda": "2832 2838",                                                   // Realtek, which nearly every dongle keeps
		"0ccd": "00a9 00b3 00b4 00b5 00b7 00b8 00b9 00c0 00c6 00d3 00d7 00e0", // TerraTec
		"1554": "5020",                                                        // PixelView
		"15f4": "0131 0133",                                                   // Astrometa
		"185b": "0620 0650 0680",                                              // Compro
		"1b80": "d393 d394 d395 d397 d398 d39d d3a4 d3a8 d3af d3b0",           // KWorld
		"1d19": "1101 1102 1103 1104",                                         // Dexatek
		"1f4d": "a803 b803 c803 d286 d803",                                    // G-Tek
		"5654": "ca42",                                                        // GoTView
	}
	return slices.Contains(strings.Fields(products[vendor]), product)
}

// isBlog reports whether a dongle's EEPROM names it as this RTL-SDR Blog product.
func (i Info) isBlog(product string) bool {
	return i.Manufacturer == "RTLSDRBlog" && i.Product == product
}

// pinTunerReset holds an FC0012 or FC2580 silent until it has been pulsed.
const pinTunerReset = 4

// unsupportedTuner returns [ErrUnsupported], with the name of the chip if it
// is one of those that librtlsdr or Linux knows by a register.
func unsupportedTuner(d *demodulator) error {
	name := otherTuner(d)
	if name == "" {
		d.setGPIO(pinTunerReset, true)
		d.setGPIO(pinTunerReset, false)
		name = otherTuner(d)
	}
	if err := d.done(); err != nil {
		return err
	}
	if name == "" {
		return fmt.Errorf("no known tuner chip answers: %w", ErrUnsupported)
	}
	return fmt.Errorf("found the tuner chip %s: %w", name, ErrUnsupported)
}

func otherTuner(d *demodulator) (name string) {
	d.repeat(func() {
		for _, chip := range []struct {
			name               string
			address            uint16
			register, mask, id byte
		}{
			{"Elonics E4000", 0xC8, 0x02, 0xFF, 0x40},
			{"Fitipower FC0012", 0xC6, 0x00, 0xFF, 0xA1},
			{"Fitipower FC0013", 0xC6, 0x00, 0xFF, 0xA3},
			{"FCI FC2580", 0xAC, 0x01, 0x7F, 0x56},
			{"Microtune MT2266", 0xC0, 0x00, 0xFF, 0x85},
			{"Microtune MT2063", 0xC0, 0x00, 0xFD, 0x9C},
			{"Maxim MAX3543", 0xC0, 0x00, 0xFF, 0x38},
			{"Infineon TUA9001", 0xC0, 0x7E, 0xFF, 0x23},
		} {
			if d.err != nil {
				return
			}
			value := make([]byte, 1)
			d.write(blockI2C, chip.address, chip.register)
			d.read(blockI2C, chip.address, value)
			if errors.Is(d.err, errRefused) { // nothing at that address
				d.err = nil
			} else if value[0]&chip.mask == chip.id {
				name = chip.name
				return
			}
		}
	})
	return name
}
