// Package alert is what the box and the hub share of alerts: their form, the
// delays that raise and clear them, the box's book of them, and the webhook.
package alert

import (
	"crypto/rand"
	"fmt"
	"strings"
	"time"
)

// Kind says what is wrong.
type Kind string

// The kinds of a watched station.
const (
	Silence     Kind = "silence"
	DeadChannel Kind = "dead_channel"
	Phase       Kind = "phase"
	Signal      Kind = "signal"
	WeakSignal  Kind = "weak_signal"
	Errors      Kind = "stream_errors"
	Gone        Kind = "service_gone"
	Scrambled   Kind = "scrambled"
	Pilot       Kind = "pilot"
	RDS         Kind = "rds"
	Identity    Kind = "identity"
	Deviation   Kind = "deviation"
	Loudness    Kind = "loudness"
	NowNext     Kind = "now_next"
)

// The kinds of the box itself.
const (
	Clock      Kind = "clock"
	Card       Kind = "card"
	AlarmClock Kind = "alarm_clock"
	Delivery   Kind = "delivery"
	// Test is what a channel's test button sends.
	Test Kind = "test"
)

// The kinds that the hub raises.
const (
	SiteDown  Kind = "site_down"
	SiteClock Kind = "site_clock"
	SiteTwice Kind = "site_twice"
	HubDisk   Kind = "hub_disk"
	Damaged   Kind = "recording_damaged"
	// Mail and WebhookDown say that a channel cannot send. The box raises them too.
	Mail        Kind = "mail"
	WebhookDown Kind = "webhook"
)

// State is Raised or Cleared.
type State string

// The states.
const (
	Raised  State = "raised"
	Cleared State = "cleared"
)

// Alert is one fault, from its beginning to its end.
type Alert struct {
	// ID is the same when it is raised and cleared, on the box and at the hub.
	ID    string `json:"id"`
	Kind  Kind   `json:"kind"`
	State State  `json:"state"`
	// Station is the station's name. It is empty for a fault of the box or the hub.
	Station   string `json:"station"`
	StationID string `json:"station_id,omitempty"`
	Site      string `json:"site"`
	// Since is when the fault began, which is before the alert was raised.
	Since time.Time `json:"since"`
	Until time.Time `json:"until,omitzero"`
	// Text says what is wrong, in a sentence that needs no other field but Station.
	Text         string    `json:"text"`
	Acknowledged time.Time `json:"acknowledged,omitzero"`
}

// NewID returns an ID that no other box or hub will make.
func NewID() string { return strings.ToLower(rand.Text()[:16]) }

// Headline sums up an alert in a line, such as "Alert, silence: Radio 4 at Leeds".
func (a Alert) Headline() string {
	what := strings.ReplaceAll(string(a.Kind), "_", " ")
	where := a.Station + a.Site
	if a.Station != "" && a.Site != "" {
		where = a.Station + " at " + a.Site
	}
	prefix := "Alert"
	if a.State == Cleared {
		prefix = "Cleared"
	}
	return strings.Join(strings.Fields(strings.TrimSuffix(fmt.Sprintf("%s, %s: %s", prefix, what, where), ": ")), " ")
}

// Details is the text and the times, for the body of a message.
func (a Alert) Details() string {
	const layout = "2006-01-02 15:04:05 UTC"
	text := a.Text + "\nBegan: " + a.Since.UTC().Format(layout)
	if a.State == Cleared {
		text += fmt.Sprintf("\nEnded: %s, after %v", a.Until.UTC().Format(layout), a.Until.Sub(a.Since).Round(time.Second))
	}
	return text
}

// Health is how a watched station is.
type Health string

// A station is Good only while it is being measured and has no alert.
const (
	Good      Health = "good"
	Bad       Health = "bad"
	Unwatched Health = "unwatched"
)

// Hushed begins the Reason of a station whose fault lies in its quiet hours.
const Hushed = "In its quiet hours, it has this fault: "

// Station is a watched station, as the hub's wall shows it.
type Station struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Health Health `json:"health"`
	// Reason says why it is not Good.
	Reason string `json:"reason,omitempty"`
}
