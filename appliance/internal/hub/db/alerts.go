package db

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

// maxPastAlerts is how many cleared alerts the hub remembers.
const maxPastAlerts = 200_000

// Alert is an alert of the hub's own, or one that a site has sent.
type Alert struct {
	alert.Alert
	// SiteID is 0 for a fault of the hub.
	SiteID   int64
	FromSite bool
	// Subject tells apart the alerts of one kind and site. For one from a site it
	// is the station's id.
	Subject string
}

const selectAlerts = `SELECT id, site, site_name, from_site, kind, subject, station, since, until, text, acknowledged,
	iif(until = 0, 'raised', 'cleared'), iif(from_site, subject, '') FROM alerts `

func alertColumns(a *Alert) []any {
	return []any{&a.ID, &a.SiteID, &a.Site, &a.FromSite, &a.Kind, &a.Subject, &a.Station, unixTime{&a.Since}, unixTime{&a.Until}, &a.Text,
		unixTime{&a.Acknowledged}, &a.State, &a.StationID}
}

// Alerts returns the present alerts, newest first, and then the past ones. A
// site that is not 0 selects its own.
func (d *DB) Alerts(site int64, offset, limit int) ([]Alert, error) {
	return all(d.reader, alertColumns, `SELECT * FROM (`+selectAlerts+`WHERE until = 0 AND ?1 IN (0, site) ORDER BY since DESC, id)
		UNION ALL SELECT * FROM (`+selectAlerts+`WHERE until > 0 AND ?1 IN (0, site) ORDER BY until DESC LIMIT ?2 + ?3) LIMIT ?2 OFFSET ?3`, site, limit, offset)
}

// PresentAlerts returns all that are raised, oldest first.
func (d *DB) PresentAlerts() ([]Alert, error) {
	return all(d.reader, alertColumns, selectAlerts+`WHERE until = 0 ORDER BY since, id`)
}

// SiteAlerts returns those that are raised at or about a site.
func (d *DB) SiteAlerts(site int64) ([]Alert, error) {
	return all(d.reader, alertColumns, selectAlerts+`WHERE site = ? AND until = 0`, site)
}

// Acknowledge notes that someone has seen an alert.
func (d *DB) Acknowledge(id string, now time.Time) (Alert, error) {
	if err := d.change(`UPDATE alerts SET acknowledged = ? WHERE id = ? AND acknowledged = 0`, now.Unix(), id); err != nil {
		return Alert{}, err
	}
	return one(d.reader, "alert", alertColumns, selectAlerts+`WHERE id = ?`, id)
}

func (a Alert) sameFault(b Alert) bool {
	return a.Kind == b.Kind && a.SiteID == b.SiteID && a.Subject == b.Subject && a.FromSite == b.FromSite
}

// SetAlert raises or clears one of the hub's own. One that is present takes the
// new text. If nothing changes, nothing is written.
func (d *DB) SetAlert(a Alert, raised bool, now time.Time) error {
	find := func(s *session) ([]Alert, error) {
		return all(s, alertColumns, selectAlerts+`WHERE site = ? AND until = 0 AND kind = ? AND subject = ? AND NOT from_site`, a.SiteID, string(a.Kind), a.Subject)
	}
	if found, err := find(d.reader); err != nil || !raised && len(found) == 0 || raised && len(found) > 0 && found[0].Text == a.Text {
		return err
	}
	return d.write(func(s *session) error {
		found, err := find(s)
		switch {
		case err != nil:
			return err
		case !raised:
			return d.clear(s, found, now)
		case len(found) > 0:
			return s.exec(`UPDATE alerts SET text = ? WHERE id = ?`, a.Text, found[0].ID)
		}
		if a.ID, a.State = alert.NewID(), alert.Raised; a.Since.IsZero() {
			a.Since = now.UTC().Truncate(time.Second)
		}
		return d.put(s, a, now)
	})
}

func (d *DB) clear(s *session, alerts []Alert, now time.Time) error {
	for _, a := range alerts {
		a.State, a.Until = alert.Cleared, now.UTC().Truncate(time.Second)
		if err := d.put(s, a, now); err != nil {
			return err
		}
	}
	return nil
}

// put stores a change to an alert, and queues word of it in the same transaction.
func (d *DB) put(s *session, a Alert, now time.Time) error {
	err := s.exec(`INSERT INTO alerts VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, 0) ON CONFLICT DO UPDATE SET until = ?9`,
		a.ID, a.SiteID, a.Site, a.FromSite, string(a.Kind), a.Subject, a.Station, seconds(a.Since), seconds(a.Until), a.Text)
	if err != nil || a.State == alert.Cleared && now.Sub(a.Until) > mailLife { // old news, as from a box that has just joined
		return err
	}
	return d.queueNotices(s, a.Alert, now)
}

// TakeAlerts stores the alerts that a site lists. Those of its present ones that
// it leaves out are in lost, and are cleared.
func (d *DB) TakeAlerts(site Account, listed []alert.Alert, lost []Alert, now time.Time) error {
	return d.write(func(s *session) error {
		for _, a := range listed {
			fresh := Alert{Alert: a, SiteID: site.ID, FromSite: true, Subject: a.StationID}
			fresh.Site = site.Name
			old, err := one(s, "alert", alertColumns, selectAlerts+`WHERE id = ?`, a.ID)
			switch {
			case errors.Is(err, ErrNotFound) && a.State == alert.Cleared && now.Sub(a.Until) <= mailLife:
				// It came and went while the site could not say so.
				raised := fresh
				raised.State, raised.Until = alert.Raised, time.Time{}
				err = errors.Join(d.put(s, raised, now), d.put(s, fresh, now))
			case errors.Is(err, ErrNotFound), err == nil && old.sameFault(fresh) && old.State != a.State:
				err = d.put(s, fresh, now)
			}
			if err != nil {
				return err
			}
		}
		return d.clear(s, lost, now)
	})
}

// DropOldAlerts keeps the history within its limit.
func (d *DB) DropOldAlerts() error {
	oldest, err := all(d.reader, scalar[int64], `SELECT until FROM alerts WHERE until > 0 ORDER BY until DESC LIMIT 1 OFFSET ?`, maxPastAlerts)
	if err != nil || len(oldest) == 0 {
		return err
	}
	return d.change(`DELETE FROM alerts WHERE until > 0 AND until <= ?`, oldest[0])
}

// jsonColumn reads a column of JSON.
type jsonColumn[T any] struct{ v *T }

func (c jsonColumn[T]) Scan(column any) error {
	text, _ := column.(string)
	return json.Unmarshal([]byte(text), c.v)
}

// Watched is the stations that a site watches, as it last described them.
type Watched struct {
	Site     int64
	Stations []alert.Station
}

func watchedColumns(w *Watched) []any {
	return []any{&w.Site, jsonColumn[[]alert.Station]{&w.Stations}}
}

// Watched returns those of every site that watches any.
func (d *DB) Watched() ([]Watched, error) {
	return all(d.reader, watchedColumns, `SELECT site, stations FROM watched`)
}

// SetWatched replaces a site's watched stations.
func (d *DB) SetWatched(site int64, stations []alert.Station) error {
	old, err := one(d.reader, "site", watchedColumns, `SELECT ?1, coalesce((SELECT stations FROM watched WHERE site = ?1), '[]')`, site)
	if err != nil || slices.Equal(old.Stations, stations) {
		return err
	}
	text, err := json.Marshal(stations)
	if err != nil {
		return err
	}
	return d.change(`INSERT OR REPLACE INTO watched VALUES (?, ?)`, site, string(text))
}
