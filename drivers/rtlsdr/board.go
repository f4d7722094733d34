package rtlsdr

import (
	"cmp"
	"errors"
	"fmt"
)

// input is the way by which the aerial reaches the converter.
type input string

const (
	viaTuner       input = "tuner"
	viaUpconverter input = "upconverter"
	viaDirectI     input = "direct I"
	viaDirectQ     input = "direct Q"
)

const (
	// tunerFloor is the lowest frequency at which some tuners still lock.
	tunerFloor = 24 * mhz
	// r828dCrystal is the tuner's own crystal on boards other than the V4.
	r828dCrystal = 16 * mhz

	pinBiasTee = 0
	// pinUpconverterOff cuts the upconverter's input on later Blog V4 boards and the Lite.
	pinUpconverterOff = 5
)

// errOutOfRange marks a failure of the request rather than of the dongle.
var errOutOfRange = errors.New("out of the dongle's range")

// board is the chips of one dongle and the way in which they are wired.
type board struct {
	demodulator demodulator
	tuner       tuner
	blogV4      bool
	// The V4 Lite's R828S answers as an R820T does, so only its name tells.
	blogV4Lite bool

	input  input   // empty until the first tuning
	rate   float64 // as the resampler makes it
	gain   Gain    // the step in use
	asleep bool    // the tuner is powered down
}

func newBoard(usb controller, info Info) *board {
	b := &board{
		demodulator: demodulator{usb: usb},
		blogV4:      info.isBlog("Blog V4"),
		blogV4Lite:  info.isBlog("Blog V4L"),
	}
	b.tuner.bus = &b.demodulator
	return b
}

func (b *board) hasUpconverter() bool { return b.blogV4 || b.blogV4Lite }

func (b *board) tunerName() string {
	if b.blogV4Lite {
		return "R828S"
	}
	if b.tuner.address == addressR828D {
		return "R828D"
	}
	return "R820T"
}

// setUp takes the dongle from any state to o, with its endpoint held.
func (b *board) setUp(o Options) error {
	d := &b.demodulator
	b.input, b.asleep = "", true
	d.powerUp()
	d.repeat(func() { b.tuner.address = findTuner(d) })
	if err := d.done(); err != nil {
		return err
	}
	if b.tuner.address == 0 {
		return unsupportedTuner(d)
	}
	// On other boards the pin may do something else, so it is left alone.
	if o.BiasTee || b.hasUpconverter() {
		d.setGPIO(pinBiasTee, o.BiasTee)
	}
	return b.apply(Options{}, o)
}

// apply changes the dongle from the settings old to o.
func (b *board) apply(old, o Options) error {
	d := &b.demodulator
	if o.SampleRate != old.SampleRate {
		b.rate = d.setRate(o.SampleRate)
	}
	if o.SampleRate != old.SampleRate || o.PPM != old.PPM {
		d.correctRate(o.PPM)
	}
	var err error
	if o.Frequency != old.Frequency || o.SampleRate != old.SampleRate || o.PPM != old.PPM {
		err = b.tune(o)
	} else if !b.asleep {
		b.gain = b.tuner.amplify(o.Gain)
		d.repeat(b.tuner.flush)
	}
	return cmp.Or(d.done(), err)
}

func (b *board) tune(o Options) error {
	low := o.Frequency < nominalClock
	var err error
	switch {
	case o.DirectSampling == DirectI && low:
		b.sampleDirectly(o, viaDirectI)
	case o.DirectSampling == DirectQ && low:
		b.sampleDirectly(o, viaDirectQ)
	case o.DirectSampling == DirectI || o.DirectSampling == DirectQ:
		err = errors.New("direct sampling reaches only 28.8 MHz")
	case b.hasUpconverter() && low:
		err = b.mix(o, viaUpconverter)
	case o.DirectSampling == DirectAuto && low:
		if o.Frequency < tunerFloor || b.mix(o, viaTuner) != nil {
			b.sampleDirectly(o, viaDirectQ)
		}
	case o.Frequency < tunerFloor:
		err = errors.New("the tuner starts at 24 MHz; below that, use direct sampling")
	default:
		err = b.mix(o, viaTuner)
	}
	if err != nil {
		return fmt.Errorf("%g MHz is %w: %w", float64(o.Frequency)/mhz, errOutOfRange, err)
	}
	return nil
}

