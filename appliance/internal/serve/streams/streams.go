// Package streams offers every station to players on the network: as a stream
// over HTTP, in an M3U list, and with its now and next as XMLTV.
package streams

import (
	"context"
	"encoding/binary"
	"errors"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const (
	// maxListeners is more than a Pi's network port can feed with television.
	maxListeners = 64
	// A stream ends when the player takes nothing, or the station gives
	// nothing, for this long.
	stallAfter = 30 * time.Second
)

// Server serves the streams and lists.
type Server struct {
	catalogue  *station.Catalogue
	programmes *programme.Table
	listeners  chan struct{}
}

// New returns a Server.
func New(catalogue *station.Catalogue, programmes *programme.Table) *Server {
	return &Server{catalogue: catalogue, programmes: programmes, listeners: make(chan struct{}, maxListeners)}
}

// Register adds the routes, all open to the network.
func (s *Server) Register(routes *web.Routes) {
	routes.Open("GET /stream/{station}", http.HandlerFunc(s.stream))
	routes.Open("GET /playlist.m3u", http.HandlerFunc(s.playlist))
	routes.Open("GET /xmltv.xml", http.HandlerFunc(s.xmltv))
}

// Path returns the path at which a station is streamed. It is empty for an
// internet station: its rights go by the listener's own address, so the box
// does not relay it.
func Path(s station.Station) string {
	switch {
	case s.Tuning.Band == station.NET:
		return ""
	case s.Tuning.Band.DVB():
		return "/stream/" + url.PathEscape(s.ID) + ".ts"
	}
	return "/stream/" + url.PathEscape(s.ID) + ".wav"
}

func (s *Server) stations() []station.Station {
	return slices.DeleteFunc(s.catalogue.Stations(), func(v station.Station) bool { return Path(v) == "" })
}

// stream serves a station by id, name or DVB service id; with ".m3u" added, a
// list of that one, which makes a browser open a player.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("station")
	extension := path.Ext(name)
	if slices.Contains([]string{".ts", ".wav", ".m3u"}, extension) {
		name = strings.TrimSuffix(name, extension)
	}
	found, ok := s.catalogue.Find(station.Request{Station: name})
	if !ok || Path(found) == "" {
		web.WriteError(w, web.Errorf(http.StatusNotFound, "no station %.80q; /playlist.m3u lists them", name))
		return
	}
	if extension == ".m3u" {
		writePlaylist(w, r, []station.Station{found})
		return
	}
	select {
	case s.listeners <- struct{}{}:
		defer func() { <-s.listeners }()
	default:
		web.WriteError(w, web.Errorf(http.StatusServiceUnavailable, "%d streams are playing, which is the limit; stop one", maxListeners))
		return
	}
	stream, err := s.catalogue.Open(r.Context(), station.Request{Station: found.ID, Events: true, Priority: station.Listener, Holder: "a listener"})
	if err != nil {
		web.WriteError(w, &web.Error{Status: http.StatusServiceUnavailable, Err: err})
		return
	}
	defer stream.Close()
	send(w, r, stream)
}

func send(w http.ResponseWriter, r *http.Request, stream media.Stream) {
	contentType, head := "video/mp2t", []byte(nil)
	if stream.Format() == media.PCM {
		contentType, head = "audio/wav", wavHeader()
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	if r.Method == http.MethodHead {
		return
	}
	control := http.NewResponseController(w)
	for started := false; ; started = true {
		ctx, cancel := context.WithTimeout(r.Context(), stallAfter)
		chunk, err := stream.Next(ctx)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("the station is sending nothing; check the signal, and that it is on air")
		}
		if err != nil {
			if !started {
				web.WriteError(w, &web.Error{Status: http.StatusServiceUnavailable, Err: err})
			}
			return
		}
		if !started {
			chunk.Data = append(head, chunk.Data...)
		}
		_ = control.SetWriteDeadline(time.Now().Add(stallAfter)) // fails only where there are no deadlines
		if _, err := w.Write(chunk.Data); err != nil || control.Flush() != nil {
			return
		}
	}
}

// wavHeader begins a WAV file of media.PCM whose length is not known.
func wavHeader() []byte {
	le := binary.LittleEndian
	b := le.AppendUint32([]byte("RIFF\xff\xff\xff\xffWAVEfmt "), 16)
	b = le.AppendUint16(le.AppendUint16(b, 1), 2) // PCM, two channels
	b = le.AppendUint32(le.AppendUint32(b, media.SampleRate), media.SampleRate*media.FrameSize)
	b = le.AppendUint16(le.AppendUint16(b, media.FrameSize), 16)
	return append(b, "data\xff\xff\xff\xff"...)
}
