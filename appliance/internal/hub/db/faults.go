package db

import "time"

// Fault is what a check found wrong with a recording's file, or empty.
type Fault string

// The faults.
const (
	Missing Fault = "missing"
	Damaged Fault = "damaged"
)

// ToCheck returns some of the recordings that were last checked before a time,
// those that have waited longest first.
func (d *DB) ToCheck(before time.Time) ([]File, error) {
	return all(d.reader, fileColumns, `SELECT `+fileFields+` FROM recordings INDEXED BY recordings_to_check
		WHERE removed = 0 AND checked < ? ORDER BY checked LIMIT 100`, before.Unix())
}

// Checked notes the result of a check. A file that is whole again, or whose
// preview failed for want of it, has its preview made afresh.
func (d *DB) Checked(job int64, fault Fault, now time.Time) error {
	return d.change(`UPDATE recordings SET preview = iif(?1 = '' AND (fault != '' OR preview = ?4), '', preview), fault = ?1, checked = ?2 WHERE job = ?3`,
		string(fault), now.Unix(), job, PreviewMissing)
}

// Faulty returns the recordings whose last check failed.
func (d *DB) Faulty() ([]Recording, error) {
	return all(d.reader, recordingColumns, `SELECT `+recordingFields+` FROM recordings INDEXED BY recordings_faulty CROSS JOIN jobs ON number = job
		WHERE fault != '' AND removed = 0 ORDER BY job LIMIT 1000`)
}
