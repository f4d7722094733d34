package dvb

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	lockPoll = 50 * time.Millisecond
	// signalWait is how long an empty channel gets, and signalWaitT2 one tried as
	// DVB-T2. The TV HAT shows no signal until it has synchronised. Its driver
	// sleeps 1 s in each tune, and Sony then allows 1 s for DVB-T and 3.5 s for T2.
	signalWait   = 3 * time.Second
	signalWaitT2 = 5 * time.Second
	// lockWait is how long a channel with a signal gets.
	lockWait = 7 * time.Second
)

// Lock tunes and waits for the demodulator: up to 3 s on an empty channel (5 s
// for DVB-T2), and 7 s on one with a signal. If t names no system, it tries each
// that fits t and the adapter, the newer first. It returns the tuning last tried,
// with its system, and the status last read.
//
// On [ErrNoSignal] and [ErrNoLock] the tuner stays tuned and may yet lock.
func Lock(ctx context.Context, tuner Tuner, t Tuning) (Tuning, Status, error) {
	if err := t.Validate(); err != nil {
		return t, Status{}, err
	}
	var status Status
	systems := t.systems()
	failure := unsupportedSystem(tuner.Adapter(), systems[len(systems)-1])
	for _, system := range systems {
		if !tuner.Adapter().Supports(system) {
			continue
		}
		t.System = system
		err := tuner.Tune(ctx, t)
		if err != nil {
			return t, status, err
		}
		status, err = awaitLock(ctx, tuner, system)
		if !errors.Is(err, ErrNoSignal) && !errors.Is(err, ErrNoLock) {
			return t, status, err
		}
		if !errors.Is(failure, ErrNoLock) {
			failure = fmt.Errorf("%s: %w", megahertz(t.Frequency), err)
		}
	}
	return t, status, failure
}

func awaitLock(ctx context.Context, tuner Tuner, system System) (Status, error) {
	wait, failure := signalWait, ErrNoSignal
	if system == DVBT2 {
		wait = signalWaitT2
	}
	for start := time.Now(); ; {
		waited := time.Since(start) // before the reading, so that a late one still counts
		status, err := tuner.Status()
		if err != nil || status.Locked {
			return status, err
		}
		if status.Signal {
			wait, failure = lockWait, ErrNoLock
		}
		if waited >= wait {
			return status, failure
		}
		if err := sleep(ctx, lockPoll); err != nil {
			return status, err
		}
	}
}

func unsupportedSystem(a Adapter, s System) error {
	return fmt.Errorf("%w: adapter %d (%s) has %v, not %v", ErrUnsupported, a.Index, a.Name, a.Systems, s)
}

func sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}
