//go:build hwtest

package compat

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// dataFolders has a release fill a box's and a hub's folder. Both builds then
// run side by side on copies, and must answer alike.
func dataFolders(t *testing.T, old, current build) {
	air, rtp := newAir(t), fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1))
	hub := newHub(t, old)
	dongle, unplug := serveDongle(t)
	box := newSite(t, old, hub, dongle, air.url+"/multiplex")
	box.await("/api/radio/radio2/survey", fmt.Sprint(dongleStation))
	unplug() // so that no later scan can stand in for the stored one
	fillBox(t, box, air, rtp)
	j := fillHub(hub, box)
	held := fmt.Sprint("/api/monitor/recordings/", j.held)
	heldSum := box.checksum(held)
	box.Stop()
	hub.Stop()
	backup := filepath.Join(t.TempDir(), "backup.tar")
	rig.Output(t, old.program, "hub", "backup", backup, "--data", hub.dir)

	// The hub is off, so the site's queue can only come from its folder.
	oldBox, newBox := box.openCopy(old), box.openCopy(current)
	sameAnswers(t, oldBox, newBox, boxRoutes(j)...)
	streams := regexp.MustCompile(`/stream/[^"\s]+`).FindAllString(oldBox.do("GET", "/playlist.m3u", ""), -1)
	oldBox.Stop()
	streamsOpen(t, newBox, streams)
	senderResumes(t, rtp)
	sameCertificate(t, box, newBox)
	importsKept(t, newBox)

	oldHub, newHub := hub.openCopy(old), hub.openCopy(current)
	sameAnswers(t, oldHub, newHub, hubRoutes(j)...)
	restored := *hub
	restored.program, restored.dir, restored.port = current.program, t.TempDir(), rig.FreePorts(t, 1)
	rig.Output(t, current.program, "hub", "restore", backup, "--data", restored.dir)
	sameAnswers(t, oldHub, restored.start(), hubRoutes(j)...)
	for _, number := range j.delivered {
		path := fmt.Sprintf("/api/recordings/%d/file", number)
		if want := oldHub.checksum(path); newHub.checksum(path) != want || restored.checksum(path) != want {
			t.Errorf("%s has changed", path)
		}
	}

	// With both ends new, the site signs in as before and delivers what it held.
	newHub.Stop()
	newHub.port = hub.port
	newHub.start()
	newBox.set("monitor.upload_hours", "")
	newHub.await(fmt.Sprint("/api/jobs/", j.held), `"state":"complete"`)
	if got := newHub.checksum(fmt.Sprintf("/api/recordings/%d/file", j.held)); got != heldSum {
		t.Errorf("the held recording was %s, and arrived as %s", heldSum, got)
	}
}

func settingsRoute(holds ...string) route {
	return route{path: "/api/settings", holds: holds, varies: []string{"revision", "help", "title"}, grows: []string{"sections", "fields", "choices"}}
}

func boxRoutes(j jobs) []route {
	return []route{
		settingsRoute("Střecha 2", "Asia/Tokyo", "1.5s"),
		{path: "/bridge?command=channel&args=steady", holds: []string{"Programme ", "changed"}},
		{path: "/api/now", holds: []string{"Steady", fmRadio, dvbRadio}, grows: []string{""}, varies: []string{"now", "next", "time_zero", "estimated"}},
		{path: "/api/radio/radio2/survey", holds: []string{fmt.Sprint(dongleStation)}},
		{path: "/api/scan"},
		{path: "/api/playout", holds: []string{"answer.txt", "Programme *", `"script":"quiz.json"`}, varies: []string{"position_s", "tally", "recent", "detail", "now", "next"}, grows: []string{"channels", "outputs"}},
		{path: "/playout/files/quiz.json", holds: []string{"Otázka"}},
		{path: "/playout/files/answer.txt", holds: []string{"Odpověď\r\n"}},
		{path: "/api/netradio/stations", holds: []string{"Own FM", "Fetched FM", "Uploaded FM"}},
		{path: "/api/netradio/player", holds: []string{`"volume":37`}},
		{path: "/api/alarm", holds: []string{"Work", "Off"}, varies: []string{"now"}},
		{path: "/api/alarm/stations", holds: []string{"Own FM", "wfm-94200"}, grows: []string{""}},
		{path: "/api/nmos", holds: []string{`"enabled":true,"destination":"127.0.0.1`, fmRadio}, varies: []string{"packets", "bytes", "lost"}, grows: []string{"senders"}},
		{path: "/x-nmos/node/v1.3/senders", holds: []string{dvbRadio, fmRadio}, varies: []string{"version"}, grows: []string{""}},
		{path: "/api/monitor", holds: []string{fmt.Sprintf(`"number":%d,`, j.pending), fmt.Sprintf(`"number":%d,`, j.held)}, varies: []string{"free_bytes", "next_check", "problem"}},
		{path: "/api/status", holds: []string{`"state":"locked"`}, live: true},
		{path: "/api/system", live: true},
		{path: "/api/radio", holds: []string{"CAE1"}, live: true},
		{path: "/api/radio/radio1/spectrum", live: true},
		{path: "/api/signal?receiver=source1&span=5m", live: true},
		{path: "/api/logs", live: true},
		{path: "/api/board", live: true},
	}
}

