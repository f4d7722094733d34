//go:build hwtest

package openapi

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const demoSite = "Demo box"

func TestRepliesAreAsDescribed(t *testing.T) {
	demo := rig.Start(t, rig.Aerial(t), "demo", "--data", t.TempDir(), "--base-port", strconv.Itoa(rig.FreePorts(t, 9)))
	var said []string
	rig.Eventually(t, "the demo", func() error {
		if said = regexp.MustCompile(`(?s)running at (\S+)/\n.*hub is at (\S+)/ .*this demo: (\S+)\n`).FindStringSubmatch(demo.Log()); said == nil {
			return errors.New("not yet")
		}
		return nil
	})
	hub := connect(t, said[2], said[3])
	hub.getAll() // while its lists are empty
	station := hub.await(`"name":"([^"]+)","frequency_mhz":[^,]+,"band":"DVB`, "GET /api/sites/{site}/stations", demoSite)
	job := hub.field("number", hub.do("POST /api/jobs", fmt.Sprintf(`{"site":%q,"station":%q,"duration_s":5,"mode":"both"}`, demoSite, station)))

	box := connect(t, said[1], said[3])
	box.getAll()
	box.insist("GET /stream/{station}", "", station)
	alarms(box)
	speaker(box)
	alerts(box)
	watching(box, station)
	playout(box)
	internetRadio(box)
	recording(hub, box, job)
	radio(box)
	sites(hub)
	box.do("POST /api/selftest", "")
	box.do("GET /api/logs?after=1", "")
	box.do("GET /bridge?command=channel&args="+station, "")
	box.do("DELETE /api/scan", "")
	box.do("PUT /api/settings", `{"values":{"time_zone":"Europe/Oslo"}}`)
	for _, s := range []*server{box, hub} {
		s.do("POST /api/session", fmt.Sprintf(`{"password":%q}`, s.password))
		s.do("DELETE /api/session", "")
		s.do("GET /kit/{path}", "", "kit.js")
		s.getAll()
		s.checkSecurity()
	}
	hub.checkCoverage(map[string]string{"POST /api/alerts/test": "the demo's hub has no channel"})
	box.checkCoverage(map[string]string{
		"POST /api/board/update":                "only the image does it",
		"POST /api/board/update/key":            "only the image does it",
		"POST /api/board/restart":               "only the image does it",
		"POST /api/board/format":                "only the image does it",
		"POST /api/netradio/lists/{id}/refresh": "a list may be fetched only once a minute",
		"POST /api/speaker/play":                "it needs a sound card",
		"POST /api/netradio/play":               "it needs a sound card",
		"PUT /api/radio/{id}/home":              "the demo's radio has a fixed home",
		"POST /api/scan":                        "the demo has no DVB tuner",
		"DELETE /api/monitor/recordings/{job}":  "the hub takes the recording first",
	})
}

func alarms(box *server) {
	id := box.field("id", box.do("POST /api/alarm/alarms", `{"time":"07:00","days":["mon"]}`))
	box.do("PUT /api/alarm/alarms/{id}", `{"volume":5}`, id)
	box.do("GET /api/alarm", "")
	box.do("POST /api/alarm/snooze", "")
	box.do("POST /api/alarm/stop", "")
	box.do("DELETE /api/alarm/alarms/{id}", "", id)
}

func alerts(box *server) {
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer hook.Close()
	box.do("PUT /api/settings", fmt.Sprintf(`{"values":{"alerts.webhook":%q}}`, hook.URL))
	box.insist("POST /api/alerts/channels/{channel}/test", "", "webhook")
}

func watching(box *server, station string) {
	box.do("POST /api/watch", fmt.Sprintf(`{"station":%q}`, station))
	box.insist("GET /api/watch/{station}/history?span=1m", "", station)
	box.do("DELETE /api/watch/{station}", "", station)
}

func speaker(box *server) {
	for _, base := range []string{"/api/speaker", "/api/netradio"} {
		box.do("PUT "+base+"/volume", `{"volume":1}`)
		box.try(box.password, "POST "+base+"/play", `{"station":"No such station"}`)
		box.do("POST "+base+"/stop", "")
	}
}

func playout(box *server) {
	const script = `[[1, "text/plain", "Hello"]]`
	box.do("POST /api/playout/check", script)
	box.do("PUT /api/playout/files/{name}", script, "a.json")
	box.do("PUT /api/playout/rules", `[{"channel":"A","script":"a.json"}]`)
	box.do("GET /api/playout/timeline?script=a.json", "")
	box.do("GET /playout/files/{name}", "", "a.json")
	box.do("GET /playout/script?channel=A&programme=B", "")
	box.do("GET /playout/screen?channel=A&programme=B", "")
	box.do("POST /api/playout/rehearsal", `{"script":"a.json"}`)
	box.do("GET /api/playout", "")
	box.do("DELETE /api/playout/rehearsal", "")
	box.do("POST /api/playout/test", `{"output":"screen"}`)
	box.do("PUT /api/playout/rules", `[]`)
	box.do("DELETE /api/playout/files/{name}", "", "a.json")
}

