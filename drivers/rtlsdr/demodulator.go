package rtlsdr

import (
	"fmt"
	"math"
)

// nominalClock is the RTL2832U's crystal, and the rate of its converters.
const nominalClock = 28_800_000

// The RTL2832U has one vendor request. The high byte of its wIndex chooses a
// block of registers, and its wValue an address within that.
const (
	blockDemodulator = 0x000
	blockUSB         = 0x100
	blockSystem      = 0x200
	blockI2C         = 0x600
	indexWrite       = 0x010

	// demodulatorAddress is the low byte of wValue; the offset is the high.
	demodulatorAddress = 0x20
)

// Registers of the USB and system blocks, by their datasheet names.
const (
	usbSysctl    = 0x2000
	usbEPACtl    = 0x2148
	usbEPAMaxPkt = 0x2158

	sysDemodCtl  = 0x3000
	sysGPO       = 0x3001
	sysGPOE      = 0x3003
	sysGPD       = 0x3004
	sysDemodCtl1 = 0x300B
)

// Registers of the demodulator: the page in the high byte, then the offset.
const (
	regDatapath      = 0x006 // bit 4 exchanges the I and Q converters
	regConverters    = 0x008
	regClockOutput   = 0x00D
	regMode          = 0x019
	regPIDFilter     = 0x061
	regControl       = 0x101 // bit 2 soft_rst, bit 3 IIC_repeat
	regAGCLoop       = 0x104
	regDigitalAGC    = 0x111
	regSpectrum      = 0x115 // bit 0 spec_inv
	regCarrierOffset = 0x116 // 3 bytes
	regIFFrequency   = 0x119 // pset_iffreq, 22 bits
	regFIR           = 0x11C
	regRateOffset    = 0x13E // 14 bits
	regStateMachine  = 0x193 // 2 bytes
	regResampleRatio = 0x19F // rsamp_ratio, bits 27 to 2
	regBaseband      = 0x1B1 // bit 0 en_bbin, above it DC and IQ compensation

	controlIdle     = 0x10
	controlReset    = 0x04
	controlRepeater = 0x08
)

// decimationFIR is the anti-alias filter ahead of the resampler:
// half of a symmetric filter, as 8 taps of 8 bits and 8 of 12.
const decimationFIR = "\xCA\xDC\xD7\xD8\xE0\xF2\x0E\x35\x06\x50\x9C\x0D\x71\x11\x14\x71\x74\x19\x41\xA5"

// controller makes vendor requests on endpoint 0.
type controller interface {
	control(read bool, value, index uint16, data []byte) error
}

// demodulator is the RTL2832U. After a failed request it makes no more, and
// keeps the error for [demodulator.done], so that a sequence reads as one.
type demodulator struct {
	usb controller
	err error
}

// done returns and forgets the first error since it was last called.
func (d *demodulator) done() error {
	err := d.err
	d.err = nil
	return err
}

func (d *demodulator) request(read bool, value, index uint16, data []byte) {
	if d.err != nil {
		return
	}
	if err := d.usb.control(read, value, index, data); err != nil {
		d.err = fmt.Errorf("register %04x:%04x: %w", index, value, err)
	}
}

func (d *demodulator) write(block, address uint16, data ...byte) {
	d.request(false, address, block|indexWrite, data)
}

func (d *demodulator) read(block, address uint16, data []byte) { d.request(true, address, block, data) }

// set writes one demodulator register, or two that make up a word.
func (d *demodulator) set(register uint16, data ...byte) {
	d.write(blockDemodulator|register>>8, register<<8|demodulatorAddress, data...)
	// rtl_sdr follows every write with this read of another page. Nothing
	// documents why, so the chip gets the traffic that it is known to accept.
	d.read(blockDemodulator|0x0A, 0x01<<8|demodulatorAddress, make([]byte, 1))
}

// setEach writes consecutive registers one at a time.
func (d *demodulator) setEach(register uint16, data ...byte) {
	for i, value := range data {
		d.set(register+uint16(i), value)
	}
}

