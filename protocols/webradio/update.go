package webradio

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Outcome is the keyword of a queue_update-status (section 4.3.3).
type Outcome string

// The outcomes.
const (
	OK       Outcome = "OK"       // the line from send_queue was acted on
	Refused  Outcome = "ERROR"    // Text is the reason
	Complete Outcome = "COMPLETE" // Text, if any, says where the recording is
	Stream   Outcome = "STREAM"   // Text is the URL of the live stream
	Delay    Outcome = "DELAY"    // Until is the earliest time of the upload
)

// Update is a queue_update-pair (section 4.3.3).
type Update struct {
	Job     int64
	Outcome Outcome
	Text    string
	Until   time.Time
}

// String returns the pair as it is sent.
func (u Update) String() string {
	s := strconv.FormatInt(u.Job, 10) + ":" + string(u.Outcome)
	switch u.Outcome {
	case OK:
		return s
	case Delay:
		return s + " " + formatTime(u.Until)
	default:
		// The grammar has the space after COMPLETE even with no file.
		return s + " " + quote(u.Text)
	}
}

// ParseUpdates reads the DATA of a queue_update: all of it or none. Unquoted
// colons in a URL, reason or file are understood, since the next pair can be
// told by its number and keyword.
func ParseUpdates(data string) ([]Update, error) {
	data = strings.TrimRight(decodeText(data), "\r\n")
	if strings.TrimSpace(data) == "" {
		return nil, errors.New("queue_update needs DATA such as 1:OK")
	}
	if strings.ContainsAny(data, "\r\n") {
		return nil, errors.New("the DATA of queue_update must be a single line")
	}
	var updates []Update
	for f := fields(data); len(f) > 0; {
		if len(f) < 2 {
			return nil, fmt.Errorf("%.40q is not a pair of job number and status", f[0])
		}
		end := 2
		for end < len(f) && !startsPair(f[end:]) {
			end++
		}
		u, err := parseUpdate(f[0], strings.Join(f[1:end], ":"))
		if err != nil {
			return nil, err
		}
		updates = append(updates, u)
		f = f[end:]
	}
	return updates, nil
}

func startsPair(f []string) bool {
	if len(f) < 2 || !isDigits(strings.TrimSpace(f[0])) {
		return false
	}
	_, _, ok := cutOutcome(f[1])
	return ok
}

func cutOutcome(status string) (o Outcome, rest string, ok bool) {
	word, rest, _ := strings.Cut(strings.TrimLeft(unquote(status), " "), " ")
	o = Outcome(strings.ToUpper(word)) // literals ignore case (section 3.2)
	return o, rest, o == OK || o == Refused || o == Complete || o == Stream || o == Delay
}

func parseUpdate(number, status string) (Update, error) {
	job, err := parseNumber("job number", number, math.MaxInt64)
	if err != nil {
		return Update{}, err
	}
	outcome, rest, ok := cutOutcome(status)
	blank := strings.TrimSpace(rest) == ""
	u := Update{Job: job, Outcome: outcome}
	switch {
	case !ok || outcome == OK && !blank:
		err = fmt.Errorf("status %.40q is not OK, ERROR, COMPLETE, STREAM or DELAY", status)
	case outcome == Delay:
		u.Until, err = parseTime("DELAY time", rest)
	case outcome == Stream && blank:
		err = errors.New("STREAM needs a URL")
	case outcome != OK:
		u.Text = rest
	}
	if err != nil {
		return Update{}, fmt.Errorf("job %d: %w", job, err)
	}
	return u, nil
}
