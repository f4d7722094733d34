//go:build hwtest && linux

package stations

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const nmosOn = "[nmos]\nenabled = true\ndiscovery = \"off\"\n"

func sources(list ...string) string { return "source = ['" + strings.Join(list, "', '") + "']\n" }

func netStation(name string, o *origin) string {
	return fmt.Sprintf("[[netradio.station]]\nname = %q\nurl = %q\n", name, o.url)
}

// trial is one box that has a station called Test.
type trial struct {
	box
	hub     hub
	site    string
	station listed
}

func TestEveryKindOfSourceServesEveryConsumer(t *testing.T) {
	t.Parallel()
	program, h := buildTestBox(t), startHub(t)
	air := multiplex(t, filepath.Join(t.TempDir(), "air.ts"), "Test", 1)
	// Playout needs broadcast time, which RDS gives only on the minute.
	clock := multiplex(t, filepath.Join(t.TempDir(), "clock.ts"), "Clock", 2)

	var running sync.WaitGroup
	defer running.Wait()
	for kind, settings := range map[string]func(t *testing.T, dir string) string{
		"file": func(*testing.T, string) string { return sources(air) },
		"tuner": func(t *testing.T, dir string) string {
			must(t, os.Symlink(air, filepath.Join(dir, "air.ts")))
			return sources("dvb://0?freq=490M")
		},
		"nmos": func(t *testing.T, _ string) string {
			upstream := startBox(t, program, "", sources(air)+nmosOn)
			id, _ := upstream.send(t, upstream.station(t, "Test"))
			return sources("nmos:"+id+"?api="+upstream.URL+"/x-nmos/node/v1.3/", clock)
		},
		"fm":      func(t *testing.T, _ string) string { return sources(transmitter(t, "Test"), clock) },
		"icecast": func(t *testing.T, _ string) string { return sources("tone:Other") + netStation("Test", icecast(t)) },
		"hls":     func(t *testing.T, _ string) string { return sources("tone:Other") + netStation("Test", hls(t)) },
		"new":     func(*testing.T, string) string { return sources("tone:Test", clock) },
	} {
		running.Go(func() { // they mostly wait, so they run side by side however few the processors
			t.Run(kind, func(t *testing.T) {
				dir := t.TempDir()
				setAlarm(t, dir)
				c := trial{box: startBox(t, program, dir, settings(t, dir)+nmosOn+h.site(t, kind)), hub: h, site: kind}
				c.station = c.box.station(t, "Test")
				t.Run("alarm", c.alarm)
				t.Run("speaker", c.speaker)
				t.Run("STAR", c.star)
				t.Run("playout", c.playout)
				t.Run("HTTP", c.http)
				t.Run("NMOS", c.nmos)
				t.Run("recorder", c.recorder)
			})
		})
	}
}

// setAlarm stores one that is due already, to spare the wait for a whole minute.
func setAlarm(t *testing.T, dir string) {
	now := time.Now().UTC()
	must(t, os.WriteFile(filepath.Join(dir, "alarms.json"), fmt.Appendf(nil,
		`{"version": 1, "data": [{"id": "a", "enabled": true, "time": %q, "zone": "UTC", "station": "Test", "volume": 100, "ring_minutes": 60, "done": %q}]}`,
		now.Format("15:04"), now.Add(-time.Hour).Format(time.RFC3339)), 0o600))
}

func (c trial) alarm(t *testing.T) {
	c.hear(t)
	c.do(t, "POST", "/api/alarm/stop", "")
}

func (c trial) speaker(t *testing.T) {
	c.do(t, "POST", "/api/speaker/play", `{"station": "test"}`)
	c.hear(t)
	await(t, c.server, "/api/speaker", func(s struct{ State, Title string }) bool { return s.State == "playing" && s.Title == show })
	c.do(t, "POST", "/api/speaker/stop", "")
}

func (c trial) names() []string { return append([]string{c.station.ID, "TEST"}, c.station.Aliases...) }

func (c trial) star(t *testing.T) {
	type reply struct {
		Info struct{ Now struct{ Name string } }
	}
	for _, name := range c.names() {
		await(t, c.server, "/bridge?command=channel&args="+url.QueryEscape(name), func(r reply) bool { return r.Info.Now.Name == show })
	}
}

func (c trial) playout(t *testing.T) {
	click := base64.StdEncoding.EncodeToString(encode(t, time.Second, "-t", "0.001", "-f", "wav"))
	var events []string
	for at := range int(airTime.Seconds()) {
		events = append(events, fmt.Sprintf(`[%d, "BASE64;audio/wav", %q]`, at, click))
	}
	c.do(t, "PUT", "/api/playout/files/show.json", "["+strings.Join(events, ",")+"]")
	c.do(t, "PUT", "/api/playout/rules", fmt.Sprintf(`[{"channel": %q, "programme": %q, "script": "show.json"}]`, c.station.ID, show))
	type status struct {
		Programme, Problem string
		Tally              struct{ Fired int }
	}
	await(t, c.server, "/api/playout", func(s status) bool { return s.Programme == show && s.Tally.Fired > 0 })
	c.do(t, "PUT", "/api/playout/rules", "[]")
}

func (c trial) http(t *testing.T) {
	for i, name := range c.names() {
		address := c.URL + "/stream/" + url.PathEscape(name) + []string{"", ".wav"}[i%2]
		pcm, err := decode(t, "-analyzeduration", "500000", "-probesize", "20000", "-i", address, "-t", "1.6")
		must(t, err)
		if err := unbroken(pcm, 1); err != nil {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func (c trial) nmos(t *testing.T) {
	_, manifest := c.send(t, c.station)
	// RTP is not sent again, so a busy machine may need another try.
	rig.Eventually(t, "ffmpeg to play the sender", func() error {
		pcm, err := decode(t, "-protocol_whitelist", "http,tcp,udp,rtp", "-analyzeduration", "500000", "-f", "sdp", "-i", manifest, "-t", "1.6")
		if err != nil {
			return err
		}
		return unbroken(pcm, 1)
	})
}

func (c trial) recorder(t *testing.T) {
	number := c.hub.order(t, c.site, c.station, 10*time.Second)
	await(t, c.hub.server, fmt.Sprint("/api/jobs/", number), func(j struct{ State, Comment string }) bool { return j.State == "complete" })
	type recording struct {
		Report struct{ Programmes []struct{ Name string } }
	}
	path := fmt.Sprint("/api/recordings/", number)
	await(t, c.hub.server, path, func(r recording) bool { return len(r.Report.Programmes) == 1 && r.Report.Programmes[0].Name == show })
	pcm, err := decode(t, "-auth_type", "basic", "-i", strings.Replace(c.hub.url, "//", "//:"+c.hub.password+"@", 1)+path+"/file")
	must(t, err)
	must(t, unbroken(pcm[:max(0, len(pcm)-second/4)], 4)) // a job that a busy machine starts late is short
}
