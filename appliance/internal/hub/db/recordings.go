package db

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

// Recording is a file that a site has delivered.
type Recording struct {
	Job      Job
	Format   extension.Format
	Bytes    int64
	SHA256   string
	Received time.Time
	// Keep exempts it from retention.
	Keep bool
	// Removed says that the file has been deleted here on purpose. The row stays
	// so that a site does not deliver it again.
	Removed bool
	// Preview is empty until the copy for browsers has been tried, then
	// PreviewReady or the reason why there is none.
	Preview string
}

// PreviewReady is the Preview of a recording that a browser can play.
const PreviewReady = "ready"

const recordingFields = `format, bytes, sha256, received, keep, removed, preview, ` + jobFields

func recordingColumns(r *Recording) []any {
	return append([]any{&r.Format, &r.Bytes, &r.SHA256, unixTime{&r.Received}, &r.Keep, &r.Removed, &r.Preview}, jobColumns(&r.Job)...)
}

// AddRecording notes that a job's file is on the disk.
func (d *DB) AddRecording(job int64, format extension.Format, bytes int64, sha256 string, now time.Time) error {
	return d.change(`INSERT OR REPLACE INTO recordings (job, format, bytes, sha256, received) VALUES (?, ?, ?, ?, ?)`,
		job, string(format), bytes, sha256, now.Unix())
}

// Recording finds a job's recording, which may be a removed one.
func (d *DB) Recording(job int64) (Recording, error) {
	return one(d.reader, "recording", recordingColumns, `SELECT `+recordingFields+` FROM recordings JOIN jobs ON number = job WHERE job = ?`, job)
}

// Recordings returns those that the hub holds, the last to arrive first. A site
// that is not 0 selects its own; text selects by station and title.
func (d *DB) Recordings(site int64, text string, offset, limit int) ([]Recording, error) {
	// CROSS JOIN fixes which table is walked: the one that the filter keeps short.
	from := `recordings INDEXED BY recordings_by_age CROSS JOIN jobs ON number = job WHERE ?1 = 0`
	if site != 0 {
		from = `jobs INDEXED BY jobs_by_site CROSS JOIN recordings ON number = job WHERE site = ?1`
	}
	return all(d.reader, recordingColumns, `SELECT `+recordingFields+` FROM `+from+` AND removed = 0
		AND (?2 = '' OR instr(searchable(station), ?2) OR instr(searchable(title), ?2)) ORDER BY received DESC, job DESC LIMIT ?3 OFFSET ?4`,
		site, typed.Searchable(text), limit, offset)
}

// Files returns the job and format of every recording that the hub holds.
func (d *DB) Files() ([]File, error) {
	return all(d.reader, fileColumns, `SELECT job, format, bytes FROM recordings WHERE removed = 0 ORDER BY job`)
}

// File names a recording's file.
type File struct {
	Job    int64
	Format extension.Format
	Bytes  int64
}

func fileColumns(f *File) []any { return []any{&f.Job, &f.Format, &f.Bytes} }

// SetKeep exempts a recording from retention, or ends that.
func (d *DB) SetKeep(job int64, keep bool) error {
	return d.change(`UPDATE recordings SET keep = ? WHERE job = ?`, keep, job)
}

// MarkRemoved notes that a recording's file is gone.
func (d *DB) MarkRemoved(job int64) error {
	return d.change(`UPDATE recordings SET removed = 1 WHERE job = ?`, job)
}

// NextToPreview returns the newest recording whose Preview is empty.
func (d *DB) NextToPreview() (File, error) {
	return one(d.reader, "recording", fileColumns, `SELECT job, format, bytes FROM recordings INDEXED BY recordings_to_preview
		WHERE preview = '' AND removed = 0 ORDER BY job DESC LIMIT 1`)
}

// SetPreview sets a recording's Preview.
func (d *DB) SetPreview(job int64, preview string) error {
	return d.change(`UPDATE recordings SET preview = ? WHERE job = ?`, preview, job)
}

// ForgetPreviews has every preview made again.
func (d *DB) ForgetPreviews() error { return d.change(`UPDATE recordings SET preview = ''`) }

// SetReport keeps what a site says about a recording.
func (d *DB) SetReport(r extension.Report) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return d.change(`INSERT OR REPLACE INTO reports VALUES (?, ?)`, r.Job, string(text))
}

// Report returns what was given to SetReport, or nil.
func (d *DB) Report(job int64) (report *extension.Report, err error) {
	text, err := one(d.reader, "report", scalar[string], `SELECT report FROM reports WHERE job = ?`, job)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	err = json.Unmarshal([]byte(text), &report)
	return report, err
}
