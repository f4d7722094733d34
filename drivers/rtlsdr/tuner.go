package rtlsdr

import (
	"errors"
	"math"
	"math/bits"
	"time"
)

// I²C addresses, and what register 0 of either chip holds.
const (
	addressR820T = 0x34
	addressR828D = 0x74
	tunerID      = 0x96
)

// field is some bits of a tuner register: its number, then the mask. Capitals
// in the comments are the names of the R820T2 register description.
type field uint16

const (
	vcoLocked       field = 2<<8 | 0x40
	calibrationCode field = 4<<8 | 0x0F
	airOff          field = 5<<8 | 0x20 // PWD_LNA1
	cable1          field = 5<<8 | 0x40
	lnaManual       field = 5<<8 | 0x10 // LNA_GAIN_MODE
	lnaGain         field = 5<<8 | 0x0F // LNA_GAIN
	cable2          field = 6<<8 | 0x08
	mixerAuto       field = 7<<8 | 0x10  // MIXGAIN_MODE
	mixerGain       field = 7<<8 | 0x0F  // MIX_GAIN
	filterLowQ      field = 10<<8 | 0x10 // for the television-wide filter
	filterCode      field = 10<<8 | 0x0F // FILT_CODE
	filterCorners   field = 11<<8 | 0xEF // FILT_BW and HPF
	calibrate       field = 11<<8 | 0x10
	vgaGain         field = 12<<8 | 0x0F // VGA_CODE
	calibrateClock  field = 15<<8 | 0x04
	divider         field = 16<<8 | 0xE0 // SEL_DIV: the VCO over 2, 4 ... 64
	vcoCurrent      field = 18<<8 | 0xE0
	fractionOff     field = 18<<8 | 0x08 // PW_SDM
	nRemainder      field = 20<<8 | 0xC0 // SI2C
	nQuarter        field = 20<<8 | 0x3F // NI2C
	fractionLow     field = 21<<8 | 0xFF // SDM_IN
	fractionHigh    field = 22<<8 | 0xFF
	openDrain       field = 23<<8 | 0x08 // OPEN_D
	trackingBypass  field = 26<<8 | 0xC0 // RFMUX
	autotuneClock   field = 26<<8 | 0x0C // PLL_AUTO_CLK: 0 is 128 kHz, 2 is 8 kHz
	polyphaseBand   field = 26<<8 | 0x03 // RFFILT
	trackingCorners field = 27<<8 | 0xFF // TF_NCH and TF_LP
)

const (
	firstWritable = 5
	// maxI2CWrite is the RTL2832U's limit, the register number included.
	maxI2CWrite = 8

	// The VCO covers an octave from here.
	minVCO = 1770 * mhz
)

// working is registers 5 to 31 of a tuner that is receiving: every stage
// powered, gain control at its television thresholds, the loop-through on.
const working = "\x03\x12\x75\xC0\x40\xD7\x6B\x6B\x53\x75\x68\x84\xBB\x80" +
	"\x31\x0A\x1C\x47\x30\x48\xEC\x2A\x34\x24\xDD\x6E\x40"

// asleep is the same registers with every stage powered down.
const asleep = "\xA0\xB1\x3A\x40\xC0\x36\x6B\x35\x53\x75\x68\x84\x03\x80" +
	"\x31\x0A\x1C\x47\xF4\x48\x0C\x2A\x34\x24\xDD\x6E\x40"

var errNoLock = errors.New("the tuner's synthesiser does not lock")

// tuner is an R820T or R828D. Its registers cannot all be read back, so
// changes are made in a copy and sent by flush. Every method needs the
// demodulator's repeater on, and leaves its errors with the demodulator.
type tuner struct {
	bus     *demodulator
	address uint16
	want    [32]byte
	sent    [32]byte
}

// findTuner returns the address at which a tuner answers, or zero.
func findTuner(bus *demodulator) uint16 {
	for _, address := range []uint16{addressR820T, addressR828D} {
		if bus.err != nil {
			break
		}
		t := tuner{bus: bus, address: address}
		if t.get(0<<8|0xFF) == tunerID {
			return address
		}
		if errors.Is(bus.err, errRefused) { // nothing at that address
			bus.err = nil
		}
	}
	return 0
}

func (t *tuner) set(f field, value byte) {
	register, mask := f>>8, byte(f)
	t.want[register] = t.want[register]&^mask | value<<bits.TrailingZeros8(mask)&mask
}

func (t *tuner) enable(f field, on bool) { t.set(f, bit(on, 1)) }

// get reads a field. The chip sends its registers from 0 on, each with its
// least significant bit first.
func (t *tuner) get(f field) byte {
	data, mask := make([]byte, f>>8+1), byte(f)
	t.bus.write(blockI2C, t.address, 0)
	t.bus.read(blockI2C, t.address, data)
	return bits.Reverse8(data[f>>8]) & mask >> bits.TrailingZeros8(mask)
}

// flush sends each run of changed registers.
func (t *tuner) flush() {
	for at := firstWritable; at < len(t.want); at++ {
		message := []byte{byte(at)}
		for i := at; i < len(t.want) && t.want[i] != t.sent[i] && len(message) < maxI2CWrite; i++ {
			message, t.sent[i] = append(message, t.want[i]), t.want[i]
		}
		if len(message) > 1 {
			t.bus.write(blockI2C, t.address, message...)
		}
	}
}

