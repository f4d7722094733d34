package monitor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// errHours stops an upload at the end of the allowed hours.
var errHours = errors.New("uploads are not allowed at this hour")

func (s *Site) deliverLoop(ctx context.Context) {
	u := &uploader{Site: s, piece: firstPiece}
	if limit := s.config().UploadRate; limit > 0 {
		u.limiter = rate.NewLimiter(rate.Limit(limit), min(max(limit/4, 1), 32<<10))
	}
	for ctx.Err() == nil {
		s.settle()
		j, wait := s.nextDelivery()
		if j == nil {
			supervise.Sleep(ctx, wait, s.deliverNow)
			continue
		}
		err := u.deliver(ctx, j)
		s.mu.Lock()
		if err == nil {
			s.delivered(j)
		} else if ctx.Err() == nil && !errors.Is(err, errHours) {
			if j.problem != err.Error() {
				s.Log.Warn("cannot deliver a recording yet; it is kept", "job", j.Number, "error", err)
			}
			j.failures++
			j.problem, j.retry = err.Error(), time.Now().Add(supervise.BackOff(j.failures, time.Second, min(s.config().Interval, 5*time.Minute)))
		}
		s.mu.Unlock()
	}
}

// allowed returns how long it is until uploads are allowed.
func (s *Site) allowed() time.Duration {
	if s.config().Hours == nil {
		return 0
	}
	now, trusted := s.Now()
	if !trusted {
		return time.Minute
	}
	return s.config().Hours(now).Sub(now)
}

// settle seals new recordings and decides what to tell the hub of those that
// wait: DELAY with the earliest time, or COMPLETE if it cannot take uploads.
func (s *Site) settle() {
	s.seal()
	now, closedFor := s.now(), s.allowed()
	s.mu.Lock()
	defer s.mu.Unlock()
	var ahead int64 // bytes to be sent first
	for _, j := range s.inOrder(func(j *job) bool { return j.State == webradio.Recorded && j.File != "" }) {
		ahead += j.Bytes - j.sent
		switch {
		case s.link.welcome == nil:
			s.change(j, webradio.Completed, "")
		case j.Until.IsZero() || closedFor > 0 && j.Until.Before(now.Add(closedFor-time.Minute)):
			j.Until = now.Add(closedFor).Round(time.Second)
			if limit := s.config().UploadRate; limit > 0 {
				j.Until = j.Until.Add(time.Duration(ahead/int64(limit)) * time.Second)
			}
			supervise.Nudge(s.checkNow)
		}
	}
}

// nextDelivery returns the oldest recording that may go now, or how long to wait.
func (s *Site) nextDelivery() (*job, time.Duration) {
	wait := time.Minute
	if closedFor := s.allowed(); closedFor > 0 {
		return nil, min(wait, closedFor)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, j := range s.inOrder(func(j *job) bool { return j.Held && j.File != "" && s.link.welcome != nil }) {
		if !time.Now().Before(j.retry) {
			return j, 0
		}
		wait = min(wait, time.Until(j.retry))
	}
	return nil, wait
}

// deliver returns nil only once the hub has said that it holds this very file.
func (u *uploader) deliver(ctx context.Context, j *job) error {
	files := u.files(j.Number)
	report, err := record.Seal(files)
	if errors.Is(err, record.ErrEmpty) {
		u.mu.Lock()
		defer u.mu.Unlock()
		j.File = "" // seal will look again, and report it
		return err
	} else if err != nil {
		return err
	}
	receipt, err := ask[extension.Receipt](ctx, u.Site, extension.RequestReport, report)
	if err == nil && receipt.SHA256 == "" {
		if err = u.upload(ctx, j, files.Path(report.Format), report); err == nil {
			receipt, err = ask[extension.Receipt](ctx, u.Site, extension.RequestReport, report)
		}
	}
	if err == nil && receipt != (extension.Receipt{Job: report.Job, SHA256: report.SHA256}) {
		err = fmt.Errorf("the hub has not confirmed the recording: its receipt is for job %d and %.12q, not %.12q", receipt.Job, receipt.SHA256, report.SHA256)
	}
	return err
}

// delivered deletes a recording that the hub has confirmed. The caller holds the lock.
func (s *Site) delivered(j *job) {
	s.Log.Info("recording delivered", "job", j.Number, "bytes", j.Bytes)
	j.Held, j.problem = false, ""
	if j.State == webradio.Recorded {
		s.change(j, webradio.Completed, "")
	} else {
		_ = s.save(j) // see save
	}
	if err := s.files(j.Number).Remove(); err != nil {
		s.Log.Warn("cannot delete a delivered recording", "job", j.Number, "error", err)
	}
	if j.unsaved { // now there may be room
		_ = s.save(j)
	}
}
