package dvb

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// System is a delivery system.
type System string

// The delivery systems that this package tunes.
const (
	DVBT  System = "dvbt"
	DVBT2 System = "dvbt2"
	DVBC  System = "dvbc" // ITU-T J.83 annex A
	DVBS  System = "dvbs"
	DVBS2 System = "dvbs2"
)

// Terrestrial reports whether s is DVB-T or T2.
func (s System) Terrestrial() bool { return s == DVBT || s == DVBT2 }

// Satellite reports whether s is DVB-S or S2.
func (s System) Satellite() bool { return s == DVBS || s == DVBS2 }

// String gives the name that people use, such as "DVB-T2".
func (s System) String() string {
	if rest, ok := strings.CutPrefix(string(s), "dvb"); ok {
		return "DVB-" + strings.ToUpper(rest)
	}
	return string(s)
}

// Polarisation is that of a satellite transponder.
type Polarisation string

// The polarisations.
const (
	Horizontal Polarisation = "h"
	Vertical   Polarisation = "v"
	Left       Polarisation = "l"
	Right      Polarisation = "r"
)

// Tuning says how to receive one multiplex. It is comparable. A field left at
// zero is the demodulator's to find out, unless its comment says otherwise.
type Tuning struct {
	// System may be empty for [Lock], which then tries those that fit.
	System System `json:"system,omitempty"`
	// Frequency is the centre in hertz; for a satellite, of the downlink.
	Frequency int64 `json:"frequency_hz"`
	// Bandwidth is a terrestrial channel's width in hertz. Zero means 7 MHz
	// on VHF and 8 MHz on UHF.
	Bandwidth int `json:"bandwidth_hz,omitempty"`
	// SymbolRate, in symbols a second, is required for cable and satellite.
	SymbolRate int `json:"symbol_rate,omitempty"`
	// Modulation is qpsk, 8psk, 16apsk, 32apsk, or qam16 to qam256.
	Modulation string `json:"modulation,omitempty"`
	// FEC is the inner code rate, such as "2/3".
	FEC string `json:"fec,omitempty"`
	// Guard is the terrestrial guard interval, such as "1/32".
	Guard string `json:"guard,omitempty"`
	// Mode is the terrestrial FFT size, "1k" to "32k".
	Mode string `json:"mode,omitempty"`
	// PLP is the DVB-T2 physical layer pipe or the DVB-S2 input stream. It
	// counts only with HasPLP; without, the demodulator picks one.
	PLP    uint8 `json:"plp,omitempty"`
	HasPLP bool  `json:"has_plp,omitempty"`
	// Polarisation is required for a satellite.
	Polarisation Polarisation `json:"polarisation,omitempty"`
	// LNB is the frequency in hertz of the LNB's one local oscillator. Zero
	// means a universal LNB in the Ku band and 5150 MHz in the C band.
	LNB int64 `json:"lnb_hz,omitempty"`
	// DiSEqC is the port, 1 to 4, of a DiSEqC 1.0 switch; zero for no switch.
	DiSEqC int `json:"diseqc,omitempty"`
	// Scrambling is the DVB-S2 physical layer scrambling (Gold) index.
	Scrambling int `json:"scrambling,omitempty"`
}

const (
	mhz = 1_000_000

	// Bands I to V with a margin; cable networks reach a little higher.
	minFrequency = 40 * mhz
	maxFrequency = 1010 * mhz

	minSymbolRate = 100_000
	maxSymbolRate = 100 * mhz

	// goldPeriod is the length of the scrambling sequence (EN 302 307-1, 5.5.4).
	goldPeriod = 1<<18 - 1
)

// String describes the tuning for people, as in "490 MHz DVB-T2 PLP 1".
func (t Tuning) String() string {
	s := megahertz(t.Frequency)
	if t.Polarisation != "" {
		s += " " + strings.ToUpper(string(t.Polarisation))
	}
	if t.System != "" {
		s += " " + t.System.String()
	}
	if t.HasPLP {
		s += " PLP " + strconv.Itoa(int(t.PLP))
	}
	return s
}

