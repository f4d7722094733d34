package playback

import (
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

type playRequest struct {
	Station string `json:"station"`
}

// Register adds the API. It is also under /api/netradio, where it was released.
func (p *Player) Register(routes *web.Routes) {
	p.register(routes, "/api/speaker", "/api/speaker", "")
	p.register(routes, "/api/netradio/player", "/api/netradio", station.NET)
}

func (p *Player) register(routes *web.Routes, status, base string, first station.Band) {
	routes.Open("GET "+status, web.Get(func(*http.Request) (Playback, error) { return p.status(), nil }))
	routes.Guarded("POST "+base+"/play", web.Call(func(r *http.Request, in playRequest) (Playback, error) {
		err := p.play(r.Context(), in.Station, first)
		return p.status(), err
	}))
	routes.Guarded("POST "+base+"/stop", web.Get(func(*http.Request) (Playback, error) {
		p.Stop()
		return p.status(), nil
	}))
	routes.Guarded("PUT "+base+"/volume", web.Call(func(_ *http.Request, in level) (Playback, error) {
		err := p.setVolume(in)
		return p.status(), err
	}))
}
