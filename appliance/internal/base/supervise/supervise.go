// Package supervise restarts what fails, so that it takes nothing else down.
package supervise

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"
)

const (
	firstWait = 500 * time.Millisecond
	// steady is how long a run must last for its failure to count as a new one.
	steady = time.Minute
)

// Run calls run until ctx ends. After each failure, panic or early return it
// tells failed, and waits twice as long as before, up to longestWait. An error
// that repeats is logged once.
func Run(ctx context.Context, log *slog.Logger, longestWait time.Duration, run func(context.Context) error, failed func(error)) {
	failures, logged := 0, ""
	for ctx.Err() == nil {
		began := time.Now()
		err := Call(log, func() error { return run(ctx) })
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			err = errors.New("it stopped by itself")
		}
		if time.Since(began) > steady {
			failures, logged = 0, ""
		}
		if err.Error() != logged {
			logged = err.Error()
			log.Error("failed; trying again", "error", err)
		}
		failed(err)
		failures++
		Sleep(ctx, BackOff(failures, firstWait, longestWait), nil)
	}
}

// BackOff is the wait after some failures in a row: first after one, and twice
// as long after each further one, up to longest.
func BackOff(failures int, first, longest time.Duration) time.Duration {
	return min(first<<min(max(failures-1, 0), 20), longest)
}

// Nudge wakes whoever waits on a channel with room for one.
func Nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// State is how a supervised part of the box is doing.
type State struct {
	Name     string `json:"name"`
	Running  bool   `json:"running"`
	Restarts int    `json:"restarts"`
	// Error is the last failure. It may hold a secret: redact it before showing it.
	Error string `json:"error,omitempty"`
}

// Sleep waits for d, or until wake, which may be nil, is ready or ctx ends. It
// reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-wake:
	case <-timer.C:
	}
	return ctx.Err() == nil
}

// Call runs f and turns a panic into an error, logging its stack.
func Call(log *slog.Logger, f func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
			log.Error("recovered from a fault in Aerial; please report it", "error", err, "stack", string(debug.Stack()))
		}
	}()
	return f()
}
