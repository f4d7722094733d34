package db

import (
	"context"
	"fmt"
)

// migrations returns the steps that lead to today's schema. The file's
// user_version counts those applied. Add to the end; never change one.
func migrations() []string {
	return []string{`
CREATE TABLE sites (
	id            INTEGER PRIMARY KEY AUTOINCREMENT,
	name          TEXT NOT NULL UNIQUE,
	secret_md5    TEXT NOT NULL,
	secret_sha256 TEXT NOT NULL,
	zone          TEXT NOT NULL DEFAULT '',
	own_zone      TEXT NOT NULL DEFAULT '',
	receivers     INTEGER,
	last_check    INTEGER NOT NULL DEFAULT 0,
	next_check    INTEGER NOT NULL DEFAULT 0,
	software      TEXT NOT NULL DEFAULT '',
	free_bytes    INTEGER NOT NULL DEFAULT 0,
	clock_unknown INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE scans (
	site     INTEGER PRIMARY KEY REFERENCES sites ON DELETE CASCADE,
	digest   TEXT NOT NULL,
	stations TEXT NOT NULL
);
CREATE TABLE stations (
	site INTEGER NOT NULL REFERENCES sites ON DELETE CASCADE,
	name TEXT NOT NULL,
	hz   INTEGER NOT NULL,
	band TEXT NOT NULL,
	PRIMARY KEY (site, name)
) WITHOUT ROWID;
CREATE TABLE series (
	id       INTEGER PRIMARY KEY AUTOINCREMENT,
	site     INTEGER NOT NULL REFERENCES sites ON DELETE CASCADE,
	station  TEXT NOT NULL,
	title    TEXT NOT NULL,
	start    INTEGER NOT NULL,
	duration INTEGER NOT NULL,
	notify   TEXT NOT NULL,
	mode     INTEGER NOT NULL,
	every    TEXT NOT NULL,
	days     INTEGER NOT NULL,
	zone     TEXT NOT NULL,
	until    INTEGER NOT NULL,
	made_to  INTEGER NOT NULL
);
CREATE INDEX series_by_site ON series (site);
CREATE TABLE jobs (
	number   INTEGER PRIMARY KEY AUTOINCREMENT,
	site     INTEGER NOT NULL REFERENCES sites ON DELETE CASCADE,
	station  TEXT NOT NULL,
	tuning   TEXT NOT NULL,
	title    TEXT NOT NULL,
	start    INTEGER NOT NULL,
	duration INTEGER NOT NULL,
	notify   TEXT NOT NULL,
	mode     INTEGER NOT NULL,
	series   INTEGER NOT NULL,
	created  INTEGER NOT NULL,
	state    INTEGER NOT NULL,
	known    INTEGER NOT NULL,
	comment  TEXT NOT NULL,
	sent     INTEGER NOT NULL DEFAULT 0,
	stream   TEXT NOT NULL DEFAULT '',
	file     TEXT NOT NULL DEFAULT ''
);
CREATE INDEX jobs_by_site  ON jobs (site, start);
CREATE INDEX jobs_by_start ON jobs (start);
CREATE INDEX jobs_by_state ON jobs (state, start);
CREATE INDEX jobs_untold   ON jobs (site) WHERE known = 2;
CREATE INDEX jobs_open     ON jobs (site, known, start, state) WHERE state IN (1, 4, 5, 6);
CREATE TABLE recordings (
	job      INTEGER PRIMARY KEY REFERENCES jobs,
	format   TEXT NOT NULL,
	bytes    INTEGER NOT NULL,
	sha256   TEXT NOT NULL,
	received INTEGER NOT NULL,
	keep     INTEGER NOT NULL DEFAULT 0,
	removed  INTEGER NOT NULL DEFAULT 0,
	preview  TEXT NOT NULL DEFAULT ''
);
CREATE INDEX recordings_by_age     ON recordings (received, keep, bytes) WHERE removed = 0;
CREATE INDEX recordings_to_preview ON recordings (job) WHERE preview = '' AND removed = 0;
CREATE TABLE reports (
	job    INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
	report TEXT NOT NULL
);
CREATE TABLE outbox (
	id    INTEGER PRIMARY KEY AUTOINCREMENT,
	job   INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
	made  INTEGER NOT NULL,
	due   INTEGER NOT NULL,
	tries INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE retention (days INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO retention VALUES (0, 0);
`}
}

func (d *DB) migrate(steps []string) error {
	return d.write(func(s *session) error {
		applied, err := one(s, "version", scalar[int], `PRAGMA user_version`)
		if err != nil {
			return err
		}
		if applied > len(steps) {
			return fmt.Errorf("its schema has version %d and this Aerial knows %d: update Aerial", applied, len(steps))
		}
		for i := applied; i < len(steps); i++ {
			script := fmt.Sprintf("%s;\nPRAGMA user_version = %d", steps[i], i+1)
			if _, err := d.conn.ExecContext(context.Background(), script); err != nil {
				return fmt.Errorf("migrating to version %d: %w", i+1, err)
			}
		}
		return nil
	})
}

// SkipNumbers moves the numbering of jobs far ahead. After a restore it keeps
// new jobs from taking the numbers of later ones that the sites remember.
func (d *DB) SkipNumbers(by int64) error {
	return d.write(func(s *session) error {
		last, err := one(s, "number", scalar[int64], `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'jobs'`)
		if err != nil {
			return err
		}
		if err := s.exec(`DELETE FROM sqlite_sequence WHERE name = 'jobs'`); err != nil {
			return err
		}
		return s.exec(`INSERT INTO sqlite_sequence VALUES ('jobs', ?)`, last+by)
	})
}
