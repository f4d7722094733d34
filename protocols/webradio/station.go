package webradio

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Frequency is a frequency in hertz. On the wire it is in megahertz.
type Frequency int64

// ParseFrequency reads megahertz: "94.2", ".198", "99." and also "99". Digits
// finer than a hertz are dropped.
func ParseFrequency(mhz string) (Frequency, error) {
	whole, fraction, _ := strings.Cut(strings.TrimSpace(mhz), ".")
	if !isDigits(whole + fraction) {
		return 0, fmt.Errorf("frequency %.40q is not a number of MHz such as 94.2", mhz)
	}
	hz, err := strconv.ParseInt(whole+(fraction + "000000")[:6], 10, 64)
	if err != nil {
		return 0, fmt.Errorf("frequency %.40s MHz is too high", mhz)
	}
	return Frequency(hz), nil
}

// String gives megahertz as the examples of section 4.3.1 do: "94.2", ".198".
func (f Frequency) String() string {
	if f <= 0 {
		return "0.0"
	}
	fraction := strings.TrimRight(fmt.Sprintf("%06d", int64(f%1e6)), "0")
	if fraction == "" {
		fraction = "0"
	}
	return strings.TrimPrefix(strconv.FormatInt(int64(f/1e6), 10), "0") + "." + fraction
}

// Station is a station-definition (section 4.3.1).
type Station struct {
	Name      string // unique within a site's list
	Frequency Frequency
	Band      string // letters and digits, such as "AM" or "WFM"; read as upper case
}

// String returns the station's line, without its ending.
func (s Station) String() string {
	return quote(s.Name) + ":" + s.Frequency.String() + ":" + quote(s.Band)
}

// ParseStations reads a send_stations response. See [ErrBadLine].
func ParseStations(response string) ([]Station, error) {
	seen := make(map[string]bool)
	return parseLines(response, func(line string) (Station, error) {
		s, err := parseStation(line)
		if err != nil {
			return Station{}, err
		}
		if seen[s.Name] {
			return Station{}, errors.New("the name is in the list twice")
		}
		seen[s.Name] = true
		return s, nil
	})
}

func parseStation(line string) (Station, error) {
	f := fields(line)
	if len(f) != 3 {
		return Station{}, errors.New("want name:frequency:band")
	}
	s := Station{Name: unquote(f[0]), Band: strings.ToUpper(strings.TrimSpace(unquote(f[2])))}
	if s.Name == "" {
		return Station{}, errors.New("the station has no name")
	}
	if s.Band == "" || strings.Trim(s.Band, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789") != "" {
		return Station{}, fmt.Errorf("band %.40q is not letters and digits", s.Band)
	}
	var err error
	s.Frequency, err = ParseFrequency(unquote(f[1]))
	return s, err
}
