package typed

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/protocols/quantity"
)

// span is a range of frequencies, in hertz.
type span struct{ low, high float64 }

type spans []span

// spansOf returns where the stations of a band lie, in any country.
func spansOf(band string) spans {
	switch strings.ToUpper(band) {
	case "WFM":
		return spans{{64e6, 108e6}}
	case "AM": // long to short wave, then civil and military aircraft
		return spans{{10e3, 30e6}, {108e6, 144e6}, {225e6, 400e6}}
	case "NFM":
		return spans{{25e6, 2200e6}}
	case "DVBT", "DVBT2", "DVBC":
		return spans{{40e6, 1010e6}}
	case "DVBS", "DVBS2":
		return spans{{900e6, 30e9}}
	}
	return spans{{0, 100e9}}
}

func (list spans) hold(hz float64) bool {
	return slices.ContainsFunc(list, func(s span) bool { return s.low <= hz && hz <= s.high })
}

func (list spans) String() string {
	words := make([]string, len(list))
	for i, s := range list {
		words[i] = inUnits(s.low) + " to " + inUnits(s.high)
	}
	return strings.Join(words, ", ")
}

func inUnits(hz float64) string {
	if math.Abs(hz) < 2e6 {
		return strconv.FormatFloat(math.Round(hz)/1e3, 'f', -1, 64) + " kHz"
	}
	return strconv.FormatFloat(math.Round(hz)/1e6, 'f', -1, 64) + " MHz"
}

// Frequency reads the frequency of a station in a band such as WFM, AM or DVBT,
// and returns hertz. A number without a unit is in megahertz.
func Frequency(text, band string) (int64, error) { return frequency(text, band, false) }

// Dial is like [Frequency] for a receiver that demodulates anything anywhere: a
// frequency that has its unit may lie outside the band.
func Dial(text, band string) (int64, error) { return frequency(text, band, true) }

func frequency(text, band string, anywhere bool) (int64, error) {
	const longWave = 148 // kHz, where broadcasting begins
	text, err := tidy("a frequency", text)
	if err != nil {
		return 0, err
	}
	number, hasUnit, err := quantity.Hertz(text)
	if err != nil {
		return 0, err
	}
	band = strings.ToUpper(band)
	hz, allowed, name := math.Round(number), spansOf(band), "the range of "+band
	if !hasUnit {
		hz = math.Round(number * 1e6)
	} else if anywhere {
		allowed, name = spans{{10e3, 2200e6}}, "a receiver's range"
	}
	if band == "AM" && !hasUnit && number >= longWave && allowed.hold(hz) {
		return 0, fmt.Errorf("on AM, %s may be kilohertz or megahertz; write %[1]s kHz or %[1]s MHz", text)
	}
	if allowed.hold(hz) {
		return int64(hz), nil
	}
	advice := "check the band and the unit"
	for _, meant := range []float64{hz / 1e3, hz / 1e6, hz * 1e3, hz * 1e6} {
		if spansOf(band).hold(meant) {
			advice = "if you mean " + inUnits(meant) + ", write that"
			break
		}
	}
	return 0, fmt.Errorf("%s is outside %s (%v); %s", inUnits(hz), name, allowed, advice)
}
