package streams

import (
	"cmp"
	"encoding/xml"
	"io"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// maxSubTitle is the longest short text that is taken for an episode's name.
const maxSubTitle = 80

type guideChannel struct {
	ID   string `xml:"id,attr"`
	Name string `xml:"display-name"`
}

type guideProgramme struct {
	Start       string `xml:"start,attr"`
	Stop        string `xml:"stop,attr,omitempty"`
	Channel     string `xml:"channel,attr"`
	Title       string `xml:"title"`
	SubTitle    string `xml:"sub-title,omitempty"`
	Description string `xml:"desc,omitempty"`
}

// guideID is a channel id in the dotted form that XMLTV asks for.
func guideID(k programme.Key) string { return k.String() + ".aerial" }

// guideText drops what XML forbids, and what XMLTV takes for a wrong encoding.
func guideText(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r >= 0xFFFD && r <= 0xFFFF || unicode.IsControl(r) && r != '\n' && r != '\t' {
			return -1
		}
		return r
	}, strings.ReplaceAll(text, "ï¿½", "")))
}

func newGuideProgramme(channel programme.Key, e programme.Event) guideProgramme {
	const layout = "20060102150405 -0700"
	p := guideProgramme{Start: e.Start.Format(layout), Channel: guideID(channel), Title: cmp.Or(guideText(e.Name), "Untitled")}
	if e.Seconds > 0 {
		p.Stop = e.End().Format(layout)
	}
	switch short, long := guideText(e.Description), guideText(e.Details); {
	case long == "" || strings.HasPrefix(long, short):
		p.Description = cmp.Or(long, short)
	case utf8.RuneCountInString(short) <= maxSubTitle && !strings.Contains(short, "\n"):
		p.SubTitle, p.Description = short, long
	default:
		p.Description = short + "\n" + long
	}
	return p
}

// xmltv decodes and writes one channel at a time, as the whole can be 100 MB.
func (s *Server) xmltv(w http.ResponseWriter, r *http.Request) {
	// XMLTV allows no channel without programmes. Until there are any, the names alone are of some use.
	entries := s.programmes.Snapshot().Entries
	channels := slices.DeleteFunc(slices.Clone(entries), func(e programme.Entry) bool { return !s.programmes.HasGuide(e) })
	if len(channels) == 0 {
		channels = slices.DeleteFunc(slices.Clone(entries), func(e programme.Entry) bool { return e.Kind == programme.Data })
	}
	w.Header().Set("Content-Type", "application/xml; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	// A write fails only if the client has gone, which ends the request's context.
	_, _ = io.WriteString(w, xml.Header+`<tv generator-info-name="Aerial">`+"\n")
	encoder := xml.NewEncoder(w)
	encoder.Indent(" ", " ")
	for _, e := range channels {
		_ = encoder.EncodeElement(guideChannel{guideID(e.Key), cmp.Or(guideText(e.Name), e.Key.String())}, xml.StartElement{Name: xml.Name{Local: "channel"}})
	}
	for _, e := range channels {
		if r.Context().Err() != nil {
			return
		}
		for _, event := range s.programmes.Guide(e) {
			_ = encoder.EncodeElement(newGuideProgramme(e.Key, event), xml.StartElement{Name: xml.Name{Local: "programme"}})
		}
	}
	_, _ = io.WriteString(w, "\n</tv>\n")
}
