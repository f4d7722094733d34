package hub

import (
	"errors"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

// The disk is nearly full below lowDisk, and no longer so above enoughDisk.
const lowDisk, enoughDisk = 1e9, 1.2e9

// survey looks for what has failed to happen: checks, the ends of jobs, room.
func (h *Hub) survey(now time.Time) error {
	sites, sitesErr := h.db.Sites()
	present, err := h.db.PresentAlerts()
	if err := errors.Join(sitesErr, err); err != nil {
		return err
	}
	wasDown, wasLow := map[int64]bool{}, false
	for _, a := range present {
		wasDown[a.SiteID] = wasDown[a.SiteID] || a.Kind == alert.SiteDown && !a.FromSite
		wasLow = wasLow || a.Kind == alert.HubDisk && a.Subject == "disk"
	}
	byID := make(map[int64]db.Site, len(sites))
	for _, s := range sites {
		byID[s.ID] = s
		// A site that is down stays so until it has been heard.
		if down := h.down(s, now) || wasDown[s.ID] && overdue(s, now); down != wasDown[s.ID] {
			a := siteAlert(s.ID, s.Name, alert.SiteDown, "The site is overdue: it last checked in at "+s.LastCheck.Format(time.DateTime)+" UTC.")
			a.Since = s.LastCheck
			err = errors.Join(err, h.db.SetAlert(a, down, now))
		}
	}
	missed := false
	err = errors.Join(err, h.surveyDisk(wasLow, now), h.db.MarkMissed(now, func(job db.Job) string {
		why := h.whyMissed(job, byID[job.SiteID], now)
		missed = missed || why != ""
		return why
	}))
	if missed {
		supervise.Nudge(h.mailNow)
	}
	return errors.Join(err, h.db.JudgeOld(now))
}

// settled reports whether the hub has run for long enough for a site to have
// found it again. A site that cannot reach its hub tries at least this often.
func (h *Hub) settled(s db.Site, now time.Time) bool {
	retry := 5 * time.Minute
	if s.NextCheck.After(s.LastCheck) {
		retry = min(retry, s.NextCheck.Sub(s.LastCheck))
	}
	return now.Sub(h.started) > retry+10*time.Second || s.LastCheck.After(h.started.Add(-time.Second))
}

// down is overdue, unless that may be the hub's own doing.
func (h *Hub) down(s db.Site, now time.Time) bool { return overdue(s, now) && h.settled(s, now) }

// whyMissed says why a job that has ended is given up, or "" if it is too soon.
func (h *Hub) whyMissed(job db.Job, site db.Site, now time.Time) string {
	const late = 10 * time.Minute
	since := now.Sub(job.End())
	switch {
	case since < 5*time.Second:
	case site.LastCheck.IsZero():
		return "The site has never checked in"
	// A site that sends Hello checks in as soon as a job ends.
	case h.down(site, now), site.Software != "" && since > time.Minute && site.LastCheck.Before(job.End()) && h.settled(site, now):
		return fmt.Sprintf("The site has not been heard since %s UTC", site.LastCheck.Format(time.DateTime))
	case site.ClockUnknown && site.LastCheck.After(job.End()):
		return "The site does not know the time, so it runs no job"
	case site.LastCheck.Sub(job.End()) > late:
		return "The site checks in, but has not said what became of the job"
	}
	return ""
}

func (h *Hub) surveyDisk(wasLow bool, now time.Time) error {
	free, err := h.opts.Free(h.opts.Dir)
	text := "The hub's disk has less than 1 GB free. When it is full, sites hold their recordings until there is room."
	if err != nil {
		text = clip("The hub cannot read its disk: "+err.Error(), maxAlertText)
	}
	low := err != nil || free < lowDisk || wasLow && free < enoughDisk
	why, err := h.overLimit(max(h.refused.Load(), 1))
	if err != nil {
		return err
	} else if why == "" {
		h.refused.Store(0)
	}
	return errors.Join(h.db.SetAlert(ownAlert(alert.HubDisk, "disk", text), low, now), h.db.SetAlert(ownAlert(alert.HubDisk, "limit", why), why != "", now))
}
