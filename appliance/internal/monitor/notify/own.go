package notify

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

const megabyte = 1_000_000

// Box is the state of the box itself.
type Box struct {
	// Live says that it has a source other than a file or the demo.
	Live bool
	// Scheduled says that it has a hub or an alarm, which go by the time.
	Scheduled bool
	Clock     clock.Status
	// CardProblem is what the board finds wrong with the data folder.
	CardProblem string
	FreeBytes   int64
	// AlarmClock says that an alarm will not be heard, or was not.
	AlarmClock string
}

// reading is one look at a possible fault.
type reading struct {
	kind  alert.Kind
	delay settings.Delay
	// fault is empty if all is well.
	fault   string
	unknown bool
}

// watchBox raises and clears the alerts of the box itself.
func (n *Notifier) watchBox(ctx context.Context) {
	gates := map[alert.Kind]*alert.Gate{}
	for supervise.Sleep(ctx, time.Second, nil) {
		s := n.Settings.Current()
		now, trusted := n.Now()
		quiet := len(s.Alerts.QuietHours) > 0 && trusted && s.Alerts.Quiet(now.In(s.Location()))
		for _, r := range n.readings(s.Alerts, trusted) {
			if gates[r.kind] == nil || r.delay == settings.Off {
				gates[r.kind] = &alert.Gate{Raised: n.Ledger.Book.IsRaised(r.kind, "")}
			}
			gate := gates[r.kind]
			gate.Raise, gate.Clear = time.Duration(r.delay), time.Duration(s.Alerts.Clear)
			switch {
			case r.delay == settings.Off:
				gate.Raised = false
				n.Ledger.Book.Clear(r.kind, "", now)
			case r.unknown, quiet && !gate.Raised:
				gate.Forget()
			default:
				n.step(gate, r, now)
			}
		}
	}
}

// step times the delays on the monotonic clock, since now may jump.
func (n *Notifier) step(gate *alert.Gate, r reading, now time.Time) {
	changed, since := gate.Step(time.Now(), r.fault != "")
	if !changed {
		return
	}
	if at := now.Add(time.Until(since)); gate.Raised {
		n.Ledger.Book.Raise(alert.Alert{Kind: r.kind, Since: at, Text: r.fault})
	} else {
		n.Ledger.Book.Clear(r.kind, "", at)
	}
}

func (n *Notifier) readings(s settings.Alerts, trusted bool) []reading {
	box := n.Box()
	channel := func(kind alert.Kind, h *health, what string) reading {
		problem, tried := h.read()
		if problem != "" {
			problem = what + ": " + problem
		}
		return reading{kind: kind, delay: s.Channel, fault: problem, unknown: !tried}
	}
	// Until its receivers are found, a box seems to have no use for the time.
	starting := !trusted && !box.Live && !box.Scheduled && time.Since(n.started) < time.Minute
	readings := []reading{
		{kind: alert.Clock, delay: s.Clock, fault: clockFault(box, trusted, time.Duration(s.ClockError)), unknown: starting},
		{kind: alert.Card, delay: s.Card, fault: cardFault(box, n.Ledger.writable(), s.CardFreeMB)},
		{kind: alert.AlarmClock, delay: s.AlarmClock, fault: box.AlarmClock},
		channel(relayDown, &n.relay.health, "The alerts' relay does not work"),
	}
	for _, c := range n.carriers {
		readings = append(readings, channel(c.kind, &c.health, fmt.Sprintf("The box cannot send alerts by %s, and keeps trying", c.kind)))
	}
	return readings
}

// clockFault is empty for a box that has no use for the time,
// and for one whose stations send none while NTP gives it.
func clockFault(box Box, trusted bool, tolerated time.Duration) string {
	switch c := box.Clock; {
	case !trusted && (box.Live || box.Scheduled):
		return "The box has no trustworthy time, from the network or from a broadcast. Check the aerial, and that NTP can be reached."
	case box.Live && c.State == clock.Holdover && c.Origin != clock.Replay && c.Uncertainty > tolerated.Seconds():
		return fmt.Sprintf("The broadcast's time signal has stopped, and the time that the box serves may be out by more than %v. Check the signal.", tolerated)
	}
	return ""
}

func cardFault(box Box, unwritable error, leastMB int) string {
	if inner, ok := errors.AsType[*fs.PathError](unwritable); ok {
		unwritable = inner.Err
	}
	switch {
	case box.CardProblem != "":
		return box.CardProblem
	case unwritable != nil:
		return fmt.Sprintf("The card cannot be written (%v), so alerts, settings and recordings may be lost. Check or replace it.", unwritable)
	case box.FreeBytes < int64(leastMB)*megabyte:
		return fmt.Sprintf("The card is nearly full, with %d MB free. Delete recordings or scripts that you no longer need.", box.FreeBytes/megabyte)
	}
	return ""
}
