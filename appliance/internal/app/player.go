package app

import (
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/serve/player"
	"github.com/aerialbox/aerial/appliance/internal/serve/streams"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// playerPart puts the player in the dashboard, and its pictures among the streams.
func (b *box) playerPart() part.Part {
	pictures := player.NewPictures()
	b.streams.Add(".mp4", streams.Format{ContentType: "video/mp4", Convert: func(s *station.Stream) media.Stream { return pictures.MP4(s) }})
	return part.Part{Name: "player", Start: func(env *part.Env) (part.Run, error) {
		env.Routes.Page(player.Page())
		return nil, nil
	}}
}
