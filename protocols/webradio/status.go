package webradio

import (
	"fmt"
	"strings"
)

// State is the first digit of a job's status (section 4.3.2.1).
type State int

// The states.
const (
	Scheduled  State = 1
	Deleted    State = 2
	Completed  State = 3
	InProgress State = 4
	Recorded   State = 5 // not uploaded yet; the comment is the earliest Unix time of that
	Other      State = 6 // implementation-dependent; the comment has the details
	Failed     State = 9 // the comment has the details
)

// Known is the second digit: who knows of the state (section 4.3.2.2).
type Known int

// Who knows.
const (
	KnownToClient Known = 1
	KnownToServer Known = 2
	KnownToBoth   Known = 3
)

// Mode is the third digit: what the job is to do (section 4.3.2.3).
type Mode int

// The modes.
const (
	Record        Mode = 1
	Live          Mode = 2
	RecordAndLive Mode = 3
)

// Records reports whether a recording is to be made.
func (m Mode) Records() bool { return m == Record || m == RecordAndLive }

// Streams reports whether the job is to be served live.
func (m Mode) Streams() bool { return m == Live || m == RecordAndLive }

// Status is a job-status (section 4.3.2).
type Status struct {
	State   State
	Known   Known
	Mode    Mode
	Comment string
}

// Code returns the three digits as a number, such as 121.
func (s Status) Code() int { return int(s.State)*100 + int(s.Known)*10 + int(s.Mode) }

// String returns the digits and any comment, unquoted: "121 New job".
func (s Status) String() string {
	if s.Comment == "" {
		return fmt.Sprintf("%03d", s.Code())
	}
	return fmt.Sprintf("%03d %s", s.Code(), s.Comment)
}

// ParseStatus reads what [Status.String] writes, and insists on the comments
// that section 4.3.2.1 requires.
func ParseStatus(text string) (Status, error) {
	code, comment, _ := strings.Cut(strings.TrimLeft(text, " "), " ")
	if len(code) != 3 || !isDigits(code) {
		return Status{}, fmt.Errorf("status %.40q does not begin with three digits", text)
	}
	s := Status{State(code[0] - '0'), Known(code[1] - '0'), Mode(code[2] - '0'), comment}
	if s.State < Scheduled || s.State > Other && s.State != Failed ||
		s.Known < KnownToClient || s.Known > KnownToBoth ||
		s.Mode < Record || s.Mode > RecordAndLive {
		return Status{}, fmt.Errorf("status %s has no meaning", code)
	}
	if s.State >= Recorded && strings.TrimSpace(comment) == "" {
		return Status{}, fmt.Errorf("status %s needs a comment", code)
	}
	if s.State == Recorded {
		when, _, _ := strings.Cut(strings.TrimSpace(comment), " ")
		if _, err := parseTime("upload time", when); err != nil {
			return Status{}, fmt.Errorf("status %s: %w", code, err)
		}
	}
	return s, nil
}
