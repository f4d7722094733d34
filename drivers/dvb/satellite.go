package dvb

import (
	"context"
	"fmt"
	"time"
)

const (
	// The range on the cable between an LNB and a tuner, wideband LNBs included.
	minIntermediate = 250 * mhz
	maxIntermediate = 2350 * mhz

	universalLow    = 9750 * mhz
	universalHigh   = 10600 * mhz
	universalSwitch = 11700 * mhz
	cBandOscillator = 5150 * mhz

	// diseqcGap is the silence around a DiSEqC message: at least 15 ms
	// in the DiSEqC bus specification.
	diseqcGap = 20 * time.Millisecond
	// switchStart lets a switch that was without power begin to listen.
	switchStart = 100 * time.Millisecond
)

// downconversion is what an LNB must do to bring a transponder to the tuner.
type downconversion struct {
	intermediate int64 // hertz
	highBand     bool  // asked for with the 22 kHz tone
	highVoltage  bool  // 18 V rather than 13 V
}

func downconvert(t Tuning) (downconversion, error) {
	d := downconversion{highVoltage: t.Polarisation == Horizontal || t.Polarisation == Left}
	oscillator := t.LNB
	switch {
	case oscillator != 0:
	case t.Frequency <= maxIntermediate: // given as it is on the cable
	case t.Frequency < cBandOscillator:
		oscillator = cBandOscillator
	case t.Frequency < universalSwitch:
		oscillator = universalLow
	default:
		oscillator, d.highBand = universalHigh, true
	}
	d.intermediate = max(t.Frequency-oscillator, oscillator-t.Frequency)
	if d.intermediate < minIntermediate || d.intermediate > maxIntermediate {
		return d, fmt.Errorf("%w: an LNB oscillator at %s does not reach %s; give yours, as in lnb=10750M",
			ErrUnsupported, megahertz(oscillator), megahertz(t.Frequency))
	}
	return d, nil
}

// committedSwitch is the DiSEqC 1.0 "write N0" message to any switch: framing
// 0xE0, address 0x10, command 0x38, then band, polarisation and port.
func committedSwitch(port int, d downconversion) []byte {
	data := 0xF0 | byte(port-1)<<2
	if d.highVoltage {
		data |= 2
	}
	if d.highBand {
		data |= 1
	}
	return []byte{0xE0, 0x10, 0x38, data}
}

// selectInput sets the LNB and the switch in front of it. The continuous tone
// comes last, because a DiSEqC message is made of bursts of the same tone.
func selectInput(ctx context.Context, fe frontend, port int, d downconversion) error {
	if err := fe.setTone(false); err != nil {
		return fmt.Errorf("stop the 22 kHz tone: %w", err)
	}
	if err := fe.setVoltage(d.highVoltage); err != nil {
		return fmt.Errorf("power the LNB: %w", err)
	}
	if port != 0 {
		if err := sleep(ctx, switchStart); err != nil {
			return err
		}
		if err := fe.sendDiSEqC(committedSwitch(port, d)); err != nil {
			return fmt.Errorf("select DiSEqC port %d: %w", port, err)
		}
		if err := sleep(ctx, diseqcGap); err != nil {
			return err
		}
		// The burst is for two-way switches older than DiSEqC 1.0. Many
		// frontends cannot send one, and no other switch needs it.
		_ = fe.sendBurst(port%2 == 0)
		if err := sleep(ctx, diseqcGap); err != nil {
			return err
		}
	}
	if err := fe.setTone(d.highBand); err != nil {
		return fmt.Errorf("select the LNB's band: %w", err)
	}
	return nil
}
