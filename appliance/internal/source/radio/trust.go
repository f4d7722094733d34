package radio

import (
	"fmt"
	"time"
)

// verdict is what is known of a station's clock.
type verdict string

const (
	clockUnknown verdict = ""
	clockGood    verdict = "good"
	clockWrong   verdict = "wrong"
	clockAbsent  verdict = "absent"
)

const (
	// tolerance is how far a station's time may be from NTP's. A recording is
	// allowed more, since it may be started at any moment of its minute.
	tolerance       = 30 * time.Second
	replayTolerance = 90 * time.Second
	// absentAfter is how long RDS must go without a time for it to have none.
	absentAfter = 190 * time.Second
)

// judge decides whether a station's time may be passed on.
type judge struct {
	buildDate time.Time
	// synchronised reports whether the system clock is known to be right.
	synchronised func() bool
	tolerance    time.Duration
}

// doubt says why a time heard at an instant cannot be right, or "" if it can.
func (j judge) doubt(sent, at time.Time) string {
	const layout = "2006-01-02 15:04 UTC"
	ahead := sent.Sub(at.Round(0))
	var why string
	switch {
	case sent.Before(j.buildDate.Truncate(time.Minute)):
		why = "is before this program was built"
	case j.synchronised() && ahead > j.tolerance:
		why = "is " + roughly(ahead) + " ahead of NTP time"
	case j.synchronised() && ahead < -j.tolerance:
		why = "is " + roughly(-ahead) + " behind NTP time"
	case ahead > 30*365*24*time.Hour && sent.Sub(j.buildDate) > 30*365*24*time.Hour:
		why = "is over 30 years after this program was built"
	default:
		return ""
	}
	return fmt.Sprintf("The station's RDS clock time is distrusted and not used: %s %s.", sent.UTC().Format(layout), why)
}

func roughly(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case d < 3*time.Hour:
		return fmt.Sprintf("%.0f min", d.Minutes())
	case d < 72*time.Hour:
		return fmt.Sprintf("%.0f h", d.Hours())
	}
	return fmt.Sprintf("%.0f days", d.Hours()/24)
}
