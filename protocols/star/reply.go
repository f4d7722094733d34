package star

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"
)

// Reply is a RESPONSE with the status OK (4).
type Reply struct {
	Tag  string
	JSON json.RawMessage
}

// ParseReply reads a RESPONSE. One with the status ERROR is returned as an *Error.
func ParseReply(text string) (Reply, error) {
	status, rest, _ := strings.Cut(text, " ")
	tag, body, _ := strings.Cut(rest, " ")
	body = strings.TrimSpace(body)
	if status == "ERROR" {
		var reason struct{ Error string }
		_ = json.Unmarshal([]byte(body), &reason) // another bridge may give its reason in another form
		return Reply{}, &Error{Tag: tag, Message: cmp.Or(reason.Error, body, "the bridge refused")}
	}
	if status != "OK" || !json.Valid([]byte(body)) {
		return Reply{}, fmt.Errorf("%.60q is not a STAR reply; check the bridge's base port", text)
	}
	return Reply{Tag: tag, JSON: json.RawMessage(body)}, nil
}

func ask[T any](ctx context.Context, c *Client, command, argument string) (T, error) {
	var value T
	r, err := c.Command(ctx, command, argument)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(r.JSON, &value); err != nil {
		return value, fmt.Errorf("reading the reply to %s: %w", command, err)
	}
	return value, nil
}

// OnAir is one entry of a summary.
type OnAir struct {
	TimeZero time.Time
	Name     string
}

// UnmarshalJSON reads the form [time, name].
func (o *OnAir) UnmarshalJSON(b []byte) error {
	var pair [2]json.RawMessage
	var seconds float64
	if err := json.Unmarshal(b, &pair); err != nil {
		return err
	}
	if err := cmp.Or(json.Unmarshal(pair[0], &seconds), json.Unmarshal(pair[1], &o.Name)); err != nil {
		return err
	}
	o.TimeZero = fromSeconds(seconds)
	return nil
}

// fromSeconds reads a time in JSON, where 0 is "not known".
func fromSeconds(s float64) time.Time {
	if s == 0 {
		return time.Time{}
	}
	return time.UnixMicro(int64(math.Round(s * 1e6))).UTC()
}

type wireChannel struct {
	Channel string
	Info    struct {
		Channel   string // where the example of 4.7.3 puts it
		Changed   float64
		Now, Next *wireEvent
	}
}

type wireEvent struct {
	Name, Description              string
	Service, TransportStream       int
	StartDate, StartTime, Duration [3]int
}

func (w wireChannel) channel() Channel {
	c := Channel{Name: cmp.Or(w.Channel, w.Info.Channel), Changed: fromSeconds(w.Info.Changed), Now: w.Info.Now.event(), Next: w.Info.Next.event()}
	if e := cmp.Or(w.Info.Now, w.Info.Next); e != nil {
		c.Service, c.TransportStream = e.Service, e.TransportStream
	}
	return c
}

func (w *wireEvent) event() *Event {
	if w == nil {
		return nil
	}
	date, clock, length := w.StartDate, w.StartTime, w.Duration
	return &Event{
		Name: w.Name, Description: w.Description,
		Start:    time.Date(date[0], time.Month(date[1]), date[2], clock[0], clock[1], clock[2], 0, time.UTC),
		Duration: time.Duration(length[0]*3600+length[1]*60+length[2]) * time.Second,
	}
}
