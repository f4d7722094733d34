package settings

import "strings"

// Radio is the [radio] section. A source's own options outrank it.
type Radio struct {
	Dongles    bool    `toml:"dongles" help:"Use the RTL-SDR dongles that are plugged in, unless a source names one."`
	Frequency  float64 `toml:"frequency" band:"WFM" help:"The FM station to rest on, in MHz, for its programmes and time. 0 scans and picks one."`
	Name       string  `toml:"name" help:"That station's name. Empty takes it from RDS."`
	Deemphasis int     `toml:"deemphasis" help:"In microseconds: 75 in the Americas and South Korea, 50 elsewhere."`
	Mono       bool    `toml:"mono" help:"Never decode stereo."`
	Gain       float64 `toml:"gain" help:"The tuner's gain in dB, up to 50. 0 is automatic."`
	PPM        float64 `toml:"ppm" help:"How fast the dongle's crystal runs, in parts per million."`
	BiasTee    bool    `toml:"bias_tee" help:"Put 4.5 V on the aerial socket, for an amplifier. Never with an aerial that is a short circuit."`
	ScanFrom   float64 `toml:"scan_from" band:"WFM" help:"Where a scan starts, in MHz: 76 in Japan and Brazil."`
	ScanTo     float64 `toml:"scan_to" band:"WFM" help:"Where a scan ends, in MHz."`
}

// DefaultRadio returns the section as it is with no key set.
func DefaultRadio() Radio { return defaultRadio() }

func defaultRadio() Radio { return Radio{Dongles: true, Deemphasis: 50, ScanFrom: 87.5, ScanTo: 108} }

func (r *Radio) validate() error {
	within := func(v, low, high float64) bool { return v >= low && v <= high }
	r.Name = strings.TrimSpace(r.Name)
	switch {
	case r.Frequency != 0 && !within(r.Frequency, 64, 108):
		return invalid("frequency", "write megahertz from 64 to 108, such as 94.2, or 0 to have a station picked")
	case len(r.Name) > maxName:
		return invalid("name", "write a shorter name")
	case r.Deemphasis != 50 && r.Deemphasis != 75:
		return invalid("deemphasis", "write 50 or 75")
	case !within(r.Gain, 0, 50):
		return invalid("gain", "write decibels up to 50, or 0 for automatic gain")
	case !within(r.PPM, -400, 400):
		return invalid("ppm", "write a number from -400 to 400")
	case !within(r.ScanFrom, 64, 108):
		return invalid("scan_from", "write megahertz from 64 to 108")
	case !within(r.ScanTo, r.ScanFrom, 108):
		return invalid("scan_to", "write megahertz from scan_from to 108")
	}
	return nil
}
