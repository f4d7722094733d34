package typed

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/localtime"
)

const momentAdvice = "write a date and time such as 2027-03-01 18:00, 2027-03-01T18:00+01:00 or 2027-03-01T17:00Z"

var (
	dated = regexp.MustCompile(`^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?\. ?\d\d?\. ?\d{4}|\d\d? [a-z]+ \d{4}|[a-z]+ \d\d?,? \d{4}|\d{8})(?:(?:t|,? )(.+))?$`)
	// The order of day and month in these differs from country to country.
	slashed = regexp.MustCompile(`^\d\d?[-/]\d\d?[-/]\d\d`)
	zoned   = regexp.MustCompile(`^(.+?) ?(?:(z|utc|gmt)|(?:utc|gmt)?([+-])(\d\d?)(?::?(\d\d))?| ([a-z]+/\S+))$`)
	// In a URL's query, the + of an offset arrives as a space.
	lostPlus = regexp.MustCompile(`^([\d-]+t[\d:.]+) (\d\d:?\d\d)$`)
)

// Moment reads Unix seconds, or a date with or without a time of day. That is
// in zone, unless an offset or a zone follows it. A date alone is the start of
// that day. A time that the clocks skip or repeat is refused.
func Moment(text string, zone *time.Location) (time.Time, error) { return moment(text, zone, false) }

// End is like [Moment] for the end of a span: a date alone is its last second.
func End(text string, zone *time.Location) (time.Time, error) { return moment(text, zone, true) }

func moment(typed string, zone *time.Location, end bool) (time.Time, error) {
	text, err := tidy("a time", typed)
	if err != nil {
		return time.Time{}, err
	}
	if seconds, err := strconv.ParseFloat(text, 64); err == nil {
		return unix(text, seconds)
	}
	if slashed.MatchString(text) {
		return time.Time{}, fmt.Errorf("in %q the day or the month may come first; %s", typed, momentAdvice)
	}
	m := dated.FindStringSubmatch(lostPlus.ReplaceAllString(text, "$1+$2"))
	if m == nil {
		if _, err := TimeOfDay(text); err == nil {
			return time.Time{}, fmt.Errorf("%q has no date; %s", typed, momentAdvice)
		}
		return time.Time{}, fmt.Errorf("%q is not a time; %s", typed, momentAdvice)
	}
	day, ok := date(m[1])
	switch {
	case !ok:
		return time.Time{}, fmt.Errorf("%q is not a day of the calendar; %s", m[1], momentAdvice)
	case m[2] == "" && end:
		return localtime.Find(day.AddDate(0, 0, 1), zone).First.Add(-time.Second), nil
	case m[2] == "":
		return localtime.Find(day, zone).First, nil
	}
	clock, zone, err := cutZone(m[2], zone)
	if err != nil {
		return time.Time{}, err
	}
	at, err := TimeOfDay(clock)
	if err != nil {
		return time.Time{}, fmt.Errorf("%q is not a time; %s", typed, momentAdvice)
	}
	showing := localtime.Find(day.Add(at), zone)
	switch showing.Count {
	case 0:
		return time.Time{}, fmt.Errorf("the clocks in %s skip %s; choose another time", zone, typed)
	case 2:
		return time.Time{}, fmt.Errorf("%s happens twice in %s as the clocks go back; give it in UTC or with its offset", typed, zone)
	}
	return showing.First, nil
}

// unix refuses the numbers that are more likely something else: 1800, 2027,
// 20270301, 202703011800, and milliseconds. 0 stays, as "from the beginning".
func unix(text string, seconds float64) (time.Time, error) {
	const nineDigits, year10000 = 1e8, 253402300800
	stamp, err := time.Parse("200601021504", text)
	if isStamp := err == nil && stamp.Year() < 2200; !isStamp && (seconds == 0 || seconds >= nineDigits && seconds < year10000) {
		return time.Unix(int64(seconds), 0), nil
	}
	return time.Time{}, fmt.Errorf("%s is not a time: a number alone is Unix seconds, such as 1803920400; %s", text, momentAdvice)
}

func date(text string) (time.Time, bool) {
	for _, layout := range []string{"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "2. 1. 2006", "2 January 2006", "2 Jan 2006", "January 2 2006", "Jan 2 2006"} {
		if day, err := time.Parse(layout, strings.Replace(text, ",", "", 1)); err == nil {
			return day, true
		}
	}
	return time.Time{}, false
}

// cutZone takes an offset or a zone's name off the end of a time of day.
func cutZone(text string, usual *time.Location) (clock string, zone *time.Location, err error) {
	m := zoned.FindStringSubmatch(text)
	switch {
	case m == nil:
		return text, usual, nil
	case m[2] != "":
		return m[1], time.UTC, nil
	case m[6] != "":
		zone, err = Zone(m[6])
		return m[1], zone, err
	}
	offset := whole(m[4])*3600 + whole(m[5])*60
	if offset > 14*3600 || whole(m[5]) > 59 {
		return "", nil, fmt.Errorf("%q does not end in an offset from UTC, which is 14:00 at most; %s", text, momentAdvice)
	}
	if m[3] == "-" {
		offset = -offset
	}
	return m[1], time.FixedZone("", offset), nil
}
