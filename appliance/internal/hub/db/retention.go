package db

import "time"

// Retention says when recordings are deleted. A zero field sets no limit.
type Retention struct {
	// Days counts from a recording's arrival at the hub.
	Days int `json:"days"`
	// Bytes limits the recordings together; the oldest go first.
	Bytes int64 `json:"max_bytes"`
}

// Usage is how much the hub holds.
type Usage struct {
	Recordings int   `json:"recordings"`
	Bytes      int64 `json:"bytes"`
}

// Retention returns the rule in force.
func (d *DB) Retention() (Retention, error) {
	return one(d.reader, "rule", func(r *Retention) []any { return []any{&r.Days, &r.Bytes} }, `SELECT days, bytes FROM retention`)
}

// SetRetention changes the rule.
func (d *DB) SetRetention(r Retention) error {
	if r.Days < 0 || r.Days > 36500 || r.Bytes < 0 {
		return refuse(ErrInvalid, "keep recordings for up to 36,500 days and any number of bytes; 0 is no limit")
	}
	return d.change(`UPDATE retention SET days = ?, bytes = ?`, r.Days, r.Bytes)
}

// Usage adds up the recordings.
func (d *DB) Usage() (Usage, error) {
	return one(d.reader, "total", func(u *Usage) []any { return []any{&u.Recordings, &u.Bytes} },
		`SELECT count(*), coalesce(sum(bytes), 0) FROM recordings INDEXED BY recordings_by_age WHERE removed = 0`)
}

// KeptBytes adds up the recordings that are exempt from retention.
func (d *DB) KeptBytes() (int64, error) {
	return one(d.reader, "total", scalar[int64], `SELECT coalesce(sum(bytes), 0) FROM recordings INDEXED BY recordings_kept WHERE keep AND removed = 0`)
}

// Expired returns up to a thousand recordings that the rule no longer keeps. The
// newest never has to make room for kept ones: its site has just dropped its copy.
func (d *DB) Expired(now time.Time) (expired []File, err error) {
	rule, err := d.Retention()
	if err != nil || rule == (Retention{}) {
		return nil, err
	}
	usage, err := d.Usage()
	if err != nil {
		return nil, err
	}
	spared, err := one(d.reader, "job", scalar[int64], `SELECT coalesce((SELECT job FROM recordings INDEXED BY recordings_by_age WHERE removed = 0 AND NOT keep
		AND EXISTS (SELECT 1 FROM recordings WHERE keep AND removed = 0) ORDER BY received DESC, job DESC LIMIT 1), 0)`)
	if err != nil {
		return nil, err
	}
	type aged struct {
		File
		received time.Time
	}
	oldest, err := all(d.reader, func(a *aged) []any { return append(fileColumns(&a.File), unixTime{&a.received}) },
		`SELECT `+fileFields+`, received FROM recordings INDEXED BY recordings_by_age WHERE removed = 0 AND NOT keep ORDER BY received, job LIMIT 1000`)
	for _, a := range oldest {
		tooOld := rule.Days > 0 && a.received.AddDate(0, 0, rule.Days).Before(now)
		if !tooOld && (rule.Bytes == 0 || usage.Bytes <= rule.Bytes || a.Job == spared) {
			break
		}
		expired, usage.Bytes = append(expired, a.File), usage.Bytes-a.Bytes
	}
	return expired, err
}
