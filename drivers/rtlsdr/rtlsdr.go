// Package rtlsdr reads IQ samples from RTL-SDR dongles: an RTL2832U with an
// R820T, R820T2, R860, R828D or R828S tuner, the RTL-SDR Blog V3, V4 and V4
// Lite among them.
// It drives them from user space through Linux's usbfs, so it needs neither a
// kernel driver nor libusb.
//
// The chips' registers are only partly documented. Where a value has no
// formula (power-up settings, filter bands, gain steps), it is the one that
// rtl_sdr was seen to leave in the registers of an emulated dongle.
package rtlsdr

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
)

// Errors that callers tell apart with [errors.Is].
var (
	// ErrGone means that the dongle is absent or was unplugged. Close it, and
	// try [Open] again later.
	ErrGone = errors.New("the RTL-SDR dongle is not there; check that it is plugged in")
	// ErrBusy means that another program holds the dongle.
	ErrBusy = errors.New("the RTL-SDR dongle is in use; stop the other program that has it open")
	// ErrOverflow means that the reader fell behind and samples were lost.
	// The next Read continues with fresh ones.
	ErrOverflow = errors.New("the reader fell behind the RTL-SDR dongle and samples were lost")
	// ErrStalled means that samples stopped and the dongle was reset. The next
	// Read continues with fresh ones.
	ErrStalled = errors.New("the RTL-SDR dongle stalled and was reset; if this recurs, check its power, cable and temperature")
	// ErrUnsupported means that the dongle has a tuner chip of another make,
	// which the error that wraps it names.
	ErrUnsupported = errors.New("the dongle's tuner is not an R820T or R828D; serve it with rtl_tcp instead")
)

// Info describes a plugged dongle.
type Info struct {
	// Index is its place in [List], which goes by USB port.
	Index        int    `json:"index"`
	Manufacturer string `json:"manufacturer"`
	Product      string `json:"product"`
	Serial       string `json:"serial"`
	// Port names the USB socket, as in "1-1.3".
	Port string `json:"port"`
	// Driver is the kernel driver that holds it, if any: "usbfs" for a program
	// such as this one, or a television driver, which [Open] displaces.
	Driver string `json:"driver,omitempty"`

	node string
}

// Gain is the tuner's amplification. The zero Gain is automatic.
type Gain struct {
	Manual bool `json:"manual"`
	// DB counts only with Manual. The nearest step from 0 to 49.6 dB is used.
	DB float64 `json:"db"`
}

// DirectSampling says when to bypass the tuner and sample the aerial itself,
// which receives up to 28.8 MHz on dongles that are wired for it.
type DirectSampling int

// The choices of direct sampling.
const (
	// DirectAuto uses the Q branch, as a Blog V3 has it, below the tuner's
	// range. On a Blog V4 or V4 Lite it uses the upconverter instead.
	DirectAuto DirectSampling = iota
	DirectOff
	DirectI
	DirectQ
)

// Options chooses a dongle and its first settings.
type Options struct {
	// Index is the dongle's place in [List]. It counts only without Serial.
	Index  int
	Serial string
	// Frequency is the centre in hertz, up to 1766 MHz. Zero means 100 MHz.
	Frequency int64
	// SampleRate is 225,001 to 300,000 or 900,001 to 3,200,000 samples a
	// second. Zero means 2,400,000, the most that dongles reliably deliver.
	SampleRate int
	Gain       Gain
	// PPM is how fast the dongle's crystal runs, within ±488 parts per million.
	PPM float64
	// BiasTee puts 4.5 V on the aerial socket of a Blog V3 or V4.
	BiasTee        bool
	DirectSampling DirectSampling
	// Log receives stalls and resets. Nil discards them.
	Log *slog.Logger
}

