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
`, `
ALTER TABLE jobs ADD COLUMN verdict  TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN reason   TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN recorded REAL;
CREATE INDEX jobs_unjudged ON jobs (state, start) WHERE verdict = '' AND state != 2;
ALTER TABLE recordings ADD COLUMN metadata TEXT NOT NULL DEFAULT '';
ALTER TABLE recordings ADD COLUMN checked  INTEGER NOT NULL DEFAULT 0;
ALTER TABLE recordings ADD COLUMN fault    TEXT NOT NULL DEFAULT '';
CREATE INDEX recordings_to_check ON recordings (checked) WHERE removed = 0;
CREATE INDEX recordings_faulty   ON recordings (job) WHERE fault != '' AND removed = 0;
CREATE INDEX recordings_kept     ON recordings (bytes) WHERE keep AND removed = 0;
CREATE TABLE alerts (
	id           TEXT PRIMARY KEY,
	site         INTEGER NOT NULL,
	site_name    TEXT NOT NULL,
	from_site    INTEGER NOT NULL,
	kind         TEXT NOT NULL,
	subject      TEXT NOT NULL,
	station      TEXT NOT NULL,
	since        INTEGER NOT NULL,
	until        INTEGER NOT NULL,
	text         TEXT NOT NULL,
	acknowledged INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alerts_by_end  ON alerts (until);
CREATE INDEX alerts_by_site ON alerts (site, until);
CREATE TABLE notices (
	id      INTEGER PRIMARY KEY AUTOINCREMENT,
	channel TEXT NOT NULL,
	alert   TEXT NOT NULL,
	made    INTEGER NOT NULL
);
CREATE INDEX notices_by_channel ON notices (channel, id);
CREATE TABLE watched (
	site     INTEGER PRIMARY KEY REFERENCES sites ON DELETE CASCADE,
	stations TEXT NOT NULL
);
CREATE TABLE skipped (first INTEGER NOT NULL, last INTEGER NOT NULL);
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
