//go:build hwtest

package monitor

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

const (
	czechRadio = "CRo PLUS T2"
	// lead is time enough for a busy machine to fetch a job and tune.
	lead = 8 * time.Second
	// python is Debian's, which has Debian's modules.
	python = "/usr/bin/python3"
)

func recordings(t *testing.T, aerial string) {
	mailPort := rig.FreePorts(t, 1)
	mail := rig.Start(t, python, "-u", "-m", "aiosmtpd", "-n", "-l", fmt.Sprintf("127.0.0.1:%d", mailPort))
	h := startHub(t, aerial, "--smtp", fmt.Sprintf("smtp://127.0.0.1:%d", mailPort), "--url", "https://hub.example.org")
	// Television as DVB-T carries it: MPEG-2 with B-pictures, and MP2.
	television := filepath.Join(t.TempDir(), "tv.ts")
	ffmpeg(t, "-f", "lavfi", "-i", "testsrc=s=176x144:r=25:d=40", "-f", "lavfi", "-i", "sine=f=440:r=48000:d=40",
		"-c:v", "mpeg2video", "-bf", "2", "-g", "15", "-c:a", "mp2", "-ac", "2", "-b:a", "192k", "-metadata", "service_name=Test TV", television)
	mp3 := ffmpeg(t, "-f", "lavfi", "-i", "sine=f=300:d=200", "-b:a", "32k", "-f", "mp3", "-")
	internet := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "audio/mpeg")
		_, _ = io.WriteString(w, mp3)
	}))
	t.Cleanup(internet.Close)
	box := rig.StartBox(t, rig.BoxOptions{Settings: siteSettings(h.url, "Prague", h.addSite("Prague")) + fmt.Sprintf("[[netradio.station]]\nname = \"Web\"\nurl = %q\n", internet.URL),
		Sources: []string{captest.Path(t, "captures/dvb/cz-radio.ts"), captest.Path(t, "captures/dvb/uk-bbcnews-tdt.ts"), television, "demo:"}})
	for _, name := range []string{czechRadio, "BBC NEWS", "Test TV", "AERIALFM", "Web"} {
		h.adopt("Prague", name)
	}
	h.addStation("Prague", "Gone", 0, "DVBT")
	radio := h.schedule("Prague", czechRadio, lead, 10, `,"mode":"both","notify":"desk@example.org"`)
	tv := h.schedule("Prague", "Test TV", lead, 10, `,"mode":"both"`)
	news := h.schedule("Prague", "BBC NEWS", lead, 4, "")
	fm := h.schedule("Prague", "AERIALFM", lead, 10, "")
	h.schedule("Prague", "Gone", -time.Hour, 5, `,"notify":"desk@example.org","force":true`)
	web := h.schedule("Prague", "Web", lead, 10, "")

	var listeners sync.WaitGroup
	heard := map[string]string{}
	for _, j := range []job{radio, tv} {
		h.await(j.Number, "running")
		for _, path := range []string{fmt.Sprint("/live/", j.Number), fmt.Sprintf("/live/%d/audio", j.Number)} {
			file := filepath.Join(t.TempDir(), "live")
			heard[path] = file
			listeners.Go(func() {
				data, err := h.fetch("GET", path, "")
				if err = errors.Join(err, os.WriteFile(file, data, 0o600)); err != nil {
					t.Error(err)
				}
			})
		}
	}
	listeners.Wait()
	for path, file := range heard {
		if length, level := decode(t, file); length < 1 || level < -50 {
			t.Errorf("%s gave %.1f s at %.1f dBFS", path, length, level)
		}
	}

	file, r := h.arrives(t, "DVB radio", radio, 10)
	near(t, "DVB radio: seconds late", r.Report.Start.Sub(radio.Start).Seconds(), 0, 1)
	if codec := ffprobe(t, file, "stream=codec_name"); !strings.Contains(codec, "aac_latm") || len(r.Report.Programmes) == 0 {
		t.Errorf("DVB radio is %q, with %+v", codec, r.Report)
	}
	file, _ = h.arrives(t, "television", tv, 10)
	near(t, "television: duration", duration(t, file), 10, 0.5)
	near(t, "television: seconds of pictures", float64(strings.Count(ffmpeg(t, "-i", file, "-map", "0:v", "-vsync", "passthrough", "-f", "framecrc", "-"), "\n0,"))/25, 10, 0.5)
	h.await(news.Number, "complete")
	file = h.download(h.playable(news.Number).File)
	if codecs := ffprobe(t, file, "stream=codec_name"); !strings.Contains(codecs, "dvb_subtitle") || !strings.Contains(codecs, "mpeg2video") {
		t.Errorf("BBC NEWS has %q", codecs)
	}
	near(t, "BBC NEWS: duration", duration(t, file), 4, 0.5)
	file, _ = h.arrives(t, "FM", fm, 10)
	info, err := os.Stat(file)
	must(t, err)
	near(t, "FM: kbit/s", float64(info.Size())*8/10/1000, 32, 5)
	if got := ffprobe(t, file, "stream=codec_name,channels"); got != "aac\n1" {
		t.Errorf("FM is %q", got)
	}

	h.arrives(t, "internet radio", web, 10)

	rig.Eventually(t, "both mails", func() error {
		for _, want := range []string{"Subject: Job 1 is complete: " + czechRadio, "https://hub.example.org/ui/recordings/", "Subject: Job 5 failed", "in the past"} {
			if !strings.Contains(mail.Log(), want) {
				return fmt.Errorf("no %q", want)
			}
		}
		return nil
	})
	if left, _ := os.ReadDir(filepath.Join(box.DataDir, "monitor", "recordings")); len(left) > 0 {
		t.Errorf("the site still holds %v", left)
	}
}

