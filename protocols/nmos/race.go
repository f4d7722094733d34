package nmos

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// headStart is how long the preferred URL is tried alone. A healthy one answers
// well within it, so the others are normally spared the request.
const headStart = 100 * time.Millisecond

// race returns the first success of try over urls, and the URL that gave it.
// All the other URLs start together once the first has failed or used up its
// head start, so the wait does not grow with the number of dead ones.
func race[T any](ctx context.Context, urls []string, try func(context.Context, string) (T, error)) (T, string, error) {
	var none T
	if len(urls) == 0 {
		return none, "", errors.New("no URL to ask")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		index int
		value T
		err   error
	}
	outcomes := make(chan outcome, len(urls))
	started := 0
	startUpTo := func(n int) {
		for ; started < n; started++ {
			go func(i int) {
				value, err := try(ctx, urls[i])
				outcomes <- outcome{i, value, err}
			}(started)
		}
	}
	startUpTo(1)
	timer := time.NewTimer(headStart)
	defer timer.Stop()

	failures := make(raceError, len(urls))
	for pending := len(urls); pending > 0; {
		select {
		case <-timer.C:
		case o := <-outcomes:
			if o.err == nil {
				return o.value, urls[o.index], nil
			}
			failures[o.index] = fmt.Errorf("%s: %w", redacted(urls[o.index]), o.err)
			pending--
		}
		startUpTo(len(urls))
	}
	return none, "", failures
}

// raceError is errors.Join on one line.
type raceError []error

func (e raceError) Unwrap() []error { return e }

func (e raceError) Error() string {
	texts := make([]string, len(e))
	for i, err := range e {
		texts[i] = err.Error()
	}
	return strings.Join(texts, "; ")
}
