package db

import "time"

// mailLife is how long a message is tried before it is given up.
const mailLife = 3 * 24 * time.Hour

// Mail is a message, not yet sent, about a job's verdict.
type Mail struct {
	ID    int64
	Tries int
	Job   Job
}

// queueMail runs in the transaction that judges the job, so that a crash can
// neither lose the message nor queue it twice.
func queueMail(s *session, job Job, now time.Time) error {
	if job.Notify == "" {
		return nil
	}
	return s.exec(`INSERT INTO outbox (job, made, due) VALUES (?1, ?2, ?2)`, job.Number, now.Unix())
}

// DueMail returns some of the messages that should be tried now. One waits while
// its job has no verdict, as when a missed job turns out to have been recorded.
func (d *DB) DueMail(now time.Time) ([]Mail, error) {
	return all(d.reader, func(m *Mail) []any { return append([]any{&m.ID, &m.Tries}, jobColumns(&m.Job)...) },
		`SELECT outbox.id, tries, `+jobFields+` FROM outbox JOIN jobs ON number = job WHERE due <= ? AND verdict != ''
		ORDER BY due, outbox.id LIMIT 100`, now.Unix())
}

// MailDone removes a message from the outbox.
func (d *DB) MailDone(id int64) error { return d.change(`DELETE FROM outbox WHERE id = ?`, id) }

// MailLater puts off a message that could not be sent.
func (d *DB) MailLater(id int64, due time.Time) error {
	return d.change(`UPDATE outbox SET due = ?, tries = tries + 1 WHERE id = ?`, due.Unix(), id)
}

// DropOldMail gives up the messages that have waited too long.
func (d *DB) DropOldMail(now time.Time) error {
	return d.change(`DELETE FROM outbox WHERE made < ?`, now.Add(-mailLife).Unix())
}

// UnsentMail counts the outbox.
func (d *DB) UnsentMail() (int, error) {
	return one(d.reader, "count", scalar[int], `SELECT count(*) FROM outbox`)
}
