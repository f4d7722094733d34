package notify

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

const (
	firstRetry = time.Second
	lastRetry  = 30 * time.Second
	// lookAhead is how many messages are tried in a row while each is rejected.
	lookAhead = 4
)

// sender returns nil once the other end has taken the alert.
type sender func(context.Context, alert.Alert) error

func webhook(s settings.Alerts) sender {
	if s.Webhook == "" {
		return nil
	}
	return func(ctx context.Context, a alert.Alert) error {
		hook, err := alert.NewWebhook(s.Webhook.Reveal())
		if err != nil {
			return err
		}
		return hook.Send(ctx, a)
	}
}

func mailer(s settings.Alerts) sender {
	if len(s.MailTo) == 0 {
		return nil
	}
	return func(ctx context.Context, a alert.Alert) error {
		server, err := s.MailSender()
		if err != nil {
			return err
		}
		return server.Send(ctx, mail.Message{To: s.MailTo, Subject: a.Headline(), Body: a.Details() + "\n", ID: fmt.Sprintf("box-alert-%x-%s", a.ID, a.State)})
	}
}

// health is how a channel's last try went.
type health struct {
	mu      sync.Mutex
	tried   bool
	problem string
}

// note reports whether the problem is news.
func (h *health) note(problem string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	news := problem != "" && h.problem == ""
	h.tried, h.problem = true, problem
	return news
}

func (h *health) read() (problem string, tried bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.problem, h.tried
}

// carrier sends one channel's queue in order, each change until it is taken.
type carrier struct {
	*Notifier
	health
	kind alert.Kind
	// build returns nil if the channel is not set up.
	build  func(settings.Alerts) sender
	queued chan struct{}
	// mended cuts short the wait after a failure.
	mended  chan struct{}
	testing sync.Mutex
}

func (n *Notifier) newCarrier(kind alert.Kind, build func(settings.Alerts) sender) *carrier {
	return &carrier{Notifier: n, kind: kind, build: build, queued: make(chan struct{}, 1), mended: make(chan struct{}, 1)}
}

func (c *carrier) sender() sender { return c.build(c.Settings.Current().Alerts) }

func (c *carrier) run(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		changed, s := c.Settings.Changed(), c.Settings.Current()
		send := c.build(s.Alerts)
		queue, _ := c.Ledger.waiting(c.kind)
		if send == nil || len(queue) == 0 {
			failures = 0
			c.note("")
			supervise.Sleep(ctx, time.Hour, c.queued)
			continue
		}
		err := c.sendFirst(ctx, send, queue)
		if err == nil {
			failures = 0
			c.note("")
			continue
		}
		if problem := describe(err, s); ctx.Err() == nil && c.note(problem) {
			c.Log.Warn("cannot send an alert; trying again", "by", c.kind, "error", problem)
		}
		failures++
		select {
		case <-time.After(supervise.BackOff(failures, firstRetry, lastRetry)):
		case <-changed:
		case <-c.mended:
		case <-ctx.Done():
		}
	}
}

// sendFirst sends the first of the queue. A mail server that rejects everything
// is a fault to be mended, and the queue waits; but a message that is rejected
// while a later one is taken is given up, or it would hold up all the rest.
func (c *carrier) sendFirst(ctx context.Context, send sender, queue []alert.Alert) (err error) {
	for i, a := range queue[:min(len(queue), lookAhead)] {
		err = supervise.Call(c.Log, func() error { return send(ctx, c.sited(a)) })
		if err == nil {
			if i > 0 {
				c.Log.Warn("gave up alerts that the mail server rejects", "count", i, "first", queue[0].Headline())
			}
			c.Ledger.sent(c.kind, a)
		}
		if !errors.Is(err, mail.ErrRejected) {
			break
		}
	}
	return err
}

// describe words an error without secrets. A server's answer may quote the path or
// query of the webhook, or only the start of them, so each piece is hidden too.
func describe(err error, s settings.Settings) string {
	text := settings.Redact(err.Error(), s.Secrets())
	if u, err := url.Parse(s.Alerts.Webhook.Reveal()); err == nil {
		const enough = 8 // of a piece's start, to know it by
		for piece := range strings.FieldsFuncSeq(u.RequestURI()+"/"+u.Path, func(r rune) bool { return strings.ContainsRune("/?&=", r) }) {
			for n := len(piece); n >= min(len(piece), enough); n-- {
				text = settings.Redact(text, []string{piece[:n]})
			}
		}
	}
	return fmt.Sprintf("%.300s", text)
}
