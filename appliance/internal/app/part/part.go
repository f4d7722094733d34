// Package part runs the features of the box side by side. A part that fails
// starts again with back-off and takes nothing else down; one whose settings
// change starts again at once.
package part

import (
	"context"
	"log/slog"
	"reflect"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// Run is a part's work. It returns when ctx ends, with all that it started
// stopped. An error before then restarts the part; nil leaves its routes up.
type Run func(ctx context.Context) error

// Part is one feature of the box.
type Part struct {
	Name string
	// Changed reports whether new settings need a restart; see Uses. If nil, none do.
	Changed func(old, next settings.Settings) bool
	// Start registers routes and metrics and returns the work, which may be
	// nil. It must be quick: the box serves once every part has started. If it
	// succeeds, the work is always called.
	Start func(env *Env) (Run, error)
}

// Uses makes a Part.Changed that compares what pick takes from the settings.
func Uses[T any](pick func(settings.Settings) T) func(old, next settings.Settings) bool {
	return func(old, next settings.Settings) bool { return !reflect.DeepEqual(pick(old), pick(next)) }
}

// Env is what a part is given for one run.
type Env struct {
	// Settings are those at the start of this run, with --source applied.
	Settings settings.Settings
	// Live gives the settings in force, to a part that takes changes as they come.
	Live Settings
	// DataDir is the box's data folder. A part keeps to its own file or folder in it.
	DataDir string
	// Bind is the address that the box listens on; empty for all.
	Bind     string
	BasePort int
	// Demo is set by `aerial demo`, which seeds examples.
	Demo bool
	Log  *slog.Logger

	Clock      *clock.Clock
	Wall       *clock.Wall
	Programmes *programme.Table
	Catalogue  *station.Catalogue
	Speaker    *speaker.Speaker
	Alerts     *alert.Book

	// What is registered with Routes and Metrics is withdrawn when the run ends.
	Routes  *web.Routes
	Metrics prometheus.Registerer
}

// Follow calls apply with the settings now and after each change, until ctx
// ends. It is for a part whose work must outlast a change.
func (e *Env) Follow(ctx context.Context, apply func(settings.Settings)) {
	for ctx.Err() == nil {
		changed := e.Live.Changed()
		apply(e.Live.Current())
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}