func internetRadio(box *server) {
	list := func(host string) string {
		return `<serviceInformation><services><service><mediumName>Listed</mediumName>
			<bearer id="http://` + host + `/listed.mp3" mimeValue="audio/mpeg"/></service></services></serviceInformation>`
	}
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, list(r.Host)) }))
	box.t.Cleanup(origin.Close)
	id := box.field("id", box.do("POST /api/netradio/stations", fmt.Sprintf(`{"name":"Own","url":"%s/own.mp3"}`, origin.URL)))
	box.do("PUT /api/netradio/stations/{id}/bearer", `{"bearer":0}`, id)
	box.do("PUT /api/netradio/stations/{id}/code-page", `{"code_page":"windows-1251"}`, id)
	fetched := box.field("id", box.do("POST /api/netradio/lists", fmt.Sprintf(`{"url":"%s/SI.xml"}`, origin.URL)))
	box.try(box.password, "POST /api/netradio/lists/{id}/refresh", "", fetched)
	box.do("POST /api/netradio/lists/file", list(origin.Listener.Addr().String()))
	box.do("GET /api/netradio/stations", "")
	box.do("DELETE /api/netradio/lists/{id}", "", fetched)
	box.do("DELETE /api/netradio/stations/{id}", "", id)
}

func radio(box *server) {
	id := box.await(`"id":"([^"]+)"`, "GET /api/radio")
	box.insist("GET /api/radio/{id}/spectrum", "", id)
	box.do("POST /api/radio/{id}/scan", "", id)
	box.insist("GET /api/radio/{id}/survey", "", id)
	box.do("DELETE /api/radio/{id}/scan", "", id)
	box.insist("POST /api/radio/tune", `{"band":"WFM","frequency_hz":94200000}`)
	box.try(box.password, "PUT /api/radio/{id}/home", `{"frequency_hz":94200000}`, id)
	box.do("GET /api/signal?receiver="+id+"&span=5m", "")
}

func recording(hub, box *server, job string) {
	box.do("POST /api/monitor/check", "")
	hub.await(`"state":"(running|recorded|complete)"`, "GET /api/jobs/{job}", job)
	// On a busy machine the job may be over by now, which is answered in due form too.
	hub.try(hub.password, "GET /live/{job}", "", job)
	hub.try(hub.password, "GET /live/{job}/audio", "", job)
	box.try("", "GET /monitor/live/{job}", "", job)
	box.do("GET /api/monitor", "")
	hub.await(`"report":\{.*"waveform":\{`, "GET /api/recordings/{job}", job)
	hub.do("GET /api/recordings?site="+demoSite+"&q=&offset=0&limit=1", "")
	hub.do("GET /api/recordings/{job}/file", "", job)
	hub.do("GET /api/recordings/{job}/audio", "", job)
	hub.do("PUT /api/recordings/{job}", `{"keep":true}`, job)
	hub.do("DELETE /api/recordings/{job}", "", job)
}

func sites(hub *server) {
	hub.do("GET /api/sites/{site}/scan", "", demoSite)
	hub.do("POST /api/sites/{site}/adopt", `{"names":[]}`, demoSite)
	hub.do("PUT /api/retention", `{"days":30}`)
	// A site that promises a check in the past is overdue.
	late := hub.field("password", hub.do("POST /api/sites", `{"name":"Late"}`))
	rig.Output(hub.t, rig.Need(hub.t, "curl", "curl"), "-sf", "-u", "Late:"+late, "-d", "HOST=Late", "-d", "REQUEST=next_check", "-d", "DATA=1000000000", hub.url)
	hub.do("POST /api/alerts/{id}/acknowledge", "", hub.await(`"id":"([^"]+)"`, "GET /api/alerts?site=Late&offset=0&limit=5"))
	hub.do("POST /api/sites", `{"name":"A"}`)
	hub.do("PUT /api/sites/{site}", `{"zone":"Europe/Prague"}`, "A")
	hub.do("GET /api/sites/{site}", "", "A")
	hub.do("POST /api/sites/{site}/password", "", "A")
	hub.do("POST /api/sites/{site}/stations", `{"name":"FM","frequency_mhz":94.2,"band":"WFM"}`, "A")
	made := hub.do("POST /api/jobs", `{"site":"A","station":"FM","duration_s":60,"repeat":{"every":"week"}}`)
	hub.do("GET /api/series?site=A", "")
	hub.do("GET /api/jobs?site=A&state=scheduled&from=0&to=4000000000&order=newest&offset=0&limit=5", "")
	hub.do("DELETE /api/jobs/{job}", "", hub.field("number", made))
	hub.do("DELETE /api/series/{id}", "", hub.field("series", made))
	hub.do("DELETE /api/sites/{site}/stations/{name}", "", "A", "FM")
	hub.do("DELETE /api/sites/{site}", "", "A")
}
