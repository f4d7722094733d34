package notify

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

const (
	relayRetry = time.Second
	relayTest  = 2 * time.Second
)

// Pin is an output.
type Pin interface {
	Set(high bool) error
	Close() error
}

// relay is pulled in only while there is no alert, so that a box without power,
// a stopped program and a cut wire all look like one.
type relay struct {
	*Notifier
	health
	wake     chan struct{}
	testing  sync.Mutex
	inverted atomic.Bool // by a test

	// These are for run alone.
	pin       Pin
	name      string
	activeLow bool
}

func (r *relay) run(ctx context.Context) {
	defer r.release()
	for ctx.Err() == nil {
		problem := ""
		if err := r.drive(); err != nil {
			problem = err.Error()
			r.release()
		}
		if r.note(problem) {
			r.Log.Warn("the alerts' relay does not work", "error", problem)
		}
		supervise.Sleep(ctx, relayRetry, r.wake)
	}
}

func (r *relay) drive() error {
	s := r.Settings.Current().Alerts
	if s.RelayPin != r.name {
		r.release()
	}
	if r.name, r.activeLow = s.RelayPin, s.RelayActiveLow; r.name == "" {
		return nil
	}
	well := len(present(r.Ledger.Book.List())) == 0
	pulledIn := well != r.inverted.Load()
	high := pulledIn != r.activeLow
	if r.pin != nil {
		return r.pin.Set(high)
	}
	pin, err := r.OpenPin(r.name, high)
	if err == nil {
		r.pin = pin
	}
	return err
}

// release lets the relay drop first, because a pin that is given back may keep its level.
func (r *relay) release() {
	if r.pin == nil {
		return
	}
	if err := errors.Join(r.pin.Set(r.activeLow), r.pin.Close()); err != nil {
		r.Log.Debug("releasing the relay", "error", err)
	}
	r.pin = nil
}

// test turns the relay the other way for a moment.
func (r *relay) test(ctx context.Context) (problem string) {
	r.inverted.Store(true)
	supervise.Nudge(r.wake)
	supervise.Sleep(ctx, relayTest, nil)
	problem, _ = r.read()
	r.inverted.Store(false)
	supervise.Nudge(r.wake)
	return problem
}
