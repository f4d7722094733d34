package webradio

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// Job is a job-definition (section 4.3.2). Times are whole seconds.
type Job struct {
	Number   int64
	Start    time.Time
	Duration time.Duration
	Station  string
	Notify   string // a mail address, or empty
	Status   Status
}

// String returns the job's line, without its ending.
func (j Job) String() string {
	return fmt.Sprintf("%d:%s:%d:%s:%s:%s", j.Number, formatTime(j.Start), int64(j.Duration/time.Second),
		quote(j.Station), quote(j.Notify), quote(j.Status.String()))
}

// ParseQueue reads a send_queue response. See [ErrBadLine].
func ParseQueue(response string) ([]Job, error) {
	return parseLines(response, parseJob)
}

func parseJob(line string) (Job, error) {
	f := fields(line)
	if len(f) < 6 {
		return Job{}, errors.New("want number:start:duration:station:address:status")
	}
	number, err := parseNumber("job number", f[0], math.MaxInt64)
	if err != nil {
		return Job{}, err
	}
	start, err := parseTime("start time", f[1])
	if err != nil {
		return Job{}, err
	}
	seconds, err := parseNumber("duration", f[2], math.MaxInt32)
	if err != nil {
		return Job{}, err
	}
	// The status is last, so a colon in its comment is plain even unquoted.
	status, err := ParseStatus(unquote(strings.Join(f[5:], ":")))
	if err != nil {
		return Job{}, err
	}
	return Job{number, start, time.Duration(seconds) * time.Second, unquote(f[3]), unquote(f[4]), status}, nil
}
