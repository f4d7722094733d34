package streams

import (
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

func TestTextOffTheAirStaysText(t *testing.T) {
	const name = "A \"<b>\" &\nhttp://evil/"
	key := programme.Key{Network: 1, TransportStream: 2, Service: 3}
	table := programme.New(programme.Options{Clock: clock.New(clock.Options{})})
	table.SetServices("air", []programme.Service{{Key: key, Name: name}})
	table.Announce("air", programme.Announcement{Key: key, Event: &programme.Event{Name: "</title>", Start: time.Unix(1e9, 0).UTC(), Seconds: 60}})
	pool := tuner.NewPool(tuner.Options{})
	pool.SetStations("scan", []station.Station{
		{Name: name, Key: key, Tuning: station.Tuning{Band: station.DVBT, Frequency: 474e6}},
		{ID: "net-1", Name: "Internet", Private: true, Tuning: station.Tuning{Band: station.NET}},
	})
	server := web.New(web.Options{})
	New(pool.Catalogue, table).Register(server.Routes("listen"))
	get := func(path string, status int) string {
		w := httptest.NewRecorder()
		if server.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://box"+path, nil)); w.Code != status {
			t.Errorf("%s: %d %s", path, w.Code, w.Body)
		}
		return w.Body.String()
	}

	want := "#EXTM3U url-tvg=\"http://box/xmltv.xml\"\n#EXTINF:-1 tvg-id=\"dvb-1-2-3.aerial\" radio=\"false\",A '<b>' & http://evil/\nhttp://box/stream/dvb-1-2-3.ts\n"
	if all, one := get("/playlist.m3u", 200), get("/stream/3.m3u", 200); all != want || one != want {
		t.Errorf("got\n%s\nand\n%s", all, one)
	}
	var g struct {
		Channels   []guideChannel   `xml:"channel"`
		Programmes []guideProgramme `xml:"programme"`
	}
	if err := xml.Unmarshal([]byte(get("/xmltv.xml", 200)), &g); err != nil || len(g.Channels) != 1 || g.Channels[0].Name != name ||
		g.Programmes[0] != (guideProgramme{"20010909014640 +0000", "20010909014740 +0000", "dvb-1-2-3.aerial", "</title>", "", ""}) {
		t.Errorf("%+v, %v", g, err)
	}
	get("/stream/net-1", 403)
	get("/stream/net-2.wav", 404)
	if body := get("/stream/3.ts", 503); !strings.Contains(body, "no attached receiver") {
		t.Error(body)
	}
}

func TestBothTextsOfAProgramme(t *testing.T) {
	long := strings.Repeat("word ", 20) + "end"
	for _, c := range []struct{ short, long, subTitle, description string }{
		{"Part 12", "The whole synopsis.", "Part 12", "The whole synopsis."},
		{"The whole", "The whole synopsis.", "", "The whole synopsis."},
		{long, "More.", "", long + "\nMore."},
		{"Only this", "", "", "Only this"},
		{" \n", "", "", ""},
		{"a\x1ab\u0085\ufffd]", "", "", "ab]"}, // https://github.com/E2OpenPlugins/e2openplugin-OpenWebif/issues/1360
	} {
		p := newGuideProgramme(programme.Key{}, programme.Event{Name: " ", Description: c.short, Details: c.long})
		if p.Title != "Untitled" || p.SubTitle != c.subTitle || p.Description != c.description {
			t.Errorf("%q: %q", c, p)
		}
	}
}
