package typed

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // the box and Windows have no zone files
)

// oddWords are those in the zone database that are not a capital and then small letters.
const oddWords = "au es of McMurdo DumontDUrville ComodRivadavia BajaNorte BajaSur DeNoronha EasterIsland US GB GMT UTC UCT IN ACT NSW LHI"

var (
	letters   = regexp.MustCompile(`[a-z]+`)
	utcOffset = regexp.MustCompile(`^(utc|gmt)?_?[+-]_?\d`)
)

// Zone reads the name of a time zone in any letter case, with spaces for its
// underscores. The result's String is the zone database's spelling. Empty is UTC.
func Zone(typed string) (*time.Location, error) {
	text, err := tidy("a time zone", typed)
	if err != nil {
		return nil, err
	}
	text = strings.NewReplacer(" / ", "/", " ", "_").Replace(text)
	name := letters.ReplaceAllStringFunc(text, func(word string) string {
		for odd := range strings.FieldsSeq(oddWords) {
			if strings.EqualFold(odd, word) {
				return odd
			}
		}
		return strings.ToUpper(word[:1]) + word[1:]
	})
	for _, spelling := range []string{name, strings.ToUpper(name), strings.TrimSpace(typed)} {
		// "Local" would be another zone on each machine.
		if zone, err := time.LoadLocation(spelling); err == nil && spelling != "Local" {
			return zone, nil
		}
	}
	if utcOffset.MatchString(text) {
		return nil, fmt.Errorf("%q is not a time zone: an offset does not tell when summer time is; write a region and a city, such as Europe/London", typed)
	}
	example := "Europe/London"
	for region := range strings.FieldsSeq("Africa America Asia Atlantic Australia Europe Indian Pacific") {
		if _, err := time.LoadLocation(region + "/" + name); err == nil {
			example = region + "/" + name
		}
	}
	return nil, fmt.Errorf("%q is not a time zone; write a region and a city, such as %s, or UTC", typed, example)
}

// ZoneName is like [Zone] for a name to be stored. Empty stays empty.
func ZoneName(text string) (string, error) {
	zone, err := Zone(text)
	if err != nil || strings.TrimSpace(text) == "" {
		return "", err
	}
	return zone.String(), nil
}
