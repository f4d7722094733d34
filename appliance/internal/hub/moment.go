package hub

import (
	"encoding/json"
	"strings"
	"time"
)

// moment is a time as an operator types it. Empty is no time.
type moment string

// UnmarshalJSON takes a string or a number.
func (m *moment) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] != '"' && string(data) != "null" {
		*m = moment(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(m))
}

// in returns the time, as read says. what names it in a refusal.
func (m moment) in(what string, zone *time.Location, read func(string, *time.Location) (time.Time, error)) (time.Time, error) {
	if m.empty() {
		return time.Time{}, nil
	}
	t, err := read(string(m), zone)
	if err != nil {
		return t, badRequest("%s: %v", what, err)
	}
	return t, nil
}

func (m moment) empty() bool { return strings.TrimSpace(string(m)) == "" }
