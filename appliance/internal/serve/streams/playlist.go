package streams

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"unicode"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

func (s *Server) playlist(w http.ResponseWriter, r *http.Request) { writePlaylist(w, r, s.stations()) }

func writePlaylist(w http.ResponseWriter, r *http.Request, stations []station.Station) {
	base := "http://" + r.Host
	if r.TLS != nil {
		base = "https://" + r.Host
	}
	w.Header().Set("Content-Type", "audio/x-mpegurl; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	fmt.Fprintf(w, "#EXTM3U url-tvg=\"%s/xmltv.xml\"\n", base)
	for _, v := range stations {
		id := v.ID
		if v.Key != (programme.Key{}) {
			id = guideID(v.Key)
		}
		fmt.Fprintf(w, "#EXTINF:-1 tvg-id=\"%s\" radio=\"%t\",%s\n%s%s\n", id, v.Kind == programme.Radio, oneLine(cmp.Or(v.Name, v.ID)), base, Path(v))
	}
}

// oneLine keeps a name off the air from adding a line or an attribute to a list.
func oneLine(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r) || unicode.IsSpace(r):
			return ' '
		case r == '"':
			return '\''
		}
		return r
	}, name)
}
