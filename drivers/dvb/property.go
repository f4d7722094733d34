package dvb

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// property is one setting of a frontend: a struct dtv_property with a number.
type property struct{ command, value uint32 }

// Property commands and values, linux/dvb/frontend.h.
const (
	dtvTune            = 1
	dtvClear           = 2
	dtvFrequency       = 3
	dtvModulation      = 4
	dtvBandwidthHz     = 5
	dtvInversion       = 6
	dtvSymbolRate      = 8
	dtvInnerFEC        = 9
	dtvPilot           = 12
	dtvRolloff         = 13
	dtvDeliverySystem  = 17
	dtvCodeRateHP      = 36
	dtvCodeRateLP      = 37
	dtvGuardInterval   = 38
	dtvTransmission    = 39
	dtvHierarchy       = 40
	dtvStreamID        = 42
	dtvScramblingIndex = 70

	inversionAuto    = 2
	pilotAuto        = 2
	rolloffAuto      = 3
	hierarchyNone    = 0
	hierarchyAuto    = 4
	noStreamIDFilter = math.MaxUint32

	canHierarchyAuto = 0x100000 // enum fe_caps
)

// codes maps our names to the members of one kernel enumeration. The empty
// name is the member that leaves the choice to the demodulator.
type codes map[string]uint32

// systemCodes is enum fe_delivery_system.
func systemCodes() codes {
	return codes{"dvbc": 1, "dvbt": 3, "dvbs": 5, "dvbs2": 6, "dvbt2": 16}
}

// modulationCodes is enum fe_modulation.
func modulationCodes() codes {
	return codes{
		"qpsk": 0, "qam16": 1, "qam32": 2, "qam64": 3, "qam128": 4, "qam256": 5, "": 6,
		"8psk": 9, "16apsk": 10, "32apsk": 11,
	}
}

// fecCodes is enum fe_code_rate.
func fecCodes() codes {
	return codes{
		"1/2": 1, "2/3": 2, "3/4": 3, "4/5": 4, "5/6": 5, "6/7": 6, "7/8": 7, "8/9": 8, "": 9,
		"3/5": 10, "9/10": 11, "2/5": 12,
	}
}

// guardCodes is enum fe_guard_interval.
func guardCodes() codes {
	return codes{"1/32": 0, "1/16": 1, "1/8": 2, "1/4": 3, "": 4, "1/128": 5, "19/128": 6, "19/256": 7}
}

// modeCodes is enum fe_transmit_mode.
func modeCodes() codes {
	return codes{"2k": 0, "8k": 1, "": 2, "4k": 3, "1k": 4, "16k": 5, "32k": 6}
}

func (c codes) check(what, name string) error {
	if _, ok := c[name]; ok {
		return nil
	}
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(c)), func(s string) bool { return s == "" })
	return fmt.Errorf("%s %q is not one of %s", what, name, strings.Join(names, ", "))
}

// properties lists the settings that tune a frontend to a valid t. The
// frequency is in the kernel's unit: hertz, or for a satellite the
// intermediate frequency in kilohertz.
func properties(t Tuning, frequency, capabilities uint32) []property {
	modulation := t.Modulation
	if modulation == "" && t.System == DVBS {
		modulation = "qpsk"
	}
	list := []property{
		{dtvDeliverySystem, systemCodes()[string(t.System)]},
		{dtvFrequency, frequency},
		{dtvInversion, inversionAuto},
		{dtvModulation, modulationCodes()[modulation]},
	}
	if t.System.Terrestrial() {
		hierarchy := uint32(hierarchyNone)
		if capabilities&canHierarchyAuto != 0 {
			hierarchy = hierarchyAuto
		}
		list = append(list,
			property{dtvBandwidthHz, uint32(t.bandwidth())},
			property{dtvCodeRateHP, fecCodes()[t.FEC]},
			property{dtvCodeRateLP, fecCodes()[""]},
			property{dtvGuardInterval, guardCodes()[t.Guard]},
			property{dtvTransmission, modeCodes()[t.Mode]},
			property{dtvHierarchy, hierarchy})
	} else {
		list = append(list,
			property{dtvSymbolRate, uint32(t.SymbolRate)},
			property{dtvInnerFEC, fecCodes()[t.FEC]})
	}
	if t.System == DVBS2 {
		list = append(list, property{dtvPilot, pilotAuto}, property{dtvRolloff, rolloffAuto})
	}
	if t.Scrambling != 0 { // kernels before 4.16 refuse the property
		list = append(list, property{dtvScramblingIndex, uint32(t.Scrambling)})
	}
	if t.HasPLP {
		list = append(list, property{dtvStreamID, uint32(t.PLP)})
	} else if t.System == DVBT2 || t.System == DVBS2 {
		list = append(list, property{dtvStreamID, noStreamIDFilter})
	}
	return append(list, property{dtvTune, 0})
}
