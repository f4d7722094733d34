package nmos

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// taiOffset is TAI minus UTC since 1 January 2017 (IERS Bulletin C 52).
const taiOffset = 37 * time.Second

// timestamp is TAI nanoseconds since 1970, or a duration. It is written
// "seconds:nanoseconds" (IS-04, APIs: Common Keys).
type timestamp int64

func taiAt(t time.Time) timestamp { return timestamp(t.Add(taiOffset).UnixNano()) }

func (t timestamp) String() string { return fmt.Sprintf("%d:%d", t/1e9, t%1e9) }

func (t timestamp) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

func parseTimestamp(s string) (timestamp, error) {
	whole, fraction, _ := strings.Cut(s, ":")
	seconds, err1 := strconv.ParseUint(whole, 10, 32)
	nanoseconds, err2 := strconv.ParseUint(fraction, 10, 32)
	if err1 != nil || err2 != nil || nanoseconds >= 1e9 {
		return 0, fmt.Errorf("%.40q is not a time of the form seconds:nanoseconds before the year 2106", s)
	}
	return timestamp(seconds*1e9 + nanoseconds), nil
}
