package streams

import (
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Listed is one entry of the answer to GET /api/stations.
type Listed struct {
	ID          string         `json:"id"`
	Name        string         `json:"name"`
	Aliases     []string       `json:"aliases"`
	Kind        programme.Kind `json:"kind"`
	Scrambled   bool           `json:"scrambled"`
	HasPictures bool           `json:"has_pictures"`
	MayRelay    bool           `json:"may_relay"`
	NeedsTuner  bool           `json:"needs_tuner"`
	Band        station.Band   `json:"band"`
	Frequency   int64          `json:"frequency_hz"`
	// Now is the name of the programme, where that is known and not stale.
	Now string `json:"now,omitempty"`
	// The paths are of the station as it is sent, its sound, and a list for a media player.
	Stream   string `json:"stream,omitempty"`
	Sound    string `json:"sound,omitempty"`
	Playlist string `json:"playlist,omitempty"`
}

func (s *Server) list(*http.Request) ([]Listed, error) {
	onAir := map[programme.Key]string{}
	for _, e := range s.programmes.Snapshot().Entries {
		if e.Now != nil && !e.Stale {
			onAir[e.Key] = e.Now.Name
		}
	}
	stations, list := s.catalogue.Stations(), []Listed{}
	aliases := s.catalogue.Aliases(stations)
	for _, v := range stations {
		list = append(list, Listed{
			ID: v.ID, Name: v.Name, Aliases: aliases[v.ID], Kind: v.Kind, Scrambled: v.Scrambled,
			HasPictures: v.HasPictures(), MayRelay: v.MayRelay(), NeedsTuner: v.NeedsTuner(), Band: v.Tuning.Band, Frequency: v.Tuning.Frequency,
			Now: onAir[v.Key], Stream: Path(v), Sound: pathAs(v, ".wav"), Playlist: pathAs(v, ".m3u"),
		})
	}
	return list, nil
}