// load sends every register, whatever the chip held before.
func (t *tuner) load(image string) {
	copy(t.want[firstWritable:], image)
	for i := range t.sent {
		t.sent[i] = ^t.want[i]
	}
	t.flush()
}

// wake powers the tuner and lets it trim its IF filter against the
// synthesiser, which it does at 56 MHz.
func (t *tuner) wake(reference float64) {
	t.load(working)
	var code byte
	for range 2 { // a result at either end of the range is worth a second try
		t.enable(calibrateClock, true)
		// Without lock the trim is poor, but tuning reports that fault itself.
		_, _ = t.synthesise(56*mhz, reference)
		for _, pulse := range []bool{true, false} {
			t.enable(calibrate, pulse)
			t.flush()
			time.Sleep(time.Millisecond)
		}
		t.enable(calibrateClock, false)
		t.flush()
		if code = t.get(calibrationCode) % 15; code != 0 { // 0 is the widest filter
			break
		}
	}
	t.set(filterCode, code)
}

// synthesise sets the local oscillator and returns the frequency it reached:
// twice the reference, times N and a 16-bit fraction, over the divider.
func (t *tuner) synthesise(frequency, reference float64) (float64, error) {
	var shift byte
	for shift < 5 && frequency*float64(int(2)<<shift) < minVCO {
		shift++
	}
	step := 2 * reference / (1 << 16) / float64(int(2)<<shift)
	steps := int(math.Round(frequency / step))
	n, fraction := steps>>16-13, uint16(steps)
	if n < 0 {
		return 0, errNoLock
	}
	t.set(autotuneClock, 0)
	t.set(vcoCurrent, 4)
	t.flush()
	t.set(divider, shift)
	t.set(nQuarter, byte(n/4))
	t.set(nRemainder, byte(n%4))
	t.enable(fractionOff, fraction == 0)
	t.set(fractionLow, byte(fraction))
	t.set(fractionHigh, byte(fraction>>8))
	for try := range 5 {
		t.flush()
		time.Sleep(time.Duration(try) * 2 * time.Millisecond)
		if t.get(vcoLocked) == 1 {
			t.set(autotuneClock, 2) // slow, and so quiet, once locked
			t.flush()
			return float64(steps) * step, nil
		}
		if try > 0 {
			t.set(vcoCurrent, 3) // a smaller number is more current
		}
	}
	return 0, errNoLock
}

// track sets the filters ahead of the mixer for a local oscillator frequency.
func (t *tuner) track(oscillator float64) {
	corners := byte(0xDF)
	for _, step := range []struct {
		from    float64 // MHz
		corners byte
	}{
		{50, 0xBE}, {55, 0x8B}, {60, 0x7B}, {65, 0x69}, {70, 0x58}, {75, 0x44},
		{90, 0x34}, {110, 0x24}, {140, 0x14}, {180, 0x13}, {250, 0x11}, {280, 0x00},
	} {
		if oscillator >= step.from*mhz {
			corners = step.corners
		}
	}
	t.set(trackingCorners, corners)
	t.enable(openDrain, oscillator < 75*mhz)
	t.enable(trackingBypass, oscillator >= 310*mhz)
	t.set(polyphaseBand, bit(oscillator < 588*mhz, 1)+bit(oscillator < 310*mhz, 1))
}

// narrow picks the tightest IF filter that passes a sample rate's worth of
// spectrum, and returns the intermediate frequency at its centre.
func (t *tuner) narrow(rate int) float64 {
	for _, filter := range []struct {
		width   int
		corners byte
		centre  float64
	}{
		{300_000, 0xE6, 2_125_000}, {1_200_000, 0xEB, 1_700_000}, {1_440_000, 0xEC, 1_575_000},
		{1_536_000, 0xED, 1_525_000}, {1_600_000, 0xEE, 1_500_000}, {1_700_000, 0xEF, 1_450_000},
		{1_800_000, 0xAC, 1_750_000}, {1_920_000, 0xAE, 1_675_000}, {2_048_000, 0xAF, 1_625_000},
		{2_100_000, 0x8C, 1_940_000}, {2_400_000, 0x8F, 1_815_000},
	} {
		if rate <= filter.width {
			t.enable(filterLowQ, false)
			t.set(filterCorners, filter.corners)
			return filter.centre
		}
	}
	t.enable(filterLowQ, true)
	t.set(filterCorners, 0x6B) // a 6 MHz television channel
	return 3_570_000
}

// amplify sets the gain and returns the step that it took.
func (t *tuner) amplify(g Gain) Gain {
	t.enable(lnaManual, g.Manual)
	t.enable(mixerAuto, !g.Manual)
	if !g.Manual {
		t.set(vgaGain, 11)
		return Gain{}
	}
	// The gains that rtl_test lists for this tuner: the amplifier and the
	// mixer each take a step in turn.
	steps := [...]float64{
		0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4,
		28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6,
	}
	var nearest byte
	for i, db := range steps {
		if math.Abs(db-g.DB) < math.Abs(steps[nearest]-g.DB) {
			nearest = byte(i)
		}
	}
	t.set(lnaGain, (nearest+1)/2+bit(int(nearest) == len(steps)-1, 1))
	t.set(mixerGain, nearest/2)
	t.set(vgaGain, 8)
	return Gain{Manual: true, DB: steps[nearest]}
}
