package db

import (
	"sync"
	"time"
)

// Presence is what changes at every check of a site. It is kept in memory and
// stored by Flush, so that a check that changes no job costs no write.
type Presence struct {
	LastCheck time.Time `json:"last_check,omitzero"`
	NextCheck time.Time `json:"next_check,omitzero"`
	// The rest is known only of sites that send a Hello.
	Software     string `json:"software,omitempty"`
	FreeBytes    int64  `json:"free_bytes,omitempty"`
	ClockUnknown bool   `json:"clock_unknown,omitempty"`
}

type presenceTable struct {
	mu    sync.Mutex
	sites map[int64]Presence
	dirty map[int64]bool
}

func (t *presenceTable) overlay(site *Site) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p, ok := t.sites[site.ID]; ok {
		site.Presence = p
	}
}

// Note changes a site's presence.
func (d *DB) Note(site int64, change func(*Presence)) error {
	t := &d.presence
	t.mu.Lock()
	p, known := t.sites[site]
	t.mu.Unlock()
	if !known {
		stored, err := one(d.reader, "site", siteColumns, selectSites+`WHERE id = ?`, site)
		if err != nil {
			return err
		}
		p = stored.Presence
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sites == nil {
		t.sites, t.dirty = map[int64]Presence{}, map[int64]bool{}
	}
	if newer, ok := t.sites[site]; ok {
		p = newer
	}
	change(&p)
	t.sites[site], t.dirty[site] = p, true
	return nil
}

// Flush stores the presence of the sites that have been heard since the last.
func (d *DB) Flush() error {
	t := &d.presence
	t.mu.Lock()
	changed := make(map[int64]Presence, len(t.dirty))
	for site := range t.dirty {
		changed[site] = t.sites[site]
	}
	clear(t.dirty)
	t.mu.Unlock()
	if len(changed) == 0 {
		return nil
	}
	err := d.write(func(s *session) error {
		for site, p := range changed {
			if err := s.exec(`UPDATE sites SET last_check = ?, next_check = ?, software = ?, free_bytes = ?, clock_unknown = ? WHERE id = ?`,
				seconds(p.LastCheck), seconds(p.NextCheck), p.Software, p.FreeBytes, p.ClockUnknown, site); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		for site := range changed {
			t.dirty[site] = true
		}
	}
	return err
}
