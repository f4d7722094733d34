//go:build hwtest

package netradio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

func buildTap(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "tap")
	rig.Output(t, "go", "build", "-C", captest.Root(t), "-trimpath", "-tags", "hwtest", "-o", path, "./appliance/internal/source/internet/tap")
	return path
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// together runs tests that mostly wait side by side, however few the processors.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var wg sync.WaitGroup
	for name, test := range tests {
		wg.Go(func() { t.Run(name, test) })
	}
	wg.Wait()
}

func TestStreams(t *testing.T) {
	t.Parallel()
	tap, aac, mp3 := buildTap(t), encode(t, "aac"), encode(t, "mp3")
	tests := map[string]func(*testing.T){
		"Icecast":          func(t *testing.T) { icecast(t, tap, mp3) },
		"broadcast HE-AAC": func(t *testing.T) { heAAC(t, tap) },
		"job from the hub": func(t *testing.T) { hubJob(t, aac) },
	}
	for _, c := range []struct {
		name, source string
		packed       bool
	}{{"AAC in MPEG-TS", aac, false}, {"packed AAC", aac, true}, {"MP3 in MPEG-TS", mp3, false}} {
		tests["record "+c.name] = func(t *testing.T) {
			o := newOrigin(t, c.source, c.packed)
			if got, want := rig.Output(t, tap, "record", t.TempDir(), o.url()), read(t, c.source); got != string(want) {
				t.Errorf("recorded %d bytes that differ from the encoder's %d", len(got), len(want))
			}
			o.check(t)
		}
		tests["play "+c.name] = func(t *testing.T) {
			o := newOrigin(t, c.source, c.packed)
			sameSound(t, []byte(rig.Output(t, tap, "play", t.TempDir(), o.url())), ffmpeg(t, "-i", c.source, "-f", "s16le", "-"))
			o.check(t)
		}
	}
	together(t, tests)
}

// sameSound compares what was played with ffmpeg's decoding, sample by sample.
// Silence that the mixer put in is measured, not judged: on a busy machine the
// encoder itself runs late. TestPlayingIsSampleContinuousThroughFaults, in
// appliance/internal/source/internet, forbids it on a fake clock.
func sameSound(t *testing.T, got, want []byte) {
	const frame, tolerance = 4, 8
	sample := func(b []byte, channel int) int { return int(int16(binary.LittleEndian.Uint16(b[2*channel:]))) }
	distance := func(a, b []byte) int {
		left, right := sample(a, 0)-sample(b, 0), sample(a, 1)-sample(b, 1)
		return max(left, -left, right, -right)
	}
	silence := make([]byte, frame)
	// own returns how many frames of a silence are the stream's own: its quiet
	// start looks the same as silence put in, so what follows must decide.
	own := func(silent int) (best int) {
		after, least := got[silent*frame:], math.MaxInt
		for n := 0; n <= silent && n*frame <= len(want) && (n == 0 || distance(want[(n-1)*frame:], silence) <= tolerance); n++ {
			misfit := 0
			for i := 0; i < min(4800*frame, len(after), len(want)-n*frame); i += frame {
				misfit += distance(after[i:], want[n*frame+i:])
			}
			if misfit <= least {
				best, least = n, misfit
			}
		}
		return best
	}
	compared, inserted, worst := 0, 0, 0
	for len(want) > 0 && len(got) > 0 {
		if silent := (len(got) - len(bytes.TrimLeft(got, "\x00"))) / frame; silent > 0 {
			n := own(silent)
			if compared > 0 && silent*frame < len(got) { // not before the start or after the end
				inserted += silent - n
			}
			compared, got, want = compared+n, got[silent*frame:], want[n*frame:]
			continue
		}
		d := distance(got, want)
		if d > tolerance {
			t.Fatalf("sample %d is %d away from ffmpeg's", compared, d)
		}
		compared, worst, got, want = compared+1, max(worst, d), got[frame:], want[frame:]
	}
	if len(want) > 0 || len(bytes.Trim(got, "\x00")) > 0 {
		t.Errorf("after %d samples, %d were not played or others were added", compared, len(want)/frame)
	}
	t.Logf("%d samples within %d of ffmpeg's; %d samples of silence put in", compared, worst, inserted)
}

