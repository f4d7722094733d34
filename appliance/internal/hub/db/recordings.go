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
	// Metadata is the upload's, as the site sent it.
	Metadata string
	// Fault is what the check of its file at the time Checked found.
	Fault   Fault
	Checked time.Time
}

// Values of Preview.
const (
	PreviewReady   = "ready"
	PreviewMissing = "the recording's file is missing from the hub's disk"
)

const recordingFields = `format, bytes, sha256, received, keep, removed, preview, metadata, fault, checked, ` + jobFields

func recordingColumns(r *Recording) []any {
	return append([]any{&r.Format, &r.Bytes, &r.SHA256, unixTime{&r.Received}, &r.Keep, &r.Removed, &r.Preview, &r.Metadata, &r.Fault, unixTime{&r.Checked}}, jobColumns(&r.Job)...)
}

// AddRecording notes that a job's file is on the disk.
func (d *DB) AddRecording(f File, metadata string, now time.Time) error {
	return d.write(func(s *session) error {
		err := s.exec(`INSERT INTO recordings (job, format, bytes, sha256, metadata, received, checked) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6)
			ON CONFLICT DO UPDATE SET format = ?2, bytes = ?3, sha256 = ?4, metadata = ?5, received = ?6, checked = ?6, removed = 0, preview = '', fault = ''`,
			f.Job, string(f.Format), f.Bytes, f.SHA256, metadata, now.Unix())
		if err != nil {
			return err
		}
		return d.judge(s, f.Job, now, true)
	})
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
	return all(d.reader, fileColumns, `SELECT `+fileFields+` FROM recordings WHERE removed = 0 ORDER BY job`)
}

// File names a recording's file.
type File struct {
	Job    int64
	Format extension.Format
	Bytes  int64
	SHA256 string
}

const fileFields = `job, format, bytes, sha256`

func fileColumns(f *File) []any { return []any{&f.Job, &f.Format, &f.Bytes, &f.SHA256} }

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
	return one(d.reader, "recording", fileColumns, `SELECT `+fileFields+` FROM recordings INDEXED BY recordings_to_preview
		WHERE preview = '' AND removed = 0 ORDER BY job DESC LIMIT 1`)
}

// SetPreview sets a recording's Preview.
func (d *DB) SetPreview(job int64, preview string) error {
	return d.change(`UPDATE recordings SET preview = ? WHERE job = ?`, preview, job)
}

// ForgetPreviews has every preview made again.
func (d *DB) ForgetPreviews() error { return d.change(`UPDATE recordings SET preview = ''`) }

// SetReport keeps what a site says about a recording.
func (d *DB) SetReport(r extension.Report, now time.Time) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return d.write(func(s *session) error {
		if err := s.exec(`INSERT OR REPLACE INTO reports VALUES (?, ?)`, r.Job, string(text)); err != nil {
			return err
		}
		return d.judge(s, r.Job, now, true)
	})
}

// Report returns what was given to SetReport, or nil.
func (d *DB) Report(job int64) (*extension.Report, error) { return reportOn(d.reader, job) }

func reportOn(s *session, job int64) (report *extension.Report, err error) {
	text, err := one(s, "report", scalar[string], `SELECT report FROM reports WHERE job = ?`, job)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	err = json.Unmarshal([]byte(text), &report)
	return report, err
}
