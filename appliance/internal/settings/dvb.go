package settings

import (
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/language"

	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// DVB is the [dvb] section.
type DVB struct {
	DefaultCharset string `toml:"default_charset" help:"The character table for text that names none, such as ISO-8859-15. The standard's is ISO-6937."`
	ForceCharset   string `toml:"force_charset" help:"The character table for all single-byte text, where a broadcaster names the wrong one."`
	Language       string `toml:"language" help:"The language of programme names and texts where several are sent, such as swe, or a list by preference: sv, fi. Empty is the first sent."`
	Region         string `toml:"region" help:"Whose local time to take where the broadcast gives several, such as AUS/2 or PRT. A warning lists the choices."`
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
	for _, code := range d.Languages() {
		if _, err := dvbsi.ParseLanguage(code); err != nil {
			return invalid("language", "%v", err)
		}
	}
	if _, ok := parseRegion(d.Region); !ok {
		return invalid("region", "write a country, a region's number from 0 to 63, or both, such as AUS/2")
	}
	return nil
}

// Check says what is wrong with a section that was made from flags.
func (d DVB) Check() error { return d.validate() }

// Languages returns the codes of the languages wanted, the best first.
func (d DVB) Languages() []string {
	return strings.FieldsFunc(d.Language, func(r rune) bool { return r == ',' || r == ';' || r == ' ' })
}

// Region picks among the regions of a TOT. Its zero value takes any.
type Region struct {
	country  string
	number   uint8
	numbered bool
}

// Has reports whether a zone is for the region. Number 0 stands for a whole country.
func (r Region) Has(z dvbsi.Zone) bool {
	return (r.country == "" || strings.EqualFold(z.Country, r.country)) && (!r.numbered || z.Region == r.number || z.Region == 0 && r.country != "")
}

// Where returns the region that the section asks for.
func (d DVB) Where() Region {
	region, _ := parseRegion(d.Region) // what does not parse is "not set"
	return region
}

func parseRegion(text string) (Region, bool) {
	if text = strings.ToUpper(strings.TrimSpace(text)); text == "" {
		return Region{}, true
	}
	// A group of countries has three digits for a code.
	parts := regexp.MustCompile(`^([A-Z]{2,3}|9\d\d)?[ /:.,_-]*(\d{1,2})?$`).FindStringSubmatch(text)
	if parts == nil || parts[1]+parts[2] == "" {
		return Region{}, false
	}
	number, _ := strconv.Atoi(parts[2])
	r := Region{country: parts[1], number: uint8(number), numbered: parts[2] != ""}
	if len(r.country) == 2 {
		country, err := language.ParseRegion(r.country)
		if err != nil {
			return Region{}, false
		}
		r.country = country.Canonicalize().ISO3()
	}
	return r, number < 64
}

// Text returns the decoder that the section asks for.
func (d DVB) Text() dvbsi.Decoder {
	// What does not parse is empty, and so "not set".
	fallback, _ := dvbsi.ParseCharset(d.DefaultCharset)
	forced, _ := dvbsi.ParseCharset(d.ForceCharset)
	return dvbsi.Decoder{Default: fallback, Force: forced}
}
