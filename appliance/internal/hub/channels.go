package hub

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

// sender returns an error if the alert should be sent again.
type sender func(context.Context, alert.Alert) error

// channels returns the ways of sending alerts that are set up.
func (h *Hub) channels() map[db.Channel]sender {
	channels := map[db.Channel]sender{}
	if h.opts.Webhook != nil {
		channels[db.ByWebhook] = h.opts.Webhook.Send
	}
	if h.opts.Mail != nil && len(h.opts.AlertMail) > 0 {
		channels[db.ByMail] = func(ctx context.Context, a alert.Alert) error { return h.send(ctx, h.alertMessage(a)) }
	}
	return channels
}

func (h *Hub) alertMessage(a alert.Alert) mail.Message {
	body := a.Details() + "\n"
	if h.opts.URL != "" {
		body += "\n" + strings.TrimSuffix(h.opts.URL, "/") + "/ui/wall/\n"
	}
	return mail.Message{To: h.opts.AlertMail, Subject: a.Headline(), Body: body, ID: fmt.Sprintf("alert-%x-%s", a.ID, a.State)}
}

// carry sends a channel's notices in order, each until it is taken.
func (h *Hub) carry(ctx context.Context, channel db.Channel, send sender) {
	failures := 0
	h.every(ctx, 500*time.Millisecond, nil, "sending alerts by "+string(channel), func() error {
		notices, err := h.db.Notices(channel)
		for i := 0; i < len(notices) && err == nil; i++ {
			if err = send(ctx, notices[i].Alert); err == nil {
				failures, err = 0, errors.Join(h.db.NoticeDone(notices[i].ID), h.failing(channel, nil))
			}
		}
		if err != nil && ctx.Err() == nil {
			if failures++; failures > 3 {
				err = errors.Join(err, h.failing(channel, err))
			}
			supervise.Sleep(ctx, supervise.BackOff(failures, time.Second, time.Minute), nil)
		}
		return err
	})
}

// failing raises the alert that a channel cannot send, or with nil clears it.
func (h *Hub) failing(channel db.Channel, why error) error {
	text := clip(fmt.Sprintf("The hub cannot send by %s, and keeps trying for three days: %v", channel, why), maxAlertText)
	return h.db.SetAlert(ownAlert(alert.Kind(channel), "", text), why != nil, time.Now())
}