// Stats is the state of an open dongle and its totals since [Open].
type Stats struct {
	// Tuner is "R820T", "R828D" or "R828S".
	Tuner string `json:"tuner"`
	// Input is "tuner", "upconverter", "direct I" or "direct Q".
	Input     string `json:"input"`
	Frequency int64  `json:"frequency_hz"`
	// SampleRate is what the dongle's divider makes of the rate asked for.
	SampleRate float64 `json:"sample_rate"`
	// Gain has the step in use.
	Gain Gain `json:"gain"`
	// Samples counts the IQ pairs received, and Dropped those of them that
	// were lost, in Overflows separate events, because Read fell behind.
	Samples   uint64 `json:"samples"`
	Dropped   uint64 `json:"dropped"`
	Overflows uint64 `json:"overflows"`
	// Stalls counts the times that the dongle stopped working, and Resets
	// those that took a USB reset.
	Stalls uint64 `json:"stalls"`
	Resets uint64 `json:"resets"`
}

const (
	mhz          = 1_000_000
	maxFrequency = 1766 * mhz
	// maxPPM is the reach of the RTL2832U's sample clock correction.
	maxPPM = 488
)

// validate checks what does not depend on the model.
func (o Options) validate() error {
	switch rate := o.SampleRate; {
	case o.Frequency <= 0 || o.Frequency > maxFrequency:
		return fmt.Errorf("an RTL-SDR dongle tunes up to 1766 MHz, not to %d Hz", o.Frequency)
	case rate <= 225_000 || (rate > 300_000 && rate <= 900_000) || rate > 3_200_000:
		return fmt.Errorf("an RTL-SDR dongle takes 225001 to 300000 or 900001 to 3200000 samples a second, not %d", rate)
	case !(math.Abs(o.PPM) <= maxPPM):
		return fmt.Errorf("a correction of %g ppm is outside ±%d", o.PPM, maxPPM)
	case o.Gain.Manual && !(o.Gain.DB >= 0 && o.Gain.DB <= 50):
		return fmt.Errorf("a gain of %g dB is outside 0 to 50", o.Gain.DB)
	case o.DirectSampling < DirectAuto || o.DirectSampling > DirectQ:
		return fmt.Errorf("direct sampling has no choice %d", o.DirectSampling)
	}
	return nil
}

// List returns the dongles that are plugged in now, without opening them. On
// systems other than Linux there are none.
func List() ([]Info, error) { return list() }

// Open takes a dongle, sets it up and starts its samples. The context bounds
// only the opening.
func Open(ctx context.Context, o Options) (*Dongle, error) {
	o = o.withDefaults()
	if err := o.validate(); err != nil {
		return nil, err
	}
	info, port, err := openPort(o)
	if err != nil {
		return nil, err
	}
	return start(ctx, info, port, o)
}

func (o Options) withDefaults() Options {
	if o.Frequency == 0 {
		o.Frequency = 100 * mhz
	}
	if o.SampleRate == 0 {
		o.SampleRate = 2_400_000
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	return o
}

// choose finds the dongle that o asks for.
func choose(dongles []Info, o Options) (Info, error) {
	wanted := fmt.Sprintf("number %d", o.Index)
	matches := func(d Info) bool { return d.Index == o.Index }
	if o.Serial != "" {
		wanted = fmt.Sprintf("serial %q", o.Serial)
		matches = func(d Info) bool { return strings.EqualFold(d.Serial, o.Serial) }
	}
	var found []Info
	var others []string
	for _, d := range dongles {
		if matches(d) {
			found = append(found, d)
		}
		others = append(others, fmt.Sprintf("number %d with serial %q", d.Index, d.Serial))
	}
	if len(found) > 0 {
		// Many dongles leave the factory with the same serial number.
		free := slices.IndexFunc(found, func(d Info) bool { return d.Driver != "usbfs" })
		return found[max(free, 0)], nil
	}
	if len(others) > 0 {
		wanted += " (found " + strings.Join(others, ", ") + ")"
	}
	return Info{}, fmt.Errorf("%s: %w", wanted, ErrGone)
}
