package typed

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/quantity"
)

// maxDuration keeps sums of durations and times far from overflow.
const maxDuration = 100 * 365 * 24 * time.Hour

var (
	term      = regexp.MustCompile(`^([\d.,][\d., ]*)(\pL+)(?:,? and |, | )?`)
	stopwatch = regexp.MustCompile(`^(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)$`)
	// ISO 8601, without the months and years that have no one length.
	period = regexp.MustCompile(`^p(\d+[dw])?(?:t([\d.,hms]+))?$`)
)

// Duration reads a length of time that has its units: 90s, 1h30m, 1,5 hours,
// 1:30:00 or PT90M. It may be negative.
func Duration(text string) (time.Duration, error) { return duration(text, false) }

// Seconds is like [Duration] for a place in a script or a shift of one, where
// 90 is seconds and 1:30 is minutes and seconds.
func Seconds(text string) (time.Duration, error) { return duration(text, true) }

func duration(typed string, inSeconds bool) (time.Duration, error) {
	text, err := tidy("a length of time", typed)
	if err != nil {
		return 0, err
	}
	text, negative := strings.CutPrefix(text, "-")
	if !negative {
		text = strings.TrimPrefix(text, "+")
	}
	text = strings.TrimSpace(text)
	if n, err := quantity.Number(text); err == nil && n >= 0 {
		if n != 0 && !inSeconds {
			return 0, fmt.Errorf("%s has no unit; write a length of time with its unit, such as %[1]ss, %[1]sm or %[1]sh", text)
		}
		text = fmt.Sprintf("%.9fs", n)
	} else if m := stopwatch.FindStringSubmatch(text); m != nil {
		if m[1] == "" && !inSeconds {
			return 0, fmt.Errorf("%s may be hours or minutes; write %sh%sm or %[2]sm%[3]ss", text, m[2], m[3])
		}
		text = "0" + m[1] + "h" + m[2] + "m" + strings.Replace(m[3], ",", ".", 1) + "s"
	} else if m := period.FindStringSubmatch(text); m != nil {
		text = m[1] + m[2]
	}
	total, err := sumTerms(text)
	if errors.Is(err, errNoTerm) {
		return 0, fmt.Errorf("%q is not a length of time; write each number with its unit, such as 90s, 15m or 1h30m", typed)
	}
	if negative {
		total = -total
	}
	return total, err
}

var errNoTerm = errors.New("no number with a unit")

func sumTerms(text string) (total time.Duration, err error) {
	for first := true; first || text != ""; first = false {
		m := term.FindStringSubmatch(text)
		if m == nil || unitNamed(m[2]) == 0 {
			return 0, errNoTerm
		}
		n, err := quantity.Number(m[1])
		if errors.Is(err, quantity.ErrAmbiguous) {
			return 0, err
		} else if err != nil {
			return 0, errNoTerm
		}
		part := math.Round(n * float64(unitNamed(m[2])))
		if float64(total)+part > float64(maxDuration) {
			return 0, errors.New("a length of time is at most 100 years")
		}
		total, text = total+time.Duration(part), text[len(m[0]):]
	}
	return total, nil
}

func unitNamed(word string) time.Duration {
	switch word {
	case "ns":
		return time.Nanosecond
	case "us", "μs":
		return time.Microsecond
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	case "w", "week", "weeks":
		return 7 * 24 * time.Hour
	}
	return 0
}
