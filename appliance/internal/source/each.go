package source

import (
	"context"
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

// Each is the Running of a kind whose sources have nothing to do with each other.
type Each struct {
	// Start starts a source, and returns what stops it.
	Start func(Entry) (stop func())

	running supervise.Set[string]
}

// Configure implements Running.
func (e *Each) Configure(_ settings.Settings, own []Entry) {
	var texts []string
	for _, entry := range own {
		texts = append(texts, entry.Text)
	}
	e.running.Keep(texts, func(text string) func() { return e.Start(own[slices.Index(texts, text)]) })
}

// Run implements Running.
func (e *Each) Run(ctx context.Context) error {
	<-ctx.Done()
	e.running.Keep(nil, nil)
	return nil
}
