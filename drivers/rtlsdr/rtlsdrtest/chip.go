// Package rtlsdrtest models the registers of an RTL-SDR dongle, so that a
// driver can be asked what it has tuned. It shares no code with the driver.
package rtlsdrtest

import (
	"math/bits"
	"sync"
)

// Model is a kind of dongle.
type Model string

// The models.
const (
	// R820T is the common dongle, and the RTL-SDR Blog V3.
	R820T Model = "R820T"
	// R828D has a 16 MHz crystal of its own for the tuner.
	R828D Model = "R828D"
	// BlogV4 has an R828D on the 28.8 MHz clock, and an upconverter.
	BlogV4 Model = "Blog V4"
	// BlogV4Lite has an R828S at the R820T's address, and an upconverter.
	BlogV4Lite Model = "Blog V4L"
	// These tuners only say what they are. The FC0012 and the FC2580 are silent
	// until GPIO 4 has taken them out of reset.
	E4000  Model = "E4000"
	FC0012 Model = "FC0012"
	FC0013 Model = "FC0013"
	FC2580 Model = "FC2580"
	// OtherTuner has a tuner that never answers.
	OtherTuner Model = "other"
)

// Chip is an RTL2832U with its tuner. It is safe for concurrent use.
type Chip struct {
	Model Model
	// PPM is how fast the dongle's crystals run, in parts per million.
	PPM float64

	mu      sync.Mutex
	r       Registers
	pointer byte // the register that another make of tuner reads next
}

// Registers is the contents of the dongle's registers.
type Registers struct {
	// Demodulator is indexed by page and offset.
	Demodulator [5][256]byte
	// USB starts at address 0x2000, and System at 0x3000.
	USB    [0x200]byte
	System [0x10]byte
	Tuner  [32]byte
}

// Registers returns a copy of the registers.
func (c *Chip) Registers() Registers {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.r
}

// Reset clears every register, as a loss of power does.
func (c *Chip) Reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.r = Registers{}
}

// Vendor performs a vendor request, given its wValue and wIndex. It reads into
// data or writes from it, and reports false where the hardware would stall.
func (c *Chip) Vendor(read bool, value, index uint16, data []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if read == (index&0x10 != 0) {
		return false
	}
	var registers []byte
	offset := int(value)
	switch block, page := index>>8, int(index&0x0F); {
	case block == 0 && value&0xFF == 0x20 && page < len(c.r.Demodulator):
		if c.r.System[0]&0xA0 != 0xA0 { // DEMOD_CTL: clock on, out of reset
			return false
		}
		registers, offset = c.r.Demodulator[page][:], offset>>8
	case block == 0 && read: // page 10 has nothing, and is read to finish a write
		clear(data)
		return true
	case block == 1:
		registers, offset = c.r.USB[:], offset-0x2000
	case block == 2:
		registers, offset = c.r.System[:], offset-0x3000
	case block == 3 && read: // the tuner, with a register number that it ignores
		return c.i2c(read, value&0xFF, data)
	case block == 3:
		return c.i2c(read, value&0xFF, append([]byte{byte(value >> 8)}, data...))
	case block == 6:
		return c.i2c(read, value, data)
	}
	if offset < 0 || offset+len(data) > len(registers) {
		return false
	}
	if read {
		copy(data, registers[offset:])
	} else {
		copy(registers[offset:], data)
	}
	return true
}

func (c *Chip) i2c(read bool, address uint16, data []byte) bool {
	if len(data) == 0 { // how Linux tells an RTL2832U from its predecessor
		return read
	}
	own := map[Model]uint16{R820T: 0x34, R828D: 0x74, BlogV4: 0x74, BlogV4Lite: 0x34}[c.Model]
	repeater := c.r.Demodulator[1][0x01]&0x08 != 0
	if own == 0 {
		return repeater && c.otherTuner(read, address, data)
	}
	if address != own || !repeater || len(data) > 8 {
		return false
	}
	if !read {
		if int(data[0]) >= len(c.r.Tuner) {
			return false
		}
		copy(c.r.Tuner[data[0]:], data[1:])
		return true
	}
	// Reads start at register 0 and come least significant bit first.
	status := c.r.Tuner
	status[0], status[1], status[2], status[3] = 0x96, 0x80, 0x20, 0
	if c.locked() {
		status[2] |= 0x40
	}
	status[4] = 0x17 // the VCO's fine-tuning state, and a filter calibration of 7
	if c.Model == R820T {
		status[4] = 0x27
	}
	for i := range data {
		data[i] = bits.Reverse8(status[i])
	}
	return true
}

func (c *Chip) otherTuner(read bool, address uint16, data []byte) bool {
	chip, known := map[Model]struct {
		address      uint16
		register, id byte
		needsReset   bool
	}{
		E4000: {0xC8, 2, 0x40, false}, FC0012: {0xC6, 0, 0xA1, true}, FC0013: {0xC6, 0, 0xA3, false}, FC2580: {0xAC, 1, 0x56, true},
	}[c.Model]
	const resetPin = 4
	released := c.r.System[3]&(1<<resetPin) != 0 && !c.gpio(resetPin)
	if !known || address != chip.address || chip.needsReset && !released {
		return false
	}
	if !read {
		c.pointer = data[0]
		return true
	}
	if clear(data); c.pointer == chip.register {
		data[0] = chip.id
	}
	return true
}
