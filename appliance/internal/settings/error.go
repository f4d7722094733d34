package settings

import (
	"errors"
	"fmt"
	"strings"
)

// Error is a fault in a settings file. It never holds a secret.
type Error struct {
	// Line counts from 1. It is 0 if the fault has no one line.
	Line int
	// Key is the dotted key at fault, if there is one.
	Key string
	// Reason names the cause and the remedy.
	Reason string
}

func (e *Error) Error() string {
	var b strings.Builder
	if e.Line > 0 {
		fmt.Fprintf(&b, "line %d: ", e.Line)
	}
	if e.Key != "" {
		b.WriteString(e.Key + ": ")
	}
	return b.String() + e.Reason
}

// invalid is what a validate method returns for a bad value. The key is that
// within the section; Parse adds the section and the line.
func invalid(key, format string, args ...any) error {
	return &Error{Key: key, Reason: fmt.Sprintf(format, args...)}
}

// within places an error from a validate method in its section.
func within(section string, err error) error {
	if e, ok := errors.AsType[*Error](err); ok {
		return &Error{Key: joinKey(section, strings.TrimPrefix(e.Key, section+".")), Reason: e.Reason}
	}
	return &Error{Key: section, Reason: err.Error()}
}

func joinKey(section, key string) string {
	return strings.Trim(section+"."+key, ".")
}
