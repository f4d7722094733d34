// Package tuner is the one owner of the box's tuners. It keeps each on its home
// frequency for the bridge, lends it to consumers by priority, and lets
// consumers of one multiplex or frequency share it.
package tuner

import (
	"context"

	"github.com/aerialbox/aerial/appliance/internal/station"
)

// Device is a tuner, or something that stands for one, such as a file.
type Device interface {
	Info() station.Info
	// Carries reports whether Receive could serve the tuning. It must be quick
	// and must not call the pool.
	Carries(station.Tuning) bool
	// Receive tunes and feeds the sink until ctx ends. If it fails or panics it
	// is called again with back-off. Calls never overlap.
	Receive(ctx context.Context, t station.Tuning, sink *Sink) error
}
