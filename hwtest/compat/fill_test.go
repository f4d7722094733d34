//go:build hwtest

package compat

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// fillBox stores one of everything in a box, through its routes. Its NMOS
// sender sends to rtp.
func fillBox(t *testing.T, box *server, air *air, rtp string) {
	box.set("name", "Střecha 2")
	box.set("time_zone", "Asia/Tokyo")
	box.set("web.https", "true")
	box.set("nmos.enabled", "true")
	box.set("playout.gpio_shift", "1.5s")

	box.do("POST", "/api/scan", channelFile(490_000_000))

	box.do("PUT", "/api/playout/files/quiz.json", `[[0, "text/plain", "Otázka"], [3600, "text/plain", "the end"]]`)
	box.do("PUT", "/api/playout/files/answer.txt", "Odpověď\r\n")
	box.do("PUT", "/api/playout/rules", `[{"channel": "Steady", "programme": "Programme *", "script": "quiz.json"},
		{"channel": "aerialfm", "programme": "Never", "script": "quiz.json"}]`)

	own := call[struct{ ID string }](box, "POST", "/api/netradio/stations", fmt.Sprintf(`{"name": "Own FM", "url": %q}`, air.url+"/radio"))
	box.do("POST", "/api/netradio/lists", fmt.Sprintf(`{"url": %q}`, air.url+"/SI.xml"))
	box.do("POST", "/api/netradio/lists/file", air.list("Uploaded FM"))
	type station struct{ ID, Name string }
	for _, s := range call[struct{ Stations []station }](box, "GET", "/api/netradio/stations", "").Stations {
		if s.Name == "Uploaded FM" {
			box.do("PUT", "/api/netradio/stations/"+s.ID+"/bearer", `{"bearer": 1}`)
		}
	}
	box.do("PUT", "/api/netradio/volume", `{"volume": 37}`)

	at := time.Now().UTC().Add(5 * time.Hour).Format("15:04")
	box.do("POST", "/api/alarm/alarms", fmt.Sprintf(`{"label": "Work", "time": %q, "zone": "UTC", "days": ["mon", "sat"],
		"station": %q, "fallback": "wfm-94200", "volume": 61, "ramp_seconds": 17}`, at, own.ID))
	box.do("POST", "/api/alarm/alarms", `{"label": "Off", "time": "06:30", "station": "94.2", "enabled": false}`)

	box.await("/api/nmos", dvbRadio)
	type sender struct{ ID, Label string }
	for _, s := range call[struct{ Senders []sender }](box, "GET", "/api/nmos", "").Senders {
		if s.Label == dvbRadio {
			box.do("POST", "/api/nmos/senders/"+s.ID, fmt.Sprintf(`{"enabled": true, "destination": %q}`, rtp))
		}
	}
	seeProgrammeBegin(t, box, air)
}

// channelFile lists one multiplex, as dvbv5-scan writes it.
func channelFile(hertz int) string {
	return fmt.Sprintf("[CHANNEL]\nDELIVERY_SYSTEM = DVBT\nFREQUENCY = %d\nBANDWIDTH_HZ = 8000000\n", hertz)
}

// seeProgrammeBegin gives the box a time zero that it could not learn again
// from the broadcast.
func seeProgrammeBegin(t *testing.T, box *server, air *air) {
	type service struct {
		Name      string
		Estimated bool
	}
	box.await("/api/now", `"Programme 1"`)
	id := uint16(1)
	rig.Eventually(t, "the box to see a programme begin", func() error {
		id++
		box.await("/api/now", `"`+air.begin(id)+`"`)
		if !slices.Contains(call[[]service](box, "GET", "/api/now", ""), service{Name: "Steady"}) {
			return errors.New("its time zero is estimated")
		}
		return nil
	})
}

// jobs are those that fillHub leaves.
type jobs struct {
	delivered     []int64
	held, pending int64
}

// fillHub stores one of everything in a hub, and in the queue of its site.
func fillHub(hub, box *server) (j jobs) {
	hub.do("POST", "/api/sites", `{"name": "Lima", "zone": "America/Lima"}`)
	hub.do("POST", "/api/sites/Lima/stations", `{"name": "Radio Ñ", "frequency_mhz": 0.85, "band": "AM"}`)
	hub.do("PUT", "/api/retention", `{"days": 400, "max_bytes": 9000000000}`)

	j.delivered = hub.record("complete", dvbRadio, fmRadio)
	hub.do("PUT", fmt.Sprint("/api/recordings/", j.delivered[0]), `{"keep": true}`)

	tokyo := time.Now().UTC().Add(9 * time.Hour)
	box.set("monitor.upload_hours", tokyo.Add(6*time.Hour).Format("15:04-")+tokyo.Add(7*time.Hour).Format("15:04"))
	in := func(hours int) string {
		return fmt.Sprintf(`"duration_s": 600, "start": %d`, time.Now().Add(time.Duration(hours)*time.Hour).Unix())
	}
	j.pending = hub.schedule(fmRadio, in(2)+`, "title": "Pending", "mode": "both"`)
	hub.schedule(dvbRadio, in(30)+`, "title": "Weekly", "repeat": {"every": "week"}`)
	hub.do("DELETE", fmt.Sprint("/api/jobs/", hub.schedule(dvbRadio, in(4))), "")
	hub.await(fmt.Sprint("/api/jobs/", j.pending), `"status":133`)
	j.held = hub.record("recorded", dvbRadio)[0]
	for _, number := range j.delivered {
		hub.await(fmt.Sprint("/api/recordings/", number), `"peaks":[`)
	}
	return j
}