func corrected(nominal float64, o Options) float64 { return nominal * (1 + o.PPM/1e6) }

func (b *board) sampleDirectly(o Options, via input) {
	b.sleep()
	b.route(via)
	b.gain = Gain{}
	b.demodulator.setIF(float64(o.Frequency), corrected(nominalClock, o))
}

// mix receives through the tuner.
func (b *board) mix(o Options, via input) (err error) {
	d, t := &b.demodulator, &b.tuner
	clock, frequency := corrected(nominalClock, o), float64(o.Frequency)
	reference := clock
	if t.address == addressR828D && !b.blogV4 {
		reference = corrected(r828dCrystal, o)
	}
	if via == viaUpconverter { // it mixes with the board's one clock
		frequency += clock
	}
	b.route(via)
	var oscillator float64
	d.repeat(func() {
		if b.asleep {
			t.wake(reference)
			b.asleep = false
		}
		b.gain = t.amplify(o.Gain)
		oscillator = frequency + t.narrow(o.SampleRate)
		t.track(oscillator)
		b.switchAerial(o.Frequency, via)
		oscillator, err = t.synthesise(oscillator, reference)
	})
	if err == nil {
		// The demodulator's finer steps make up what the synthesiser missed.
		d.setIF(oscillator-frequency, clock)
	}
	return err
}

func (b *board) route(via input) {
	if via == b.input {
		return
	}
	b.input = via
	// The tuner's oscillator lies above the signal, which mirrors the spectrum.
	b.demodulator.setPath(via == viaDirectQ, via == viaTuner || via == viaUpconverter)
	if b.hasUpconverter() {
		b.demodulator.setGPIO(pinUpconverterOff, via != viaUpconverter)
	}
}

// switchAerial chooses among the three inputs of an R828D, or the two of an R828S.
func (b *board) switchAerial(frequency int64, via input) {
	t := &b.tuner
	if b.blogV4Lite {
		t.enable(airOff, via == viaUpconverter)
		t.enable(cable1, via == viaUpconverter)
		if via == viaUpconverter { // the tracking filter would only add loss
			t.enable(trackingBypass, true)
			t.set(polyphaseBand, 0)
			t.set(trackingCorners, 0)
		}
		return
	}
	if t.address != addressR828D {
		return
	}
	uhf := frequency > 345*mhz
	if b.blogV4 {
		uhf = frequency >= 250*mhz
		// The open drain switches in notch filters for the medium wave, FM and
		// DAB bands: wanted everywhere except within those bands.
		within := func(low, high int64) bool { return frequency >= low && frequency <= high }
		t.enable(openDrain, !within(0, 2_200_000) && !within(85*mhz, 112*mhz) && !within(172*mhz, 242*mhz))
	}
	t.enable(airOff, !uhf)
	t.enable(cable1, !uhf && via == viaTuner)
	t.enable(cable2, via == viaUpconverter)
}

// sleep powers the tuner down, unless that has been done since setUp.
func (b *board) sleep() {
	if !b.asleep || b.input == "" {
		b.demodulator.repeat(func() { b.tuner.load(asleep) })
		b.asleep = true
	}
}

// restartEndpoint discards what the dongle has buffered and lets samples flow.
func (b *board) restartEndpoint() error {
	b.demodulator.holdEndpoint()
	b.demodulator.releaseEndpoint()
	return b.demodulator.done()
}

// shutDown leaves the dongle cool, and no power on its aerial socket.
func (b *board) shutDown(o Options) error {
	if o.BiasTee {
		b.demodulator.setGPIO(pinBiasTee, false)
	}
	b.demodulator.holdEndpoint()
	if b.tuner.address != 0 {
		b.sleep()
	}
	b.demodulator.powerDown()
	return b.demodulator.done()
}
