//go:build hwtest

package bridge

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// programmes returns what ffprobe finds, as "name: codec codec" for each.
func programmes(t *testing.T, input string) string {
	t.Helper()
	var found struct {
		Programs []struct {
			Tags struct {
				Name string `json:"service_name"`
			}
			Streams []struct {
				Codec string `json:"codec_name"`
			}
		}
	}
	out := rig.Output(t, rig.Need(t, "ffprobe", "ffmpeg"), "-v", "quiet", "-analyzeduration", "2500000", "-show_programs", "-of", "json", input)
	if err := json.Unmarshal([]byte(out), &found); err != nil {
		t.Fatal(err)
	}
	var list []string
	for _, p := range found.Programs {
		text := p.Tags.Name + ":"
		for _, s := range p.Streams {
			text += " " + s.Codec
		}
		list = append(list, text)
	}
	return strings.Join(list, ", ")
}

// loudness decodes two seconds, failing on any complaint, and returns the mean level in dB.
func loudness(t *testing.T, input string, streams ...string) float64 {
	t.Helper()
	args := append([]string{"-nostdin", "-xerror", "-v", "level+info", "-analyzeduration", "2500000", "-i", input}, streams...)
	out, err := exec.Command(rig.Need(t, "ffmpeg", "ffmpeg"), append(args, "-t", "2", "-af", "volumedetect", "-f", "null", "-")...).CombinedOutput()
	level := regexp.MustCompile(`mean_volume: (\S+) dB`).FindSubmatch(out)
	if err != nil || level == nil || strings.Contains(string(out), "[error]") {
		t.Fatalf("%v\n%s", err, out)
	}
	db, _ := strconv.ParseFloat(string(level[1]), 64)
	return db
}

func TestFFmpegAcceptsTheDemoMultiplex(t *testing.T) {
	t.Parallel()
	var data []byte
	g := demo.NewGenerator(demo.Default(), time.Now())
	for range 6 * time.Second / demo.Tick {
		var err error
		if data, err = g.Append(data); err != nil {
			t.Fatal(err)
		}
	}
	file := filepath.Join(t.TempDir(), "demo.ts")
	if err := os.WriteFile(file, data, 0o600); err != nil {
		t.Fatal(err)
	}
	if got := programmes(t, file); got != "Aerial One: h264 aac, Aerial Two: h264 aac, Aerial Radio: aac, Aerial Classics: aac, Aerial Dropout: aac" {
		t.Error(got)
	}
	for _, service := range []string{"101", "102", "201", "202"} {
		if db := loudness(t, file, "-map", "0:p:"+service); db < -30 {
			t.Errorf("service %s is at %v dB", service, db)
		}
	}
}

func TestListenAndWatch(t *testing.T) {
	t.Parallel()
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:", captest.Path(t, "captures/dvb/cz-radio.ts")}})
	var list string
	rig.Eventually(t, "the stations", func() (err error) {
		if list, err = rig.Get(box.URL + "/playlist.m3u"); err == nil && !strings.Contains(list, "-16657.ts") {
			err = errors.New(list)
		}
		return err
	})
	link := func(suffix string) string { return regexp.MustCompile(`http\S+` + suffix).FindString(list) }
	for url, want := range map[string]string{link("-102.ts"): "^Aerial Two: h264 aac$", link("-16657.ts"): "^CRo PLUS T2: aac_latm ?$"} {
		if got := programmes(t, url); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s carries %q", url, got)
		}
	}
	for _, url := range []string{link("-102.ts"), box.URL + "/stream/aerial%20radio", link(`\.wav`)} {
		if db := loudness(t, url); db < -40 {
			t.Errorf("%s is at %v dB", url, db)
		}
	}
	// A second box takes the first one's stream as its HTTP source.
	second := rig.StartBox(t, rig.BoxOptions{Sources: []string{link("-201.ts")}})
	awaitReply(t, second.URL+"/bridge?command=channels", `^\["aerial radio"\]$`)
	awaitReply(t, second.URL+"/bridge?command=summary", `^{"aerial radio": [^{]+"201": [^,]+,[^,]+\]}$`)
	awaitReply(t, second.URL+"/bridge?command=time", `"time": \d+\.\d+`)
	awaitReply(t, box.URL+"/xmltv.xml", `(?s)<display-name>Aerial One</display-name>.*<programme start="\d{14} \+0000" stop="\d{14} \+0000" channel="dvb-65281-1-101.aerial">`)
}

func awaitReply(t testing.TB, url, pattern string) (body string) {
	t.Helper()
	rig.Eventually(t, url, func() (err error) {
		if body, err = rig.Get(url); err == nil && !regexp.MustCompile(pattern).MatchString(body) {
			err = fmt.Errorf("%s does not match %s", body, pattern)
		}
		return err
	})
	return body
}

func TestFFmpegAsAMulticastSender(t *testing.T) {
	t.Parallel()
	ns := rig.NewNamespace(t)
	ns.IP(t, "link", "set", "lo", "multicast", "on")
	ns.IP(t, "route", "add", "224.0.0.0/4", "dev", "lo")
	// Two groups share a port: each receiver must hear only its own.
	senders := map[string][]string{
		"udp://239.1.1.1:5000": {"-metadata", "service_name=Über UDP", "-f", "mpegts", "udp://239.1.1.1:5000?pkt_size=1316"},
		"rtp://239.1.1.2:5000": {"-f", "rtp_mpegts", "rtp://239.1.1.2:5000"},
	}
	for _, output := range senders {
		ns.Start(t, rig.Need(t, "ffmpeg", "ffmpeg"), append([]string{"-nostdin", "-re", "-f", "lavfi", "-i", "sine", "-t", "200", "-c:a", "mp2"}, output...)...)
	}
	for source, want := range map[string]string{"udp://239.1.1.1:5000": "Über UDP", "rtp://239.1.1.2:5000": "Service01"} {
		rig.Eventually(t, source, func() error {
			command := ns.Command(rig.Aerial(t), "probe", source, "--json", "--for", "2s")
			out, err := exec.Command(command[0], command[1:]...).Output()
			if err == nil && (!strings.Contains(string(out), `"name": "`+want) || !strings.Contains(string(out), `"continuity": 0`)) {
				err = errors.New(string(out))
			}
			return err
		})
	}
}
