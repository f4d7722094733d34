package tuner

import (
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// InUse lists the ids of the services that consumers take, the longest held first.
func (s *Sink) InUse() []uint16 {
	var services []uint16
	for _, t := range s.consumers() {
		if !slices.Contains(services, t.key.Service) {
			services = append(services, t.key.Service)
		}
	}
	return services
}

// MarkWithin is Mark for a signal whose arrival is known only to be at or before latest.
func (s *Sink) MarkWithin(kind clock.Kind, utc, latest time.Time, doubt clock.Doubt) {
	s.marked.Store(true)
	if s.keepsTime() {
		m := s.mark(kind, utc, latest)
		m.Doubt = doubt
		s.receiver.pool.clock.Mark(m)
		s.receiver.pool.programmes.ClockStarted()
	}
}
