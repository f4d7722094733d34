// Package nmossender is the kind of source nmos:, the transport stream of
// another node's sender.
package nmossender

import (
	"context"

	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// Kind returns the kind.
func Kind() source.Kind {
	return source.Kind{
		Name: "nmos sources", Schemes: []string{"nmos"},
		Check: func(text string) error {
			_, err := ParseSource(text, nil)
			return err
		},
		Probe: func(ctx context.Context, text string, o source.ProbeOptions) (source.Report, error) {
			s, err := ParseSource(text, o.Log)
			if err != nil {
				return nil, err
			}
			return multiplex.ProbeSource(ctx, s.String(), true, o, s.Open)
		},
		Start: func(env source.Env) (source.Running, error) {
			return &source.Each{Start: func(e source.Entry) func() {
				id := env.Tuners.FreeID("nmos", 1)
				s, err := ParseSource(e.Text, env.Log)
				if err != nil {
					return multiplex.Broken(id, "nmos:", err).AddTo(env.Tuners).Remove
				}
				stream := &multiplex.Stream{ID: id, Name: s.String(), Origin: clock.Network, Settings: env.Settings, Open: s.Open}
				return stream.AddTo(env.Tuners).Remove
			}}, nil
		},
	}
}
