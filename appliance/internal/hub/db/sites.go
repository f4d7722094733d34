package db

import (
	"errors"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// Site is a monitoring site.
type Site struct {
	ID   int64  `json:"-"`
	Name string `json:"name"`
	// Zone is the operator's choice, else what the site says, else UTC.
	Zone string `json:"zone"`
	// Receivers is nil until the site has said.
	Receivers *int `json:"receivers"`
	Presence
}

// Secrets is what is kept of a site's password: HTTP Digest's H(A1), in hex,
// for each algorithm.
type Secrets struct {
	MD5, SHA256 string
}

// Account is a site's identity and the means to check it.
type Account struct {
	ID   int64
	Name string
	Secrets
}

const selectSites = `SELECT id, name, coalesce(nullif(zone, ''), nullif(own_zone, ''), 'UTC'), receivers,
	last_check, next_check, software, free_bytes, clock_unknown FROM sites `

func siteColumns(s *Site) []any {
	return []any{&s.ID, &s.Name, &s.Zone, &s.Receivers,
		unixTime{&s.LastCheck}, unixTime{&s.NextCheck}, &s.Software, &s.FreeBytes, &s.ClockUnknown}
}

// checkText refuses text that is too long or could not travel in a line.
func checkText(what, text string, limit int) error {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return refuse(ErrInvalid, "%s must be one line of text", what)
	}
	if utf8.RuneCountInString(text) > limit {
		return refuse(ErrInvalid, "%s is longer than %d characters", what, limit)
	}
	return nil
}

// Location finds a zone by its IANA name.
func Location(name string) (*time.Location, error) {
	zone, err := typed.Zone(name)
	if err != nil {
		return nil, refuse(ErrInvalid, "%v", err)
	}
	return zone, nil
}

// AddSite makes a site. Its zone may be empty.
func (d *DB) AddSite(name, zone string, secrets Secrets) error {
	if err := checkText("a site's name", name, 64); err != nil {
		return err
	}
	// HTTP Basic ends the name at a colon, and the name is part of URLs.
	if strings.Trim(name, ".") == "" || name != strings.TrimSpace(name) || strings.ContainsAny(name, `:/\"`) {
		return refuse(ErrInvalid, `%q cannot name a site: leave out : / \ " and spaces at either end`, name)
	}
	zone, err := typed.ZoneName(zone)
	if err != nil {
		return refuse(ErrInvalid, "%v", err)
	}
	return d.write(func(s *session) error {
		if _, err := siteNamed(s, name); err == nil {
			return refuse(ErrConflict, "there is already a site called %q", name)
		}
		return s.exec(`INSERT INTO sites (name, zone, secret_md5, secret_sha256) VALUES (?, ?, ?, ?)`, name, zone, secrets.MD5, secrets.SHA256)
	})
}

// SetSecrets replaces a site's password.
func (d *DB) SetSecrets(site int64, secrets Secrets) error {
	return d.change(`UPDATE sites SET secret_md5 = ?, secret_sha256 = ? WHERE id = ?`, secrets.MD5, secrets.SHA256, site)
}

// SetZone overrides the zone that a site reports; an empty one ends that.
func (d *DB) SetZone(site int64, zone string) error {
	zone, err := typed.ZoneName(zone)
	if err != nil {
		return refuse(ErrInvalid, "%v", err)
	}
	return d.change(`UPDATE sites SET zone = ? WHERE id = ?`, zone, site)
}

// SetOwnZone notes the zone that a site reports, if it is one.
func (d *DB) SetOwnZone(site int64, zone string) error {
	old, err := one(d.reader, "site", scalar[string], `SELECT own_zone FROM sites WHERE id = ?`, site)
	if err != nil || old == zone {
		return err
	}
	if zone, err = typed.ZoneName(zone); err != nil {
		return nil // a zone too new for this hub must not stop the site's check
	}
	return d.change(`UPDATE sites SET own_zone = ? WHERE id = ?`, zone, site)
}

// SetReceivers notes how many receivers a site has.
func (d *DB) SetReceivers(site int64, n int) error {
	old, err := one(d.reader, "site", scalar[int], `SELECT coalesce(receivers, -1) FROM sites WHERE id = ?`, site)
	if err != nil || old == n {
		return err
	}
	return d.change(`UPDATE sites SET receivers = ? WHERE id = ?`, n, site)
}

// RemoveSite removes a site with its stations and jobs, unless it has
// recordings or jobs that are not over.
func (d *DB) RemoveSite(site int64) error {
	return d.write(func(s *session) error {
		held, err := one(s, "site", scalar[int], `SELECT count(*) FROM jobs LEFT JOIN recordings ON job = number
			WHERE site = ? AND (removed = 0 OR state IN (1, 4, 5, 6))`, site)
		if err != nil {
			return err
		}
		if held > 0 {
			return refuse(ErrConflict, "the site has %d recordings or unfinished jobs: delete those first", held)
		}
		if err := s.exec(`DELETE FROM recordings WHERE job IN (SELECT number FROM jobs WHERE site = ?)`, site); err != nil {
			return err
		}
		present, err := all(s, alertColumns, selectAlerts+`WHERE site = ? AND until = 0`, site)
		if err := errors.Join(err, d.clear(s, present, time.Now())); err != nil {
			return err
		}
		return s.exec(`DELETE FROM sites WHERE id = ?`, site)
	})
}

// Account finds a site's account by its name.
func (d *DB) Account(name string) (Account, error) {
	return one(d.reader, "site", func(a *Account) []any { return []any{&a.ID, &a.Name, &a.MD5, &a.SHA256} },
		`SELECT id, name, secret_md5, secret_sha256 FROM sites WHERE name = ?`, name)
}

func siteNamed(s *session, name string) (Site, error) {
	site, err := one(s, "site", siteColumns, selectSites+`WHERE name = ?`, name)
	if errors.Is(err, ErrNotFound) {
		err = refuse(ErrNotFound, "there is no site called %.70q", name)
	}
	return site, err
}

// Site finds a site by its name.
func (d *DB) Site(name string) (Site, error) {
	site, err := siteNamed(d.reader, name)
	d.presence.overlay(&site)
	return site, err
}

// Sites returns every site, by name.
func (d *DB) Sites() ([]Site, error) {
	sites, err := all(d.reader, siteColumns, selectSites+`ORDER BY name COLLATE NOCASE`)
	for i := range sites {
		d.presence.overlay(&sites[i])
	}
	return sites, err
}
