package dvb

import (
	"fmt"
	"math"
)

// Status is the state of reception. Drivers differ in what they measure; a
// figure that is missing has its zero value.
type Status struct {
	// Signal is set when the tuner hears something above the noise.
	Signal bool `json:"signal"`
	// Locked is set when the demodulator delivers a transport stream.
	Locked bool `json:"locked"`
	// Strength is the power at the aerial input; its decibels are dBm.
	Strength Level `json:"strength,omitzero"`
	// SNR is the ratio of carrier to noise.
	SNR Level `json:"snr,omitzero"`
	// PreBits counts bits before the inner error correction.
	PreBits Counter `json:"pre_bits,omitzero"`
	// PostBits counts bits after the inner error correction.
	PostBits Counter `json:"post_bits,omitzero"`
	// Blocks counts packets that the outer error correction could not repair.
	Blocks Counter `json:"blocks,omitzero"`
}

// Scale is the unit of a [Level]. It is empty when nothing was measured.
type Scale string

// The scales that drivers report in.
const (
	Decibel Scale = "dB"
	// Percent is relative to a range of the driver's own choosing, so that
	// figures from different models cannot be compared.
	Percent Scale = "%"
)

// Level is a measured strength or ratio.
type Level struct {
	Value float64 `json:"value"`
	Scale Scale   `json:"scale"`
}

// String gives the level with its unit, or "unknown".
func (l Level) String() string {
	if l.Scale == "" {
		return "unknown"
	}
	return fmt.Sprintf("%.1f %s", l.Value, l.Scale)
}

// Counter holds running totals, which a driver may reset when it tunes.
type Counter struct {
	// Valid is set when the driver counts Errors.
	Valid  bool   `json:"valid"`
	Errors uint64 `json:"errors"`
	// Total is zero when the driver does not say how many it examined.
	Total uint64 `json:"total"`
}

// Ratio gives the share of errors since an earlier reading, or since the
// counter began if earlier is the zero Counter or the driver has reset it.
func (c Counter) Ratio(earlier Counter) (ratio float64, ok bool) {
	if c.Total < earlier.Total || c.Errors < earlier.Errors {
		earlier = Counter{}
	}
	if !c.Valid || c.Total == earlier.Total {
		return 0, false
	}
	return float64(c.Errors-earlier.Errors) / float64(c.Total-earlier.Total), true
}

// statistic is the first layer of a struct dtv_fe_stats.
type statistic struct {
	scale uint8
	value uint64
}

// statistics holds DTV_STAT_SIGNAL_STRENGTH to DTV_STAT_TOTAL_BLOCK_COUNT.
type statistics [8]statistic

// enum fecap_scale_params and enum fe_status, linux/dvb/frontend.h.
const (
	scaleDecibel  = 1 // in steps of 0.001 dB, signed
	scaleRelative = 2 // 0 to 65535
	scaleCounter  = 3

	hasSignal  = 0x01
	hasCarrier = 0x02
	hasViterbi = 0x04
	hasSync    = 0x08
	hasLock    = 0x10
)

func (s statistic) level() Level {
	switch s.scale {
	case scaleDecibel:
		return Level{float64(int64(s.value)) / 1000, Decibel}
	case scaleRelative:
		return Level{float64(min(s.value, math.MaxUint16)) * 100 / math.MaxUint16, Percent}
	}
	return Level{}
}

func counter(wrong, total statistic) Counter {
	if wrong.scale != scaleCounter {
		return Counter{}
	}
	c := Counter{Valid: true, Errors: wrong.value}
	if total.scale == scaleCounter {
		c.Total = total.value
	}
	return c
}

// readStatistics prefers the version 5 statistics, which have units, and asks
// the version 3 calls only of a driver that has none of those.
func readStatistics(fe frontend, flags uint32) Status {
	status := Status{
		Signal: flags&(hasSignal|hasCarrier|hasViterbi|hasSync|hasLock) != 0,
		Locked: flags&hasLock != 0,
	}
	if s, err := fe.statistics(); err == nil && s != (statistics{}) {
		status.Strength, status.SNR = s[0].level(), s[1].level()
		status.PreBits = counter(s[2], s[3])
		status.PostBits = counter(s[4], s[5])
		status.Blocks = counter(s[6], s[7])
		return status
	}
	if v, err := fe.measure(measureStrength); err == nil {
		status.Strength = statistic{scaleRelative, uint64(v)}.level()
	}
	if !status.Locked {
		return status // the rest means nothing without lock
	}
	if v, err := fe.measure(measureSNR); err == nil {
		status.SNR = statistic{scaleRelative, uint64(v)}.level()
	}
	if v, err := fe.measure(measureBitErrors); err == nil {
		status.PostBits = Counter{Valid: true, Errors: uint64(v)}
	}
	if v, err := fe.measure(measureBlockErrors); err == nil {
		status.Blocks = Counter{Valid: true, Errors: uint64(v)}
	}
	return status
}
