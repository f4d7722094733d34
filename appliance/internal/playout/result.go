package playout

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/protocols/star/script"
)

// Outcome is what became of an event.
type Outcome string

// The outcomes. Events that are skipped as past are only counted.
const (
	Fired  Outcome = "fired"
	Failed Outcome = "failed"
	Unused Outcome = "unused" // no output is set up for it
)

// Result is the report of one event.
type Result struct {
	Event   *script.Event
	Outlet  *output.Outlet
	Outcome Outcome
	// Data is what was fetched for the event, if anything. It is valid only
	// during the report.
	Data []byte
	// Late is how long after it was due the event was handed to its output.
	Late time.Duration
	Err  error
}

// OutputName names the output that took the event, or the kind that it lacked.
func (r Result) OutputName() string {
	if r.Outlet.Kind == output.None {
		return string(output.KindOf(*r.Event))
	}
	return r.Outlet.Name
}

// Describe gives the event's content as one line of about limit characters
// that is safe to print on a terminal.
func (r Result) Describe(limit int) string {
	if r.Data != nil && r.Outlet.Kind != output.Audio {
		return oneLine(string(r.Data[:min(len(r.Data), utf8.UTFMax*(limit+1))]), limit)
	}
	return Describe(r.Event, limit)
}

// Describe is like [Result.Describe], for an event that has not fired.
func Describe(e *script.Event, limit int) string {
	kind := output.KindOf(*e)
	if e.Encoding == script.Base64 && kind != output.Serial && kind != output.GPIO && !strings.HasPrefix(e.Type, "text/") {
		return fmt.Sprintf("%s, %d bytes", oneLine(e.Type, limit), len(e.Data))
	}
	return oneLine(e.Data, limit)
}

func oneLine(text string, limit int) string {
	var b strings.Builder
	for n := 0; text != ""; n++ {
		if n == limit {
			return b.String() + "…"
		}
		c, size := utf8.DecodeRuneInString(text)
		if c == utf8.RuneError || unicode.IsControl(c) {
			b.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		} else {
			b.WriteRune(c)
		}
		text = text[size:]
	}
	return b.String()
}

// Tally counts what has become of a script's events.
type Tally struct {
	Events  int `json:"events"`
	Fired   int `json:"fired"`
	Failed  int `json:"failed"`
	Unused  int `json:"unused"`
	Skipped int `json:"skipped"`
}

// Missed reports whether the show was joined after its last event.
func (t Tally) Missed() bool { return t.Events > 0 && t.Skipped == t.Events }