func hubRoutes(j jobs) []route {
	routes := []route{
		{path: "/api/status", varies: []string{"version", "time", "now", "free_bytes"}},
		{path: "/api/sites", holds: []string{"Europe/Prague", "America/Lima"}},
		{path: "/api/sites/Prague"},
		{path: "/api/sites/Prague/stations", holds: []string{dvbRadio, fmRadio}},
		{path: "/api/sites/Prague/scan", holds: []string{"Steady"}},
		{path: "/api/sites/Lima/stations", holds: []string{"Radio Ñ"}},
		{path: "/api/jobs", holds: []string{"Pending", "Weekly", `"complete"`, `"recorded"`, `"deleted"`}},
		{path: fmt.Sprint("/api/jobs/", j.pending), holds: []string{"Pending"}},
		{path: "/api/series", holds: []string{"Weekly"}},
		{path: "/api/recordings", holds: []string{`"keep":true`}},
		{path: "/api/retention", holds: []string{"400"}},
	}
	for _, number := range j.delivered {
		// A restored hub makes the waveform again, with its own decoder.
		routes = append(routes, route{path: fmt.Sprint("/api/recordings/", number), holds: []string{`"report":{`, `"peaks":[`}, varies: []string{"waveform"}})
	}
	return routes
}

// streamsOpen checks that the addresses in a release's playlist still give their kind of stream.
func streamsOpen(t *testing.T, box *server, paths []string) {
	if all := strings.Join(paths, " "); !strings.Contains(all, "/dvb-") || !strings.Contains(all, "/wfm-94200") {
		t.Errorf("the release's playlist has only %s", all)
	}
	for _, path := range paths {
		if strings.Contains(path, "/wfm-10") { // its dongle is unplugged
			box.await("/playlist.m3u", path)
			continue
		}
		magic := map[string]string{".ts": "\x47", ".wav": "RIFF"}[filepath.Ext(path)]
		if start, err := box.fetch("GET", path, "", 376); err != nil || len(start) < 376 || !strings.HasPrefix(start, magic) {
			t.Errorf("%s begins %.20q, %v", path, start, err)
		}
	}
}

// importsKept checks that the box adds to the channel files that it had. Without
// a tuner no route shows them.
func importsKept(t *testing.T, box *server) {
	box.do("POST", "/api/scan", channelFile(506_000_000))
	plan, err := os.ReadFile(filepath.Join(box.dir, "scan.json"))
	if text := string(plan); !strings.Contains(text, "490") || !strings.Contains(text, "506") {
		t.Errorf("scan.json is %s, %v", text, err)
	}
}

// senderResumes waits for a transport stream in RTP. Only the new box is running.
func senderResumes(t *testing.T, address string) {
	conn, err := net.ListenPacket("udp", address)
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	packet := make([]byte, 1500)
	const header, mp2t = 12, 33 // RFC 3550, 5.1; RFC 3551, 6
	if n, _, err := conn.ReadFrom(packet); err != nil || packet[1]&0x7F != mp2t || packet[header] != 0x47 {
		t.Errorf("the enabled sender sent %.16x, %v", packet[:n], err)
	}
}

// sameCertificate checks that a browser which trusted the old box trusts the new.
func sameCertificate(t *testing.T, was, is *server) {
	rest, err := os.ReadFile(filepath.Join(was.dir, "https.pem"))
	must(t, err)
	trusted := x509.NewCertPool()
	if !trusted.AppendCertsFromPEM(rest) {
		t.Fatal("https.pem has no certificate")
	}
	conn, err := tls.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", is.port+5), &tls.Config{RootCAs: trusted, ServerName: "localhost"})
	if err != nil {
		t.Errorf("HTTPS: %v", err)
		return
	}
	conn.Close()
}
