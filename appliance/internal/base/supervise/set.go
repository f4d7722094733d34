package supervise

import (
	"context"
	"slices"
)

// Set keeps one thing going for each of a changing list of keys, so that a
// change of the list touches only what it adds or takes away. Its zero value is
// ready. It is for one goroutine.
type Set[K comparable] struct{ stops map[K]func() }

// Keep stops what keys no longer has, and then starts what is new. With no keys
// it stops everything.
func (s *Set[K]) Keep(keys []K, start func(K) (stop func())) {
	if s.stops == nil {
		s.stops = map[K]func(){}
	}
	for key, stop := range s.stops {
		if !slices.Contains(keys, key) {
			stop()
			delete(s.stops, key)
		}
	}
	for _, key := range keys {
		if s.stops[key] == nil {
			s.stops[key] = start(key)
		}
	}
}

// Go runs f until the function that it returns is called, which waits for f.
func Go(ctx context.Context, f func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(ctx)
	}()
	return func() { cancel(); <-done }
}
