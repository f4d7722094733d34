package db

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

const bandInternet = "NET"

func stationColumns(s *webradio.Station) []any { return []any{&s.Name, &s.Frequency, &s.Band} }

// tuningOf is the same for stations that one receiver can serve together, and
// empty for those that need none.
func tuningOf(s webradio.Station) string {
	band := s.Band
	switch band {
	case bandInternet:
		return ""
	case "DVBT2": // one frequency carries one multiplex, whichever it is called
		band = "DVBT"
	}
	return fmt.Sprintf("%s %d", band, s.Frequency)
}

// Stations returns a site's stations, by name.
func (d *DB) Stations(site int64) ([]webradio.Station, error) {
	return all(d.reader, stationColumns, `SELECT name, hz, band FROM stations WHERE site = ? ORDER BY name`, site)
}

func stationNamed(s *session, site int64, name string) (webradio.Station, error) {
	station, err := one(s, "station", stationColumns, `SELECT name, hz, band FROM stations WHERE site = ? AND name = ?`, site, name)
	if errors.Is(err, ErrNotFound) {
		err = refuse(ErrNotFound, "the site has no station called %.130q: add it first", name)
	}
	return station, err
}

// stationTyped is like stationNamed, but also takes a name in other letter case.
func stationTyped(s *session, site int64, name string) (webradio.Station, error) {
	station, missing := stationNamed(s, site, name)
	if !errors.Is(missing, ErrNotFound) {
		return station, missing
	}
	list, err := all(s, stationColumns, `SELECT name, hz, band FROM stations WHERE site = ? ORDER BY name`, site)
	list = slices.DeleteFunc(list, func(st webradio.Station) bool { return typed.Fold(st.Name) != typed.Fold(name) })
	switch {
	case err != nil || len(list) == 0:
		return station, cmp.Or(err, missing)
	case len(list) > 1:
		return station, refuse(ErrInvalid, "%.130q may be %q or %q: write it as one of them", name, list[0].Name, list[1].Name)
	}
	return list[0], nil
}

// CheckStation refuses a station that cannot go into a site's list.
func CheckStation(s webradio.Station) error {
	switch {
	case strings.TrimSpace(s.Name) == "":
		return refuse(ErrInvalid, "a station needs a name")
	case s.Band == "" || len(s.Band) > 16 || strings.Trim(s.Band, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789") != "":
		return refuse(ErrInvalid, "%.20q is not a band: use WFM, NFM, AM, DVBT, DVBT2, DVBC or NET", s.Band)
	case s.Frequency < 0 || s.Frequency > 100e9:
		return refuse(ErrInvalid, "the frequency must be from 0 to 100,000 MHz")
	}
	return checkText("a station's name", s.Name, 128)
}

// PutStations adds stations to a site, or changes those of the same names.
func (d *DB) PutStations(site int64, stations ...webradio.Station) error {
	return d.write(func(s *session) error {
		for _, st := range stations {
			st.Band = strings.ToUpper(st.Band)
			if err := CheckStation(st); err != nil {
				return err
			}
			if err := s.exec(`INSERT OR REPLACE INTO stations VALUES (?, ?, ?, ?)`, site, st.Name, int64(st.Frequency), st.Band); err != nil {
				return err
			}
			// Jobs that the site holds go back into its queue, which has it check in
			// and read the list again. They stay sent: it will run them regardless.
			if err := s.exec(`UPDATE jobs INDEXED BY jobs_open SET known = 2, sent = 1, comment = 'Station changed'
				WHERE site = ? AND station = ? AND state IN (1, 4, 5, 6) AND state = 1 AND known = 3 AND tuning != ?`, site, st.Name, tuningOf(st)); err != nil {
				return err
			}
			if err := s.exec(`UPDATE jobs INDEXED BY jobs_open SET tuning = ? WHERE site = ? AND station = ? AND state IN (1, 4, 5, 6)`, tuningOf(st), site, st.Name); err != nil {
				return err
			}
		}
		n, err := one(s, "site", scalar[int], `SELECT count(*) FROM stations WHERE site = ?`, site)
		if n > extension.MaxStations {
			return refuse(ErrInvalid, "a site can have at most %d stations", extension.MaxStations)
		}
		return err
	})
}

// RemoveStation removes a station that no job is waiting for.
func (d *DB) RemoveStation(site int64, name string) error {
	return d.write(func(s *session) error {
		if _, err := stationNamed(s, site, name); err != nil {
			return err
		}
		users, err := one(s, "site", scalar[int], `SELECT
			(SELECT count(*) FROM jobs WHERE site = ?1 AND station = ?2 AND state IN (1, 4, 6)) +
			(SELECT count(*) FROM series WHERE site = ?1 AND station = ?2)`, site, name)
		if err != nil {
			return err
		}
		if users > 0 {
			return refuse(ErrConflict, "jobs are scheduled on %q: delete those first", name)
		}
		return s.exec(`DELETE FROM stations WHERE site = ? AND name = ?`, site, name)
	})
}

// SetScan keeps the stations that a site says it can receive.
func (d *DB) SetScan(site int64, digest string, found []extension.Station) error {
	text, err := json.Marshal(found)
	if err != nil {
		return err
	}
	return d.change(`INSERT OR REPLACE INTO scans VALUES (?, ?, ?)`, site, digest, string(text))
}

// ScanDigest returns the digest last given to SetScan, if any.
func (d *DB) ScanDigest(site int64) (string, error) {
	return one(d.reader, "scan", scalar[string], `SELECT coalesce((SELECT digest FROM scans WHERE site = ?), '')`, site)
}

// Scan returns the stations last given to SetScan.
func (d *DB) Scan(site int64) (found []extension.Station, err error) {
	text, err := one(d.reader, "scan", scalar[string], `SELECT coalesce((SELECT stations FROM scans WHERE site = ?), '[]')`, site)
	if err == nil {
		err = json.Unmarshal([]byte(text), &found)
	}
	return found, err
}
