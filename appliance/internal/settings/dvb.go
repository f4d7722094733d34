package settings

import "github.com/aerialbox/aerial/protocols/dvbsi"

// DVB is the [dvb] section.
type DVB struct {
	DefaultCharset string `toml:"default_charset" help:"The character table for text that names none, such as ISO-8859-15. The standard's is ISO-6937."`
	ForceCharset   string `toml:"force_charset" help:"The character table for all single-byte text, where a broadcaster names the wrong one."`
	ChannelWidth   int    `toml:"channel_width" help:"The width of a UHF channel in MHz, for scanning: 8 in most countries, 7 in Australia, 6 in Colombia, Panama and Taiwan."`
}

func defaultDVB() DVB { return DVB{ChannelWidth: 8} }

func (d *DVB) validate() error {
	if d.ChannelWidth < 6 || d.ChannelWidth > 8 {
		return invalid("channel_width", "write 6, 7 or 8")
	}
	for _, field := range [][2]string{{"default_charset", d.DefaultCharset}, {"force_charset", d.ForceCharset}} {
		if _, err := dvbsi.ParseCharset(field[1]); field[1] != "" && err != nil {
			return invalid(field[0], "%v", err)
		}
	}
	return nil
}

// Text returns the decoder that the section asks for.
func (d DVB) Text() dvbsi.Decoder {
	// What does not parse is empty, and so "not set".
	fallback, _ := dvbsi.ParseCharset(d.DefaultCharset)
	forced, _ := dvbsi.ParseCharset(d.ForceCharset)
	return dvbsi.Decoder{Default: fallback, Force: forced}
}
