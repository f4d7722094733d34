// Package script reads STAR playout scripts (section 7 of the draft).
//
// A script is a JSON array of events, each of three values: seconds after the
// programme's time zero, a type, and data.
//
//	[[0,   "text/plain", "Programme Start"],
//	 [0.5, "audio/wav", "http://www.example.com/example.wav"],
//	 [2,   "INLINE;example.com/serial", "13 high\n"]]
package script

import (
	"fmt"
	"strings"
	"time"
)

// The limits of a script. [Parse] refuses what exceeds them.
const (
	MaxBytes  = 16 << 20
	MaxEvents = 250_000
	MaxTime   = 7 * 24 * time.Hour
)

// Encoding says how an event holds its data (section 7.4.2).
type Encoding string

// The encoding tags.
const (
	Inline Encoding = "INLINE"
	Base64 Encoding = "BASE64"
	URL    Encoding = "URL"
)

// Script is a playout script.
type Script struct {
	// Events are in order of time, and those at one time in the file's order.
	Events []Event
}

// Event is one thing that happens during a programme.
type Event struct {
	// At is the time after time zero (section 7.3).
	At time.Duration
	// Type is the MIME or custom type, in lower case, without its encoding tag
	// and parameters (section 7.4.1).
	Type string
	// Params is what followed the type and a semicolon; see [Event.Param].
	Params string
	// Encoding is the tag given, or else the one that the type implies.
	Encoding Encoding
	// Data is the address for URL: http, https, or a reference relative to the
	// script's own. Otherwise it is the content itself, Base64 already decoded.
	Data string
	// Number and Line, both from 1, say where the event is in the file.
	Number, Line int
}

// Param returns a parameter of the type, as "left" for the name "port" in
// "example.com/serial; port=left". It is empty if there is none.
func (e Event) Param(name string) string {
	for param := range strings.SplitSeq(e.Params, ";") {
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(value, ` "`)
		}
	}
	return ""
}

// Custom returns the name in a custom type, as "serial" for
// "example.com/serial", and false for a MIME type. Whatever is not a MIME
// top-level type is taken for a domain, which need not have a dot: "localhost".
func (e Event) Custom() (name string, ok bool) {
	domain, name, _ := strings.Cut(e.Type, "/")
	switch domain {
	case "", "application", "audio", "font", "haptics", "image", "message", "model", "multipart", "text", "video":
		return "", false
	}
	return name, true
}

// Error is one fault in a script.
type Error struct {
	Line    int // from 1; 0 if the fault is the whole file's
	Event   int // from 1; 0 if the fault is outside any event
	Message string
}

func (e *Error) Error() string {
	switch {
	case e.Event > 0:
		return fmt.Sprintf("line %d, event %d: %s", e.Line, e.Event, e.Message)
	case e.Line > 0:
		return fmt.Sprintf("line %d: %s", e.Line, e.Message)
	}
	return e.Message
}

// Errors is the faults of a script, in the file's order. It is never empty.
type Errors []*Error

// Error gives the first fault, and counts the others.
func (list Errors) Error() string {
	if len(list) == 1 {
		return list[0].Error()
	}
	return fmt.Sprintf("%v (and %d more)", list[0], len(list)-1)
}

// Unwrap gives each fault to errors.As.
func (list Errors) Unwrap() []error {
	errs := make([]error, len(list))
	for i, e := range list {
		errs[i] = e
	}
	return errs
}
