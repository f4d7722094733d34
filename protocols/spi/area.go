package spi

import (
	"slices"
	"strings"
)

// Area is what a bearer's geolocation elements say. The zero value is everywhere.
type Area struct {
	// Allowed and Denied are ISO 3166-1 codes in upper case, with spaces between.
	Allowed string `json:"allowed,omitempty"`
	Denied  string `json:"denied,omitempty"`
	// Closed says that it is denied wherever it is not allowed.
	Closed bool `json:"closed,omitempty"`
	// Drawn says that it is also allowed within points or polygons, which a
	// country cannot be compared with.
	Drawn bool `json:"drawn,omitempty"`
}

// Verdict says whether a bearer may be used. The best is the lowest.
type Verdict int

// The verdicts.
const (
	Allowed Verdict = iota
	Doubtful
	Denied
)

// In gives the verdict for a country's code, or for an unknown country with "".
func (a Area) In(country string) Verdict {
	country = strings.ToUpper(country)
	switch {
	case slices.Contains(strings.Fields(a.Denied), country):
		return Denied
	case !a.Closed, slices.Contains(strings.Fields(a.Allowed), country):
		return Allowed
	case country == "", a.Drawn:
		return Doubtful
	}
	return Denied
}

// xmlPlace is a geolocation element. One with no content stands for everywhere.
type xmlPlace struct {
	ID        string     `xml:"id,attr"`
	Ref       string     `xml:"ref,attr"`
	Allow     string     `xml:"allow,attr"`
	Countries []string   `xml:"country"`
	Points    []struct{} `xml:"point"`
	Polygons  []struct{} `xml:"poly"`
}

// Beyond these, a bearer's elements and an element's countries are passed over.
const (
	maxPlaces    = 300
	maxCountries = 300
)

// namedPlaces returns the elements that others may refer to.
func (x xmlDocument) namedPlaces() map[string]xmlPlace {
	named := map[string]xmlPlace{}
	add := func(places []xmlPlace) {
		for _, p := range places {
			if p.ID != "" {
				named[p.ID] = p
			}
		}
	}
	add(x.Provider.Places)
	for _, s := range x.Services {
		add(s.Places)
		for _, b := range s.Bearers {
			add(b.Places)
		}
	}
	return named
}

func areaOf(places []xmlPlace, named map[string]xmlPlace) Area {
	var a Area
	var allowed, denied []string
	for _, p := range places[:min(len(places), maxPlaces)] {
		allow := !slices.Contains([]string{"false", "0"}, strings.ToLower(strings.TrimSpace(p.Allow)))
		if p.Ref != "" {
			var known bool
			if p, known = named[p.Ref]; !known {
				a.Drawn = a.Drawn || allow
				continue
			}
		}
		drawn := len(p.Points)+len(p.Polygons) > 0
		if allow {
			allowed, a.Drawn = appendCountries(allowed, p.Countries), a.Drawn || drawn
		} else {
			denied, a.Closed = appendCountries(denied, p.Countries), a.Closed || !drawn && len(p.Countries) == 0
		}
	}
	if a.Denied = strings.Join(denied, " "); !a.Closed {
		return Area{Denied: a.Denied}
	}
	a.Allowed = strings.Join(allowed, " ")
	return a
}

func appendCountries(codes, more []string) []string {
	for _, code := range more[:min(len(more), maxCountries-len(codes))] {
		if code = strings.ToUpper(strings.TrimSpace(code)); len(code) == 2 {
			codes = append(codes, code)
		}
	}
	return codes
}
