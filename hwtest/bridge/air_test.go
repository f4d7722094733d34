//go:build hwtest

package bridge

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

func onCaptures(t *testing.T, settings string, names ...string) *rig.Box {
	o := rig.BoxOptions{Settings: settings}
	for _, name := range names {
		o.Sources = append(o.Sources, captest.Path(t, "captures/dvb/"+name+".ts"))
	}
	return rig.StartBox(t, o)
}

func TestXMLTVAcceptsTheGuide(t *testing.T) {
	t.Parallel()
	validate := rig.Need(t, "tv_validate_file", "xmltv-util")
	box := onCaptures(t, "", "de-dvbt2", "cz-radio", "fr-tnt-si", "hu-eit", "uk-huffman", "it-mediaset-tdt")
	var guide string
	rig.Eventually(t, "the schedules", func() (err error) {
		if guide, err = rig.Get(box.URL + "/xmltv.xml"); err == nil && strings.Count(guide, "<programme ") < 2000 {
			err = fmt.Errorf("%d programmes", strings.Count(guide, "<programme "))
		}
		return err
	})
	file := filepath.Join(t.TempDir(), "guide.xml")
	if err := os.WriteFile(file, []byte(guide), 0o600); err != nil {
		t.Fatal(err)
	}
	if out := rig.Output(t, validate, "--dtd-file", "/usr/share/xmltv/xmltv.dtd", file); !strings.Contains(out, "Validated ok") {
		t.Error(out)
	}
}

// post asks as the BBC's own client does.
func post(t *testing.T, box *rig.Box, command, argument string) json.RawMessage {
	t.Helper()
	r, err := http.Post(box.URL+"/dvb-bridge?"+url.Values{"command": {command}, "args": {argument}}.Encode(), "", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Body.Close()
	var reply []json.RawMessage
	if err := json.NewDecoder(r.Body).Decode(&reply); err != nil || len(reply) != 3 || string(reply[0]) != `"OK"` {
		t.Fatalf("%s %s: %s, %v", command, argument, reply, err)
	}
	return reply[2]
}

func TestEveryListedChannelAnswers(t *testing.T) {
	t.Parallel()
	box := onCaptures(t, "", "it-mediaset-tdt", "it-rai-fullmux", "ru-sdt", "de-dvbt2", "fr-tnt-si")
	var ids []int
	var names []string
	rig.Eventually(t, "the services", func() error {
		err := errors.Join(json.Unmarshal(post(t, box, "services", ""), &ids), json.Unmarshal(post(t, box, "channels", ""), &names))
		if err == nil && len(names) < 90 {
			err = fmt.Errorf("%d names", len(names))
		}
		return err
	})
	empty := 0
	for _, id := range ids {
		if strings.Contains(string(post(t, box, "service", fmt.Sprint(id))), `"NOW": null`) {
			empty++
		}
	}
	for _, name := range names {
		post(t, box, "channel", name)
	}
	if t.Logf("%d ids, of which %d have no programme, and %d names", len(ids), empty, len(names)); empty < 40 {
		t.Error("the Mediaset and Russian services have no EIT, and so should have no programme")
	}
}

func TestScrambledServicesAreMarkedAndRefused(t *testing.T) {
	t.Parallel()
	box := onCaptures(t, "[nmos]\nenabled = true\ndiscovery = 'off'\n", "it-mediaset-tdt")
	awaitReply(t, box.URL+"/api/status", `"scrambled_services": ?12\b`)
	var stations []struct {
		ID        string
		Scrambled bool
	}
	if err := json.Unmarshal([]byte(awaitReply(t, box.URL+"/api/stations", `"scrambled": ?true`)), &stations); err != nil {
		t.Fatal(err)
	}
	awaitReply(t, box.URL+"/api/now", `"scrambled": ?true`)
	list, senders := awaitReply(t, box.URL+"/playlist.m3u", `\.ts`), awaitReply(t, box.URL+"/x-nmos/node/v1.3/senders/", `dvb-`)
	for _, s := range stations {
		if strings.Contains(list, s.ID+".ts") == s.Scrambled || strings.Contains(senders, s.ID+")") == s.Scrambled {
			t.Errorf("%+v is wrong in the playlist or in NMOS", s)
		}
		for _, extension := range []string{".ts", ".wav", ".m3u"} {
			if !s.Scrambled {
				break
			}
			r, err := http.Get(box.URL + "/stream/" + s.ID + extension)
			if err != nil {
				t.Fatal(err)
			}
			reason, _ := io.ReadAll(io.LimitReader(r.Body, 1000))
			if r.Body.Close(); r.StatusCode != http.StatusForbidden || !strings.Contains(string(reason), "it is scrambled") {
				t.Errorf("%s%s: %d %q", s.ID, extension, r.StatusCode, reason)
			}
		}
	}
}

func TestSourceSpecificMulticast(t *testing.T) {
	t.Parallel()
	ns := rig.NewNamespace(t)
	ns.IP(t, "link", "set", "lo", "multicast", "on")
	ns.IP(t, "route", "add", "232.0.0.0/8", "dev", "lo")
	for _, n := range []string{"2", "3"} {
		ns.Start(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-nostdin", "-re", "-f", "lavfi", "-i", "sine", "-t", "200", "-c:a", "mp2",
			"-metadata", "service_name=Sender "+n, "-f", "mpegts", "udp://232.1.1.1:5000?pkt_size=1316&localaddr=127.0.0."+n)
	}
	for _, n := range []string{"2", "3", "2"} { // by the third, both are surely sending
		rig.Eventually(t, "sender "+n, func() error {
			command := ns.Command(rig.Aerial(t), "probe", "udp://127.0.0."+n+"@232.1.1.1:5000", "--json", "--for", "2s")
			out, err := exec.Command(command[0], command[1:]...).Output()
			if err == nil && (!strings.Contains(string(out), `"name": "Sender `+n) || !strings.Contains(string(out), `"continuity": 0`)) {
				err = errors.New(string(out))
			}
			return err
		})
	}
}

func TestTwoFilesFromFFmpegAreTwoStations(t *testing.T) {
	t.Parallel()
	var files []string
	for _, volume := range []string{"1", "0.05"} {
		files = append(files, filepath.Join(t.TempDir(), "tone.ts"))
		rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine", "-t", "20", "-af", "volume="+volume, "-c:a", "mp2", files[len(files)-1])
	}
	box := rig.StartBox(t, rig.BoxOptions{Sources: files})
	var levels []float64
	for line := range strings.Lines(awaitReply(t, box.URL+"/playlist.m3u", `(?s)(-1-1-\w+\.ts.*){2}`)) {
		if strings.HasPrefix(line, "http") {
			levels = append(levels, loudness(t, strings.TrimSpace(line)))
		}
	}
	if released := loudness(t, box.URL+"/stream/dvb-65281-1-1"); len(levels) != 2 || levels[0] < -30 || levels[1] > -40 || released < -30 {
		t.Errorf("the stations are at %v dB, and the id without a feed at %v dB", levels, released)
	}
}
