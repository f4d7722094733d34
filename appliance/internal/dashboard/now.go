package dashboard

import (
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/listen"
	"github.com/aerialbox/aerial/appliance/internal/programme"
)

// service is one entry of the answer to GET /api/now.
type service struct {
	programme.Entry
	// Stream is where to listen or watch; empty if no receiver knows the way.
	Stream string `json:"stream,omitempty"`
}

func (d *dashboard) now(*http.Request) ([]service, error) {
	streams := map[programme.Key]string{}
	for _, station := range d.env.Tuners.Stations() {
		if station.Key != (programme.Key{}) && station.Kind != programme.Data {
			streams[station.Key] = listen.Path(station)
		}
	}
	services := []service{}
	for _, entry := range d.env.Programmes.Snapshot().Entries {
		services = append(services, service{entry, streams[entry.Key]})
	}
	return services, nil
}
