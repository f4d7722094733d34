package dvb

import "strconv"

// Channel is a named tuning: a place in a raster, or an entry of a channel file.
type Channel struct {
	Name   string `json:"name,omitempty"`
	Tuning Tuning `json:"tuning"`
	// ServiceID is set when a channel file names one service of the multiplex.
	ServiceID uint16 `json:"service_id,omitempty"`
}

// Raster lists the terrestrial channels of VHF band III and of UHF, lowest
// first, named by their numbers. The tunings name no system, so that [Lock]
// tries both DVB-T2 and DVB-T.
//
// The width of a UHF channel in hertz chooses the plan: 8 MHz (or zero) for
// Europe, Africa and most of Asia, 7 MHz for Australia, and 6 MHz for
// Colombia, Panama and Taiwan. Any other width has no channels.
func Raster(width int) []Channel {
	switch width {
	case 0, 8 * mhz:
		return append(band(5, 12, 177_500_000, 7*mhz), band(21, 69, 474*mhz, 8*mhz)...)
	case 7 * mhz:
		vhf := band(6, 13, 177_500_000, 7*mhz)
		for i, name := range []string{"9A", "10", "11", "12"} {
			vhf[4+i].Name = name
		}
		return append(vhf, band(28, 69, 529_500_000, 7*mhz)...)
	case 6 * mhz:
		return append(band(7, 13, 177*mhz, 6*mhz), band(14, 69, 473*mhz, 6*mhz)...)
	}
	return nil
}

func band(first, last int, centre int64, width int) []Channel {
	var channels []Channel
	for n := first; n <= last; n++ {
		channels = append(channels, Channel{
			Name:   strconv.Itoa(n),
			Tuning: Tuning{Frequency: centre + int64((n-first)*width), Bandwidth: width},
		})
	}
	return channels
}
