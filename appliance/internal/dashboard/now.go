package dashboard

import (
	"net/http"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/serve/streams"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// service is one entry of the answer to GET /api/now.
type service struct {
	programme.Entry
	links
}

// links say where to listen or watch. They are empty if no receiver knows the way.
type links struct {
	// Station is the id in /api/stations.
	Station string `json:"station,omitempty"`
	Stream  string `json:"stream,omitempty"`
	// Play is for a link. A browser would download a transport stream without
	// end, so it gets a playlist, for a media player.
	Play string `json:"play,omitempty"`
}

func (d *dashboard) now(*http.Request) ([]service, error) {
	byKey := map[programme.Key]links{}
	for _, station := range d.Catalogue.Stations() {
		if station.Key != (programme.Key{}) && station.Kind != programme.Data {
			l := links{station.ID, streams.Path(station), streams.Path(station)}
			if stem, ok := strings.CutSuffix(l.Stream, ".ts"); ok {
				l.Play = stem + ".m3u"
			}
			byKey[station.Key] = l
		}
	}
	services := []service{}
	for _, entry := range d.Programmes.Snapshot().Entries {
		services = append(services, service{entry, byKey[entry.Key]})
	}
	return services, nil
}
