package db

import (
	"encoding/json"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

// Channel is a way by which people hear of alerts.
type Channel string

// The channels.
const (
	ByMail    Channel = "mail"
	ByWebhook Channel = "webhook"
)

// Notice is a change to an alert that a channel has yet to carry.
type Notice struct {
	ID    int64
	Alert alert.Alert
	Made  time.Time
}

func (d *DB) queueNotices(s *session, a alert.Alert, now time.Time) error {
	text, err := json.Marshal(a)
	for _, channel := range d.Channels {
		// A channel is not told of its own failure.
		if err == nil && string(channel) != string(a.Kind) {
			err = s.exec(`INSERT INTO notices (channel, alert, made) VALUES (?, ?, ?)`, string(channel), string(text), now.Unix())
		}
	}
	return err
}

// Notices returns the first that wait for a channel, in order.
func (d *DB) Notices(channel Channel) ([]Notice, error) {
	return all(d.reader, func(n *Notice) []any { return []any{&n.ID, jsonColumn[alert.Alert]{&n.Alert}, unixTime{&n.Made}} },
		`SELECT id, alert, made FROM notices WHERE channel = ? ORDER BY id LIMIT 100`, string(channel))
}

// NoticeDone removes a notice.
func (d *DB) NoticeDone(id int64) error { return d.change(`DELETE FROM notices WHERE id = ?`, id) }

// DropOldNotices gives up those that have waited too long.
func (d *DB) DropOldNotices(now time.Time) error {
	return d.change(`DELETE FROM notices WHERE made < ?`, now.Add(-mailLife).Unix())
}
