package hub

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/localtime"
)

// moment is a time as an operator gives it: Unix seconds, RFC 3339, or a date
// and time of day in some zone. Empty is no time.
type moment string

// UnmarshalJSON takes a string or a number.
func (m *moment) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] != '"' && string(data) != "null" {
		*m = moment(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(m))
}

// in returns the time. what names it in a refusal.
func (m moment) in(what string, zone *time.Location) (time.Time, error) {
	const year10000 = 253402300800
	text := strings.Replace(strings.ToUpper(strings.TrimSpace(string(m))), " ", "T", 1)
	if text == "" {
		return time.Time{}, nil
	}
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds >= 0 && seconds < year10000 {
		return time.Unix(int64(seconds), 0), nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t, nil
	}
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04"} {
		wall, err := time.Parse(layout, text)
		if err != nil {
			continue
		}
		showing := localtime.Find(wall, zone)
		switch showing.Count {
		case 0:
			return time.Time{}, badRequest("%s: the clocks in %s skip %s; choose another time", what, zone, text)
		case 2:
			return time.Time{}, badRequest("%s: %s happens twice in %s as the clocks go back; give it in UTC or with its offset", what, text, zone)
		}
		return showing.First, nil
	}
	return time.Time{}, badRequest("%s: %.40q is not a time such as 2027-03-01T18:00, 2027-03-01T17:00:00Z or Unix seconds", what, string(m))
}