func megahertz(hz int64) string {
	return strconv.FormatFloat(float64(hz)/mhz, 'f', -1, 64) + " MHz"
}

// systems lists the delivery systems that t may mean, the newer first.
func (t Tuning) systems() []System {
	switch {
	case t.System != "":
		return []System{t.System}
	case t.Polarisation != "" || t.Frequency > maxFrequency:
		if t.HasPLP {
			return []System{DVBS2}
		}
		return []System{DVBS2, DVBS}
	case t.SymbolRate != 0:
		return []System{DVBC}
	case t.HasPLP:
		return []System{DVBT2}
	}
	return []System{DVBT2, DVBT}
}

// bandwidth is the channel width with its default filled in.
func (t Tuning) bandwidth() int {
	switch {
	case t.Bandwidth != 0:
		return t.Bandwidth
	case t.Frequency < 300*mhz:
		return 7 * mhz
	}
	return 8 * mhz
}

// Validate reports what is missing from t or out of range.
func (t Tuning) Validate() error {
	system := t.systems()[0]
	if err := cmp.Or(
		systemCodes().check("system", string(system)),
		modulationCodes().check("modulation", t.Modulation),
		fecCodes().check("fec", t.FEC),
		guardCodes().check("guard", t.Guard),
		modeCodes().check("mode", t.Mode),
	); err != nil {
		return err
	}
	switch {
	case t.Frequency == 0:
		return errors.New("no frequency; give one, such as freq=490M")
	case t.HasPLP && system != DVBT2 && system != DVBS2:
		return fmt.Errorf("%v has no PLPs; use system=dvbt2 or leave out plp", system)
	case !t.HasPLP && t.PLP != 0:
		return errors.New("PLP is set without HasPLP")
	case !system.Terrestrial() && t.SymbolRate == 0:
		return fmt.Errorf("%v needs a symbol rate, such as sr=6900k or sr=27500k", system)
	case t.SymbolRate != 0 && (t.SymbolRate < minSymbolRate || t.SymbolRate > maxSymbolRate):
		return fmt.Errorf("symbol rate %d is outside 100k to 100M; write it as in sr=27500k", t.SymbolRate)
	case !slices.Contains([]int{0, 1_712_000, 5 * mhz, 6 * mhz, 7 * mhz, 8 * mhz, 10 * mhz}, t.Bandwidth):
		return fmt.Errorf("bandwidth %d Hz is not one of 1.712M, 5M, 6M, 7M, 8M and 10M", t.Bandwidth)
	case system.Satellite():
		return t.validateSatellite()
	case t.Polarisation != "" || t.LNB != 0 || t.DiSEqC != 0 || t.Scrambling != 0:
		return fmt.Errorf("pol, lnb, diseqc and pls are for satellites, not %v", system)
	case t.Frequency < minFrequency || t.Frequency > maxFrequency:
		return fmt.Errorf("%s is outside the %v bands, 40 to 1010 MHz; write it as in freq=490M", megahertz(t.Frequency), system)
	}
	return nil
}

func (t Tuning) validateSatellite() error {
	switch {
	case !slices.Contains([]Polarisation{Horizontal, Vertical, Left, Right}, t.Polarisation):
		return errors.New("a satellite needs a polarisation: pol=h, v, l or r")
	case t.Frequency < minIntermediate || t.Frequency > 30_000*mhz:
		return fmt.Errorf("%s is outside the satellite bands; write it as in freq=11494M", megahertz(t.Frequency))
	case t.LNB < 0 || t.LNB > 30_000*mhz:
		return fmt.Errorf("no LNB has an oscillator at %s; write it as in lnb=10750M", megahertz(t.LNB))
	case t.DiSEqC < 0 || t.DiSEqC > 4:
		return fmt.Errorf("DiSEqC port %d is outside 1 to 4", t.DiSEqC)
	case t.Scrambling < 0 || t.Scrambling >= goldPeriod:
		return fmt.Errorf("scrambling index %d is outside 0 to %d", t.Scrambling, goldPeriod-1)
	}
	return nil
}
