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
	"github.com/aerialbox/aerial/protocols/webradio"
)

// sendMail empties the outbox, or stops at the first message that must wait.
func (h *Hub) sendMail(ctx context.Context) error {
	for {
		due, err := h.db.DueMail(time.Now())
		if err != nil || len(due) == 0 {
			return err
		}
		for _, m := range due {
			if err := h.send(ctx, h.message(m.Job)); err != nil {
				if m.Tries > 0 {
					err = errors.Join(err, h.failing(db.ByMail, err))
				}
				wait := supervise.BackOff(m.Tries+1, 10*time.Second, time.Hour)
				return errors.Join(err, h.db.MailLater(m.ID, time.Now().Add(wait)))
			}
			if err := errors.Join(h.db.MailDone(m.ID), h.failing(db.ByMail, nil)); err != nil {
				return err
			}
		}
	}
}

// send returns an error if the message should be tried again. One that is
// refused for good raises an alert, until mail to that address gets through.
func (h *Hub) send(ctx context.Context, m mail.Message) error {
	err := h.opts.Mail.Send(ctx, m)
	rejected := errors.Is(err, mail.ErrRejected)
	if err != nil && !rejected {
		return err
	}
	if !rejected || len(m.To) == 1 {
		for _, address := range m.To {
			text := fmt.Sprintf("The mail server refused %q to %s, and it will not be tried again: %v", m.Subject, address, err)
			if err := h.db.SetAlert(ownAlert(alert.Mail, address, clip(text, maxAlertText)), rejected, time.Now()); err != nil {
				h.opts.Log.Error("cannot store an alert about mail", "to", address, "refused", rejected, "error", err)
			}
		}
		return nil
	}
	// One wrong address stops the whole message, and must not cost the others theirs.
	var errs []error
	for _, address := range m.To {
		single := m
		single.To = []string{address}
		errs = append(errs, h.send(ctx, single))
	}
	return errors.Join(errs...)
}

func (h *Hub) message(job db.Job) mail.Message {
	outcome, verdict := "needs attention", string(job.Verdict)
	if job.Status.State == webradio.Failed {
		outcome = "failed"
	} else if job.Verdict == db.OK {
		outcome = "is complete"
	}
	if job.Length.Valid {
		verdict += fmt.Sprintf(", %s of %s", db.Spell(job.Length.V), job.End().Sub(job.Start))
	}
	subject := fmt.Sprintf("Job %d %s: %s at %s [%s]", job.Number, outcome, job.Station, job.Site, verdict)
	if job.Verdict != db.OK {
		subject += " " + strings.Join(strings.Fields(clip(job.Reason, 120)), " ")
	}
	var b strings.Builder
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&b, "%-10s %s\n", label+":", value)
		}
	}
	fmt.Fprintf(&b, "Job %d %s.\n\n", job.Number, outcome)
	line("Verdict", string(job.Verdict))
	line("Reason", job.Reason)
	line("Title", job.Title)
	line("Site", job.Site)
	line("Station", job.Station)
	line("Start", job.Start.Format("2006-01-02 15:04:05 UTC"))
	line("Length", job.End().Sub(job.Start).String())
	if report, err := h.db.Report(job.Number); err == nil && report != nil { // the message is worth sending without it
		line("Recorded", fmt.Sprintf("%.1f s; gaps: %d; silences: %d", report.Seconds, len(report.Gaps), len(report.Silences)))
	}
	switch {
	case job.Recorded && h.opts.URL != "":
		line("Listen", fmt.Sprintf("%s/ui/recordings/?job=%d", strings.TrimSuffix(h.opts.URL, "/"), job.Number))
	case !job.Recorded:
		line("At site", job.File)
	}
	return mail.Message{To: job.Recipients(), Body: b.String(), Subject: subject, ID: fmt.Sprintf("job-%d-%d-%s", job.Number, job.Start.Unix(), job.Verdict)}
}
