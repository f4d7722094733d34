package typed

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	clockFace = regexp.MustCompile(`^(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?|(h))? ?(?:([ap])\.? ?m\.?)?$`)
	military  = regexp.MustCompile(`^(\d\d)(\d\d)(\d\d)?$`)
	dayRange  = regexp.MustCompile(` ?- ?| to `)
)

// TimeOfDay reads 18:00, 18.00, 18h, 1800, 18:00:30 or 6 pm as the time that a
// clock shows after 00:00. The last is 24:00.
func TimeOfDay(typed string) (time.Duration, error) {
	text, err := tidy("a time of day", typed)
	if err != nil {
		return 0, err
	}
	if m := military.FindStringSubmatch(text); m != nil {
		text = strings.TrimSuffix(strings.Join(m[1:], ":"), ":")
	}
	// An hour alone may be in the morning or the evening.
	if m := clockFace.FindStringSubmatch(text); m != nil && m[2]+m[5]+m[6] != "" {
		hour, minute, second, half := whole(m[1]), whole(m[2]), whole(m[3]), m[6]
		valid := minute < 60 && second < 60 && (half == "" || 1 <= hour && hour <= 12)
		if half != "" {
			hour %= 12
		}
		if half == "p" {
			hour += 12
		}
		at := time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(whole((m[4] + "000000000")[:9]))
		if valid && at <= 24*time.Hour {
			return at, nil
		}
	}
	return 0, fmt.Errorf("%q is not a time of day; write hours and minutes, such as 07:00 or 19:30", typed)
}

// whole reads a few digits that a pattern has matched. None are 0.
func whole(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// Week is a set of days: bit n stands for time.Weekday(n).
type Week uint8

// Names returns the days as "mon" to "sun", in that order.
func (w Week) Names() []string {
	names := []string{}
	for i := range 7 {
		if day := time.Weekday((i + 1) % 7); w>>day&1 == 1 {
			names = append(names, strings.ToLower(day.String()[:3]))
		}
	}
	return names
}

// Days reads days of the week. Each text is a list of names (Monday, mon, Tues),
// ranges (mon-fri) and the words weekdays, weekend and daily.
func Days(texts ...string) (week Week, err error) {
	groups := strings.NewReplacer("weekdays", "mon-fri", "weekends", "sat-sun", "weekend", "sat-sun", "daily", "mon-sun", "every day", "mon-sun", " and ", ",")
	for _, typed := range texts {
		text, err := tidy("a list of days", typed)
		if err != nil {
			return 0, err
		}
		items := strings.FieldsFunc(dayRange.ReplaceAllString(groups.Replace(text), "-"), func(r rune) bool { return strings.ContainsRune(" ,;", r) })
		if len(items) == 0 {
			return 0, notADay(typed)
		}
		for _, item := range items {
			from, to, isRange := strings.Cut(item, "-")
			if !isRange {
				to = from
			}
			first, last := dayNamed(from), dayNamed(to)
			if first < 0 || last < 0 {
				return 0, notADay(item)
			}
			for day := first; day != last; day = (day + 1) % 7 {
				week |= 1 << day
			}
			week |= 1 << last
		}
	}
	return week, nil
}

// Numbers are among what is refused: weeks begin on different days.
func notADay(text string) error {
	return fmt.Errorf("%q is not a day; write mon, tue, wed, thu, fri, sat or sun", text)
}

// dayNamed returns the day of which word has two or more letters, or -1.
func dayNamed(word string) time.Weekday {
	word = strings.TrimSuffix(strings.TrimSuffix(word, "."), "s")
	for day := range time.Weekday(7) {
		if len(word) >= 2 && strings.HasPrefix(strings.ToLower(day.String()), word) {
			return day
		}
	}
	return -1
}
