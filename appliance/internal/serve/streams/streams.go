// Package streams offers every station to players on the network: as a stream
// over HTTP, in an M3U list, and with its programmes as XMLTV.
package streams

import (
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// maxListeners is more than a Pi's network port can feed with television.
const maxListeners = 64

// Server serves the streams and lists.
type Server struct {
	catalogue  *station.Catalogue
	programmes *programme.Table
	listeners  chan struct{}
	formats    map[string]Format // by extension
}

// Format is a form in which any station can be asked for.
type Format struct {
	ContentType string
	// Head, if set, is sent before the stream.
	Head []byte
	// Convert makes the stream that is sent. Closing it must close the station's.
	Convert func(*station.Stream) media.Stream
}

// New returns a Server that has stations as they are sent, and as WAV.
func New(catalogue *station.Catalogue, programmes *programme.Table) *Server {
	return &Server{catalogue: catalogue, programmes: programmes, listeners: make(chan struct{}, maxListeners), formats: map[string]Format{
		".wav": {"audio/wav", sound.WAVHeader(), func(s *station.Stream) media.Stream { return sound.Decoded(s) }},
	}}
}

// Add offers the stations under a further extension. Call it before Register.
func (s *Server) Add(extension string, f Format) { s.formats[extension] = f }

// Register adds the routes, all open to the network.
func (s *Server) Register(routes *web.Routes) {
	routes.Open("GET /api/stations", web.Get(s.list))
	routes.Open("GET /stream/{station}", web.WithQuery("passive", web.Gives("audio/* video/*", s.stream)))
	routes.Open("GET /playlist.m3u", web.Gives("audio/x-mpegurl", s.playlist))
	routes.Open("GET /xmltv.xml", web.Gives("application/xml", s.xmltv))
}

// Path returns the path at which a station is streamed as it is sent. It is
// empty for one that may not be relayed, or is scrambled.
func Path(s station.Station) string {
	return pathAs(s, map[media.Format]string{media.TransportStream: ".ts", media.PCM: ".wav"}[s.Tuning.Band.Format()])
}

func pathAs(s station.Station, extension string) string {
	if !s.MayRelay() || s.Scrambled {
		return ""
	}
	return "/stream/" + url.PathEscape(s.ID) + extension
}

func (s *Server) stations() []station.Station {
	return slices.DeleteFunc(s.catalogue.Stations(), func(v station.Station) bool { return Path(v) == "" })
}

// stream serves a station by its id, an alias or its name; with ".m3u" added, a
// list of that one, for a media player. With ?passive it holds no tuner.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("station")
	extension := path.Ext(name)
	format, converted := s.formats[extension]
	if converted || extension == ".ts" || extension == ".m3u" {
		name = strings.TrimSuffix(name, extension)
	}
	found, ok := s.catalogue.Find(station.Request{Station: name})
	switch {
	case !ok:
		web.WriteError(w, web.Errorf(http.StatusNotFound, "no station %.80q; /api/stations lists them", name))
	case !found.MayRelay():
		web.WriteError(w, web.Errorf(http.StatusForbidden, "%s: %w", found.Name, station.ErrNotRelayed))
	case extension == ".m3u" && found.Scrambled:
		web.WriteError(w, web.Errorf(http.StatusForbidden, "%s: %w", found.Name, station.ErrScrambled))
	case extension == ".m3u":
		w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": found.ID + ".m3u"}))
		writePlaylist(w, r, []station.Station{found})
	default:
		request := station.Request{Station: found.ID, Relay: true, Decoded: converted, Events: true, Priority: station.Listener, Holder: "a listener"}
		if r.URL.Query().Has("passive") {
			request.Priority = station.Passive
		}
		if err := s.send(w, r, request, format); err != nil {
			web.WriteError(w, err)
		}
	}
}

// send sends a station as it comes, if format is the zero one.
func (s *Server) send(w http.ResponseWriter, r *http.Request, request station.Request, format Format) error {
	select {
	case s.listeners <- struct{}{}:
		defer func() { <-s.listeners }()
	default:
		return web.Errorf(http.StatusServiceUnavailable, "%d streams are playing, which is the limit; stop one", maxListeners)
	}
	opened, err := s.catalogue.Open(r.Context(), request)
	if errors.Is(err, station.ErrNotRelayed) || errors.Is(err, station.ErrScrambled) {
		return &web.Error{Status: http.StatusForbidden, Err: err}
	} else if err != nil {
		return &web.Error{Status: http.StatusServiceUnavailable, Err: err}
	}
	if format.Convert == nil && opened.Format() == media.PCM {
		format = s.formats[".wav"]
	}
	var stream media.Stream = opened
	if format.Convert != nil {
		stream = format.Convert(opened)
	} else {
		format.ContentType = map[media.Format]string{media.TransportStream: "video/mp2t", media.ADTS: "audio/aac", media.MP3: "audio/mpeg"}[opened.Format()]
	}
	defer stream.Close()
	w.Header().Set("Access-Control-Allow-Origin", "*")
	web.Stream(w, r, format.ContentType, func(ctx context.Context) ([]byte, error) {
		chunk, err := stream.Next(ctx)
		if format.Head != nil {
			chunk.Data, format.Head = slices.Concat(format.Head, chunk.Data), nil
		}
		return chunk.Data, err
	})
	return nil
}
