// Package star implements the bridge and the client of STAR, "Service
// synchronisation for Television And Related devices"
// (draft-msparks-template-star-00). Section numbers here are the draft's.
package star

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// DefaultBasePort is the bridge's HTTP port, from which the others are counted.
const DefaultBasePort = 8082

// The ports of a bridge, as distances from its base port.
const (
	PortHTTP      = 0
	PortTime      = 1
	PortEcho      = 2
	PortRepeating = 3
	PortProgramme = 4
)

// Channel is a service with its now and next (4.6).
type Channel struct {
	// Name is in lower case. A service that has none is found by its id alone.
	Name            string
	Service         int
	TransportStream int
	// Changed is time zero of Now.
	Changed   time.Time
	Now, Next *Event
}

// Event is a programme as the broadcast announces it.
type Event struct {
	Name, Description string
	Start             time.Time
	Duration          time.Duration
}

// Error is a reply with the status ERROR.
type Error struct {
	Tag, Message string
}

func (e *Error) Error() string { return e.Message }

// AppendTimestamp appends t as a TIMESTAMP (1.4): seconds since 1970 to the
// microsecond, always with a fraction. Earlier times are written as 0.0.
func AppendTimestamp(dst []byte, t time.Time) []byte {
	micros := max(0, t.Round(time.Microsecond).UnixMicro())
	dst = append(strconv.AppendInt(dst, micros/1e6, 10), '.')
	for fraction, unit := micros%1e6, int64(1e5); ; unit /= 10 {
		dst = append(dst, byte('0'+fraction/unit))
		if fraction %= unit; fraction == 0 {
			return dst
		}
	}
}

// ParseTimestamp reads a TIMESTAMP. It also takes whole seconds.
func ParseTimestamp(s string) (time.Time, error) {
	whole, fraction, _ := strings.Cut(strings.TrimSpace(s), ".")
	seconds, err := strconv.ParseUint(whole, 10, 37) // to the year 6325
	if err != nil || strings.Trim(fraction, "0123456789") != "" {
		return time.Time{}, fmt.Errorf("%.40q is not a timestamp such as 1278346870.0", s)
	}
	nanos, _ := strconv.Atoi((fraction + "000000000")[:9])
	return time.Unix(int64(seconds), int64(nanos)).UTC(), nil
}
