package hub

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

func viewOfAlert(a db.Alert) alert.Alert { return a.Alert }

func (h *Hub) listAlerts(r *http.Request) ([]alert.Alert, error) {
	offset, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	site, err := h.querySite(r)
	if err != nil {
		return nil, err
	}
	list, err := h.db.Alerts(site, offset, limit)
	return views(list, viewOfAlert), err
}

func (h *Hub) acknowledge(r *http.Request) (alert.Alert, error) {
	a, err := h.db.Acknowledge(r.PathValue("id"), time.Now())
	// Nothing else would end the alert about a mistyped address.
	if err == nil && a.Kind == alert.Mail && a.Subject != "" && !a.FromSite && a.State == alert.Raised {
		if err = h.db.SetAlert(a, false, time.Now()); err == nil {
			a, err = h.db.Acknowledge(a.ID, time.Now())
		}
	}
	return a.Alert, err
}

type channelTest struct {
	Channel db.Channel `json:"channel"`
}

func (h *Hub) testChannel(r *http.Request, in channelTest) (done, error) {
	send := h.channels()[in.Channel]
	if send == nil {
		return done{}, badRequest("channel must be mail, on a hub started with --smtp and --alert-mail, or webhook, on one started with --webhook")
	}
	a := alert.Alert{ID: alert.NewID(), Kind: alert.Test, State: alert.Raised, Since: time.Now().UTC().Truncate(time.Second), Text: "This is a test of the hub's alerts."}
	var err error
	if in.Channel == db.ByMail { // send would hide a refusal
		err = h.opts.Mail.Send(r.Context(), h.alertMessage(a))
	} else {
		err = send(r.Context(), a)
	}
	if err != nil {
		return done{}, web.Errorf(http.StatusBadGateway, "%v", err)
	}
	return done{}, h.failing(in.Channel, nil)
}

// wallView is everything that the hub watches, worst first.
type wallView struct {
	// Alerts are the hub's own.
	Alerts []alert.Alert `json:"alerts"`
	Sites  []wallSite    `json:"sites"`
}

type wallSite struct {
	Name      string          `json:"name"`
	Health    alert.Health    `json:"health"`
	Reason    string          `json:"reason,omitempty"`
	LastCheck time.Time       `json:"last_check,omitzero"`
	Alerts    []alert.Alert   `json:"alerts"`
	Stations  []alert.Station `json:"stations"`
}

func rank(h alert.Health) int {
	return slices.Index([]alert.Health{alert.Bad, alert.Unwatched, alert.Good}, h)
}

// rank puts first what nobody has acknowledged, and of that a site that is down.
func (s wallSite) rank() int {
	worst := rank(s.Health)
	for _, a := range s.Alerts {
		if a.Acknowledged.IsZero() && a.Kind == alert.SiteDown {
			return -2
		} else if a.Acknowledged.IsZero() {
			worst = -1
		}
	}
	return worst
}

func (h *Hub) wall(*http.Request) (wallView, error) {
	sites, sitesErr := h.db.Sites()
	present, alertsErr := h.db.PresentAlerts()
	watched, err := h.db.Watched()
	alerts, stations := map[int64][]alert.Alert{}, map[int64][]alert.Station{}
	for _, a := range present {
		alerts[a.SiteID] = append(alerts[a.SiteID], a.Alert)
	}
	for _, w := range watched {
		stations[w.Site] = w.Stations
	}
	wall := wallView{append([]alert.Alert{}, alerts[0]...), views(sites, func(s db.Site) wallSite { return onWall(s, alerts[s.ID], stations[s.ID]) })}
	slices.SortStableFunc(wall.Sites, func(a, b wallSite) int { return cmp.Compare(a.rank(), b.rank()) })
	return wall, errors.Join(sitesErr, alertsErr, err)
}

func onWall(s db.Site, alerts []alert.Alert, stations []alert.Station) wallSite {
	v := wallSite{Name: s.Name, Health: alert.Good, LastCheck: s.LastCheck, Alerts: append([]alert.Alert{}, alerts...), Stations: append([]alert.Station{}, stations...)}
	slices.SortStableFunc(v.Stations, func(a, b alert.Station) int { return cmp.Compare(rank(a.Health), rank(b.Health)) })
	switch {
	case overdue(s, time.Now()):
		v.Health, v.Reason = alert.Bad, "Overdue"
		for i := range v.Stations { // what it last said of them no longer holds
			v.Stations[i].Health, v.Stations[i].Reason = alert.Unwatched, "The site is overdue"
		}
	case len(alerts) > 0:
		v.Health = alert.Bad
	case s.LastCheck.IsZero():
		v.Health, v.Reason = alert.Unwatched, "Never seen"
	case s.ClockUnknown:
		v.Health, v.Reason = alert.Bad, "No clock"
	case len(v.Stations) > 0:
		v.Health = v.Stations[0].Health
	}
	return v
}