func icecast(t *testing.T, tap, source string) {
	dir, port := t.TempDir(), rig.FreePorts(t, 1)
	owner := ""
	if os.Getuid() == 0 { // Icecast will not run as root
		owner = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"
	}
	config := fmt.Sprintf(`<icecast><hostname>localhost</hostname>
<listen-socket><port>%d</port><bind-address>127.0.0.1</bind-address></listen-socket>
<authentication><source-password>source</source-password></authentication>
<paths><logdir>/</logdir><webroot>/usr/share/icecast2/web</webroot><adminroot>/usr/share/icecast2/admin</adminroot></paths>
<logging><accesslog>-</accesslog><errorlog>-</errorlog></logging><security>%s</security></icecast>`, port, owner)
	if err := os.WriteFile(filepath.Join(dir, "icecast.xml"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	base := fmt.Sprintf("127.0.0.1:%d", port)
	rig.Start(t, rig.Need(t, "icecast2", "icecast2"), "-c", filepath.Join(dir, "icecast.xml"))
	status := func(want string) func() error {
		return func() error {
			body, err := rig.Get("http://" + base + "/status-json.xsl")
			if err == nil && !strings.Contains(body, want) {
				err = fmt.Errorf("status: %s", body)
			}
			return err
		}
	}
	rig.Eventually(t, "Icecast", status("icestats"))
	rig.Start(t, "ffmpeg", "-v", "error", "-nostdin", "-re", "-stream_loop", "-1", "-i", source, "-c", "copy", "-write_xing", "0", "-id3v2_version", "0",
		"-content_type", "audio/mpeg", "-f", "mp3", "icecast://source:source@"+base+"/live")
	rig.Eventually(t, "the source", status("/live"))

	// Icecast writes a title into the stream every 16,000 bytes.
	const enough = 100_000
	recorder := rig.Start(t, tap, "record", t.TempDir(), "http://"+base+"/live.m3u")
	rig.Eventually(t, "the recording", func() error {
		if n := len(recorder.Log()); n < enough {
			return fmt.Errorf("%d bytes", n)
		}
		return nil
	})
	if !bytes.Contains(bytes.Repeat(read(t, source), 2), []byte(recorder.Log()[:enough])) {
		t.Error("the recording is not an unbroken piece of the encoder's output")
	}
}

// serveHEAAC serves 22 s of a broadcaster's HE-AAC v2, labelled as plain AAC.
// It takes the capture's second track, since the first is silent.
func serveHEAAC(t *testing.T) (s *mock.Server, sent []byte) {
	path := filepath.Join(t.TempDir(), "he.aac")
	ffmpeg(t, "-v", "quiet", "-i", captest.Path(t, "captures/dvb/de-dvbt2.ts"), "-map", "0:a:1", "-c", "copy", "-f", "data", path)
	sent = read(t, path)
	return mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		http.ServeContent(w, r, "he.aac", time.Time{}, bytes.NewReader(sent))
	}), sent
}

func heAAC(t *testing.T, tap string) {
	s, sent := serveHEAAC(t)
	if got := rig.Output(t, tap, "record", t.TempDir(), byAddress(s)); len(got) < len(sent)*9/10 || !bytes.Contains(sent, []byte(got)) {
		t.Errorf("recorded %d of %d bytes, or changed them", len(got), len(sent))
	}
	// The core alone lacks the top octave, so only the level is compared.
	sameLevel(t, []byte(rig.Output(t, tap, "play", t.TempDir(), byAddress(s))), ffmpeg(t, "-v", "quiet", "-i", byAddress(s), "-f", "s16le", "-"), 2)
}

// sameLevel compares the energy of what was played with that of ffmpeg's decoding.
func sameLevel(t *testing.T, got, want []byte, decibels float64) {
	level := func(pcm []byte) float64 {
		var sum float64
		for sample := range slices.Chunk(pcm, 2) {
			sum += math.Pow(float64(int16(binary.LittleEndian.Uint16(sample))), 2)
		}
		return sum
	}
	if difference := 10 * math.Log10(level(got)/level(want)); !(math.Abs(difference) < decibels) {
		t.Errorf("it plays %.1f dB louder than by ffmpeg", difference)
	}
}