func flacOverTLS(t *testing.T, aerial string) {
	h := startHub(t, aerial, "--tls")
	pin := regexp.MustCompile(`sha256//[^"]+`).FindString(h.Log())
	address := strings.Replace(h.url, "http", "https", 1)
	curl := func(path string, args ...string) string {
		return rig.Output(t, "curl", append(args, "-sS", "--fail-with-body", "-k", "--pinnedpubkey", pin, "-u", "admin:"+h.password, address+path)...)
	}
	settings := siteSettings(address, "A", h.addSite("A")) + "format = \"flac\"\nstereo = true\n"
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: settings + `hub_key = "sha256//` + strings.Repeat("A", 43) + `="`})
	rig.Eventually(t, "the wrong key to be refused", func() error { return contains(box.Log(), "the hub's key is not") })
	must(t, os.WriteFile(filepath.Join(box.DataDir, "aerial.toml"), []byte(settings+fmt.Sprintf("hub_key = %q\n", pin)), 0o600))
	rig.Eventually(t, "the site to connect", func() error { return contains(curl("/api/sites/A"), `"wakeable":true`) })
	curl("/api/sites/A/stations", "-d", `{"name":"FM","frequency_mhz":94.2,"band":"WFM"}`)
	curl("/api/jobs", "-d", fmt.Sprintf(`{"site":"A","station":"FM","duration_s":5,"start":%d}`, time.Now().Add(lead).Unix()))
	rig.Eventually(t, "the recording", func() error { return contains(curl("/api/recordings"), `"audio"`) })
	file := filepath.Join(t.TempDir(), "1.flac")
	curl("/api/recordings/1/file", "-o", file)
	length, _ := decode(t, file)
	near(t, "FLAC: seconds decoded", length, 5, 0.5)
	near(t, "FLAC: duration in its header", duration(t, file), length, 0.01)
	if got := ffprobe(t, file, "stream=codec_name,channels"); got != "flac\n2" {
		t.Errorf("the recording is %q", got)
	}
}

// iqFile records FM, at another bit rate, from a file that names no frequency.
func iqFile(t *testing.T, aerial string) {
	const rate = 240000
	iq := make([]byte, 0, 2*rate)
	for i := range rate { // a second of 500 Hz, at a deviation of 30 kHz
		sin, cos := math.Sincos(60 * math.Sin(2*math.Pi*500*float64(i)/rate))
		iq = append(iq, byte(128+100*cos), byte(128+100*sin))
	}
	file := filepath.Join(t.TempDir(), "tone.iq")
	must(t, os.WriteFile(file, bytes.Repeat(iq, 10), 0o600))
	h := startHub(t, aerial)
	rig.StartBox(t, rig.BoxOptions{Sources: []string{fmt.Sprint("iq:", file, "?rate=", rate)}, Settings: siteSettings(h.url, "A", h.addSite("A")) + "bitrate = 64\n"})
	h.addStation("A", "BBC Radio 4 FM", 94.2, "WFM")
	h.arrives(t, "FM from a file", h.schedule("A", "BBC Radio 4 FM", lead, 5, ""), 5)
}

