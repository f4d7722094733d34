package streams

import (
	"cmp"
	"encoding/xml"
	"io"
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

type guide struct {
	XMLName    xml.Name         `xml:"tv"`
	Generator  string           `xml:"generator-info-name,attr"`
	Channels   []guideChannel   `xml:"channel"`
	Programmes []guideProgramme `xml:"programme"`
}

type guideChannel struct {
	ID   string `xml:"id,attr"`
	Name string `xml:"display-name"`
}

type guideProgramme struct {
	Start       string `xml:"start,attr"`
	Stop        string `xml:"stop,attr,omitempty"`
	Channel     string `xml:"channel,attr"`
	Title       string `xml:"title"`
	Description string `xml:"desc,omitempty"`
}

// guideID is a channel id in the dotted form that XMLTV asks for.
func guideID(k programme.Key) string { return k.String() + ".aerial" }

func (s *Server) xmltv(w http.ResponseWriter, _ *http.Request) {
	const layout = "20060102150405 -0700"
	g := guide{Generator: "Aerial"}
	for _, e := range s.programmes.Snapshot().Entries {
		if e.Kind == programme.Data && e.Now == nil && e.Next == nil {
			continue
		}
		g.Channels = append(g.Channels, guideChannel{guideID(e.Key), cmp.Or(e.Name, e.Key.String())})
		for _, event := range []*programme.Event{e.Now, e.Next} {
			if event == nil || event.Start.IsZero() {
				continue
			}
			p := guideProgramme{Start: event.Start.Format(layout), Channel: guideID(e.Key), Title: event.Name, Description: event.Description}
			if event.Seconds > 0 {
				p.Stop = event.End().Format(layout)
			}
			g.Programmes = append(g.Programmes, p)
		}
	}
	w.Header().Set("Content-Type", "application/xml; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	encoder := xml.NewEncoder(w)
	encoder.Indent("", " ")
	// Either write fails only if the client has gone.
	_, _ = io.WriteString(w, xml.Header)
	_ = encoder.Encode(g)
}
