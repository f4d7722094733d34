package hub

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

const (
	maxAlertText = 500
	// clockLimit is how far a site's clock may be from the hub's.
	clockLimit = 10 * time.Second
	// slowestRequest is how long a site lets a request take.
	slowestRequest = time.Minute
)

// callers remembers of each site what only a run of its Hellos can show.
type callers struct {
	mu    sync.Mutex
	sites map[int64]*callerHistory
}

type callerHistory struct {
	latest     string
	instances  map[string]time.Time // when each was last heard
	twiceUntil time.Time
	wasSlow    bool
}

func (c *callers) with(site int64, f func(*callerHistory)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sites == nil {
		c.sites = map[int64]*callerHistory{}
	}
	if c.sites[site] == nil {
		c.sites[site] = &callerHistory{instances: map[string]time.Time{}}
	}
	f(c.sites[site])
}

// twice reports whether two boxes are taking turns under the site's name. was
// says that they were when last seen, perhaps before the hub started.
func (c *callerHistory) twice(instance string, was bool, now time.Time) bool {
	const most = 8
	if last, known := c.instances[instance]; known && instance != c.latest {
		// The one that calls less often must have missed its turn three times.
		if until := now.Add(max(3*now.Sub(last), time.Minute)); until.After(c.twiceUntil) {
			c.twiceUntil = until
		}
	} else if was && c.twiceUntil.IsZero() {
		c.twiceUntil = now.Add(15 * time.Minute)
	}
	if len(c.instances) >= most {
		maps.DeleteFunc(c.instances, func(id string, _ time.Time) bool { return id != c.latest })
	}
	c.latest, c.instances[instance] = instance, now
	return now.Before(c.twiceUntil)
}

// clockOff reports whether a site's clock is wrong. A request that was held up
// makes it look slow, so a small lag must be seen twice.
func (c *callerHistory) clockOff(ahead time.Duration, was bool) bool {
	slowBefore := c.wasSlow || was
	c.wasSlow = ahead < -clockLimit
	return ahead > clockLimit || c.wasSlow && (slowBefore || ahead < -clockLimit-slowestRequest)
}

// takeHealth takes in what a Hello says, or betrays, of how its site is.
func (h *Hub) takeHealth(site db.Account, hello extension.Hello, now time.Time) error {
	present, err := h.db.SiteAlerts(site.ID)
	if err != nil {
		return err
	}
	raised := func(kind alert.Kind) bool {
		return slices.ContainsFunc(present, func(a db.Alert) bool { return a.Kind == kind && !a.FromSite })
	}
	set := func(kind alert.Kind, bad bool, text string) {
		if bad != raised(kind) {
			err = errors.Join(err, h.db.SetAlert(siteAlert(site.ID, site.Name, kind, text), bad, now))
		}
	}
	ahead, off, twice := hello.Time.Sub(now), raised(alert.SiteClock), false
	h.callers.with(site.ID, func(c *callerHistory) {
		twice = c.twice(clip(hello.Instance, 32), raised(alert.SiteTwice), now)
		// Of two boxes, the one that is right must not clear the other's alert.
		if !hello.Time.IsZero() {
			off = c.clockOff(ahead, off) || off && twice
		}
	})
	set(alert.SiteTwice, twice, "Two boxes check in under this name, so each gets only some of its jobs. Give one of them a site of its own.")
	set(alert.SiteClock, off, fmt.Sprintf("The site's clock is %v %s the hub's, so its jobs run at the wrong time.",
		ahead.Abs().Round(time.Second), map[bool]string{true: "ahead of", false: "behind"}[ahead > 0]))

	var listed []alert.Alert
	for _, a := range hello.Alerts[:min(len(hello.Alerts), extension.MaxAlerts)] {
		present = slices.DeleteFunc(present, func(p db.Alert) bool { return p.ID == a.ID && a.State != alert.Raised })
		if i := slices.IndexFunc(present, func(p db.Alert) bool { return p.ID == a.ID }); i >= 0 {
			present = slices.Delete(present, i, i+1)
		} else if a.ID != "" && a.Kind != "" {
			listed = append(listed, tidied(a, now))
		}
	}
	lost := slices.DeleteFunc(present, func(a db.Alert) bool { return !a.FromSite || twice })
	if len(listed)+len(lost) > 0 {
		err = errors.Join(err, h.db.TakeAlerts(site, listed, lost, now))
	}
	watched := hello.Watched[:min(len(hello.Watched), extension.MaxWatched)]
	for i, s := range watched {
		if s.Health != alert.Good && s.Health != alert.Bad {
			s.Health = alert.Unwatched
		}
		watched[i] = alert.Station{ID: clip(s.ID, 200), Name: clip(s.Name, 200), Health: s.Health, Reason: clip(s.Reason, maxAlertText)}
	}
	return errors.Join(err, h.db.SetWatched(site.ID, watched))
}

// tidied bounds an alert from a site, whose clock may have been unset.
func tidied(a alert.Alert, now time.Time) alert.Alert {
	plausible := func(t time.Time) time.Time {
		if t.Year() < 2000 || t.After(now) {
			t = now
		}
		return t.UTC().Truncate(time.Second)
	}
	tidy := alert.Alert{ID: clip(a.ID, 32), Kind: alert.Kind(clip(string(a.Kind), 32)), State: alert.Raised,
		Station: clip(a.Station, 200), StationID: clip(a.StationID, 200), Since: plausible(a.Since), Text: clip(a.Text, maxAlertText)}
	if a.State != alert.Raised {
		tidy.State, tidy.Until = alert.Cleared, plausible(a.Until)
	}
	return tidy
}

func siteAlert(id int64, name string, kind alert.Kind, text string) db.Alert {
	return db.Alert{Alert: alert.Alert{Kind: kind, Site: name, Text: text}, SiteID: id}
}

// ownAlert is about the hub itself.
func ownAlert(kind alert.Kind, subject, text string) db.Alert {
	return db.Alert{Alert: alert.Alert{Kind: kind, Text: text}, Subject: subject}
}