// powerUp makes the chip a converter, mixer and resampler, with everything
// that serves television switched off.
func (d *demodulator) powerUp() {
	d.write(blockUSB, usbSysctl, 0x09)          // DMA on, full packets only
	d.write(blockUSB, usbEPAMaxPkt, 0x00, 0x02) // 512 bytes
	d.holdEndpoint()
	d.write(blockSystem, sysDemodCtl1, 0x22)
	d.write(blockSystem, sysDemodCtl, 0xE8) // PLL and both converters on, out of reset
	d.softReset()
	d.setEach(regCarrierOffset, 0, 0, 0)
	d.setEach(regFIR, []byte(decimationFIR)...)
	d.set(regMode, 0x05) // samples to USB, unscaled
	d.setEach(regStateMachine, 0xF0, 0x0F)
	d.set(regDigitalAGC, 0)
	d.set(regAGCLoop, 0)
	d.set(regPIDFilter, 0x60) // off
	d.set(regClockOutput, 0x83)
	// The tuner and the direct input both give one real signal, not I and Q.
	d.set(regBaseband, 0x1A)
	d.set(regConverters, 0x4D)
}

func (d *demodulator) powerDown() { d.write(blockSystem, sysDemodCtl, 0x20) }

func (d *demodulator) softReset() {
	d.set(regControl, controlIdle|controlReset)
	d.set(regControl, controlIdle)
}

// holdEndpoint stalls the bulk endpoint and empties its FIFO.
func (d *demodulator) holdEndpoint() { d.write(blockUSB, usbEPACtl, 0x10, 0x02) }

func (d *demodulator) releaseEndpoint() { d.write(blockUSB, usbEPACtl, 0, 0) }

// repeat connects the tuner to the I²C bus, only while f runs: the bus also
// carries the demodulator's own traffic, which the tuner would hear as noise.
func (d *demodulator) repeat(f func()) {
	d.set(regControl, controlIdle|controlRepeater)
	f()
	d.set(regControl, controlIdle)
}

// setRate programs the resampler and returns the rate that results.
func (d *demodulator) setRate(rate int) float64 {
	// The field lacks bit 28 and takes it to equal bit 27, which is why the
	// rates from 300 to 900 kS/s do not exist.
	ratio := (nominalClock << 22) / int64(rate) &^ 3
	d.set(regResampleRatio, byte(ratio>>24)&0x0F, byte(ratio>>16))
	d.set(regResampleRatio+2, byte(ratio>>8), byte(ratio))
	d.softReset()
	return (nominalClock << 22) / float64(ratio)
}

// correctRate cancels the crystal's error in the sample rate.
func (d *demodulator) correctRate(ppm float64) {
	offset := int(math.Round(-ppm * (1 << 24) / 1e6))
	d.setEach(regRateOffset, byte(offset>>8)&0x3F, byte(offset))
}

// setIF brings a frequency at the converter to the centre of the samples. The
// register wraps, so one above 14.4 MHz is taken from its alias.
func (d *demodulator) setIF(frequency, clock float64) {
	step := int(math.Round(-frequency * (1 << 22) / clock))
	d.setEach(regIFFrequency, byte(step>>16)&0x3F, byte(step>>8), byte(step))
}

// setPath chooses the converter, and whether its spectrum is to be mirrored.
func (d *demodulator) setPath(qBranch, mirror bool) {
	d.set(regDatapath, 0x80|bit(qBranch, 0x10))
	d.set(regSpectrum, bit(mirror, 0x01))
}

// setGPIO makes a pin an output, high or low.
func (d *demodulator) setGPIO(pin int, high bool) {
	update := func(register uint16, on bool) {
		value := make([]byte, 1)
		d.read(blockSystem, register, value)
		d.write(blockSystem, register, value[0]&^(1<<pin)|bit(on, 1<<pin))
	}
	update(sysGPO, high) // the level first, so that the pin never shows the other
	update(sysGPD, false)
	update(sysGPOE, true)
}

func bit(on bool, mask byte) byte {
	if on {
		return mask
	}
	return 0
}