func contains(text, want string) error {
	if !strings.Contains(text, want) {
		return fmt.Errorf("no %q in %.2000s", want, text)
	}
	return nil
}

// otherUploaders sends ffmpeg's files with Python's tus client. The MP2 ones
// take in every table of bit allocations.
func otherUploaders(t *testing.T, aerial string) {
	const upload = `import base64, sys
from tusclient import client
url, secret, job, path = sys.argv[1:]
c = client.TusClient(url, headers={"Authorization": "Basic " + base64.b64encode(secret.encode()).decode()})
c.uploader(path, chunk_size=9000, metadata={"job": job, "filename": path}, upload_checksum=True).upload()`
	h := startHub(t, aerial)
	password := h.addSite("A")
	h.addStation("A", "S", 0, "NET")
	for _, coding := range []string{
		"ts -c:a mp2 -ac 2 -b:a 192k -ar 48000", "ts -c:a mp2 -ac 2 -b:a 256k -ar 44100", "ts -c:a mp2 -ac 1 -b:a 48k -ar 48000",
		"ts -c:a mp2 -ac 1 -b:a 32k -ar 32000", "ts -c:a mp2 -ac 2 -b:a 96k -ar 24000", "ts -c:a libtwolame -mode joint_stereo -ac 2 -b:a 128k -ar 48000",
		"ts -c:a aac -mpegts_flags latm", "mp3 -ar 44100", "flac -sample_fmt s32",
	} {
		extension, options, _ := strings.Cut(coding, " ")
		file := filepath.Join(t.TempDir(), "in."+extension)
		ffmpeg(t, append(append([]string{"-f", "lavfi", "-i", "aevalsrc=0.2*sin(2*PI*(200+400*t)*t)|0.1*sin(2*PI*700*t):d=3"}, strings.Fields(options)...), file)...)
		j := h.schedule("A", "S", time.Hour, 3, "")
		rig.Output(t, python, "-c", upload, h.url+"/uploads/", "A:"+password, fmt.Sprint(j.Number), file)
		r := h.playable(j.Number)
		sent, err := os.ReadFile(file)
		got, err2 := h.fetch("GET", r.File, "")
		if must(t, err, err2); sha256.Sum256(sent) != sha256.Sum256(got) {
			t.Errorf("%s: the file changed on the way", coding)
		}
		want, preview := samples(t, file), samples(t, h.download(r.Audio))
		near(t, coding+": seconds of preview", float64(len(preview))/8000, float64(len(want))/8000, 0.1)
		near(t, coding+": its energy beside the original's", dot(preview, preview)/dot(want, want), 1, 0.06)
		near(t, coding+": its likeness to it", likeness(want, preview), 1, 0.03)
	}
}

// image records on the emulated Pi, which has no NTP and so must take the time
// from a broadcast before it runs a job.
func image(t *testing.T, aerial string) {
	h := startHub(t, aerial)
	broadcast := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(flushing{w}, demo.Live(r.Context(), clockOnly()))
	}))
	t.Cleanup(broadcast.Close)
	t.Cleanup(broadcast.CloseClientConnections)
	var port int
	_, err := fmt.Sscanf(broadcast.URL, "http://127.0.0.1:%d", &port)
	must(t, err)
	vm := pivm.Start(t, pivm.Options{HostPorts: []int{h.port, port}, Files: map[string]string{"cz.ts": captest.Path(t, "captures/dvb/cz-radio.ts")},
		Settings: fmt.Sprintf("source = [\"http://%s:%d/\", \"/perm/cz.ts\"]\n", pivm.Host, port) + siteSettings(fmt.Sprintf("http://%s:%d", pivm.Host, h.port), "Pi", h.addSite("Pi"))})
	vm.Eventually(t, "a trustworthy clock", func() error { return contains(vm.Call(t, "GET", "/api/monitor", ""), `"clock_trusted":true`) })
	h.adopt("Pi", czechRadio)
	j := h.schedule("Pi", czechRadio, 2*lead, 10, "")
	_, r := h.arrives(t, "from the image", j, 10)
	near(t, "from the image: seconds late", r.Report.Start.Sub(j.Start).Seconds(), 0, 2)
}

// clockOnly is a multiplex with the time and little else, to spare the emulator.
func clockOnly() demo.Multiplex {
	m := demo.Default()
	for i := range m.Services {
		m.Services[i].Mute = true
	}
	return m
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.ResponseWriter.Write(p)
	return n, errors.Join(err, http.NewResponseController(f.ResponseWriter).Flush())
}
