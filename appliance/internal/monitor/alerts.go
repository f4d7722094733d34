package monitor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

// stalledAfter is how long a recording may fail to move before that is an alert.
const stalledAfter = time.Minute

// alerts lists those for a Hello, oldest first: the present ones, then cleared
// ones that the hub lacks. Call taken when it has stored them.
func (s *Site) alerts() (list []alert.Alert, taken func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var past []alert.Alert
	known := map[string]bool{}
	for _, a := range slices.Backward(s.Alerts.List()) {
		switch {
		case a.State == alert.Raised:
			list = append(list, a)
		case s.link.alertsTaken[a.ID]:
			known[a.ID] = true
		default:
			past = append(past, a)
		}
	}
	list = append(list, past...)
	list = list[:min(len(list), extension.MaxAlerts)]
	return list, func() {
		for _, a := range list {
			known[a.ID] = a.State == alert.Cleared
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.link.alertsTaken = known
	}
}

func (s *Site) watched() []alert.Station {
	stations := s.Alerts.Stations()
	return stations[:min(len(stations), extension.MaxWatched)]
}

// watchAlerts checks in as soon as an alert or a watched station changes.
func (s *Site) watchAlerts(ctx context.Context) {
	for changed := s.Alerts.Changed(); ; {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		changed = s.Alerts.Changed()
		if s.welcome() != nil {
			supervise.Nudge(s.checkNow)
		}
		supervise.Sleep(ctx, s.wakeSpacing()+time.Second, nil)
	}
}

// watchDelivery raises an alert while recordings keep failing to reach the hub.
func (s *Site) watchDelivery(ctx context.Context) {
	gate := alert.Gate{Raise: stalledAfter, Clear: 10 * time.Second, Raised: s.Alerts.IsRaised(alert.Delivery, "")}
	for sentBefore := int64(0); supervise.Sleep(ctx, time.Second, nil); {
		s.mu.Lock()
		stuck := s.inOrder(func(j *job) bool { return j.Held && j.problem != "" && s.link.welcome != nil })
		var sent int64
		for _, j := range stuck {
			sent += j.sent
		}
		text := ""
		if len(stuck) > 0 {
			text = fmt.Sprintf("The recording of job %d cannot be delivered, and waits on the card: %s", stuck[0].Number, settings.Redact(stuck[0].problem, nil))
		}
		s.mu.Unlock()
		changed, since := gate.Step(time.Now(), len(stuck) > 0 && sent <= sentBefore)
		sentBefore = sent
		if at := s.now().Add(time.Until(since)); changed && gate.Raised {
			s.Alerts.Raise(alert.Alert{Kind: alert.Delivery, Since: at, Text: text})
		} else if changed {
			s.Alerts.Clear(alert.Delivery, "", at)
		}
	}
}
