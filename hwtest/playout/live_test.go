//go:build hwtest && linux

package playout

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func awaitStatus(t *testing.T, box *rig.Box, text string) {
	t.Helper()
	rig.Eventually(t, "the status has "+text, func() error {
		status, err := rig.Get(box.URL + "/api/playout")
		if err == nil && !strings.Contains(status, text) {
			err = fmt.Errorf("it is %s", status)
		}
		return err
	})
}

func TestARehearsalOutlastsChangesToOtherOutputs(t *testing.T) {
	t.Parallel()
	steady, first, second := newTerminal(t), newTerminal(t), newTerminal(t)
	lines, firstLines, secondLines := steady.lines(), first.lines(), second.lines()
	base := fmt.Sprintf("password = %q\n[playout]\nserial = %q\nserial_safe = \"safe\"\n", password, steady.path)
	robot := func(term *terminal) string {
		return fmt.Sprintf("[[playout.port]]\nname = \"robot\"\ndevice = %q\nsafe = \"stop\"\n", term.path)
	}
	box := rig.StartBox(t, rig.BoxOptions{Settings: base})
	var events []string
	for i := range 3000 {
		events = append(events, serial(float64(i)/5, fmt.Sprint(i)), event(float64(i)/5, "INLINE;example.com/serial;port=robot", "go\n"))
	}
	bind(t, box, events...)
	call(t, box, "POST", "/api/playout/rehearsal", `{"script": "quiz.json"}`)
	count := 0
	change := func(settings, shown string) {
		path := filepath.Join(box.DataDir, "aerial.toml")
		must(t, os.WriteFile(path+".new", []byte(base+settings), 0o600))
		must(t, os.Rename(path+".new", path))
		awaitStatus(t, box, shown)
		for range len(lines) + 2 {
			if got := next(t, lines).line; got != fmt.Sprint(count) {
				t.Fatalf("after %q, line %d is %q", settings, count, got)
			}
			count++
		}
	}
	change("volume = 5\nscreen_shift = \"7s\"\n", `"shift_s":7`)
	change(robot(first), first.path+" at")
	change(robot(second), second.path+" at")
	change("serial_shift = \"500ms\"\n"+robot(second), `"shift_s":0.5`)
	for line := ""; line != "stop"; { // the old device was left safe
		line = next(t, firstLines).line
	}
	if got := next(t, secondLines).line; got != "go" {
		t.Errorf("the new device got %q", got)
	}
}

// icecast serves a tone, with whatever title is stored.
func icecast(t *testing.T, title *atomic.Value) string {
	const perBlock = 800 // 100 ms at 64 kbit/s
	tone := rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=440:d=120:r=48000", "-b:a", "64k", "-id3v2_version", "0", "-f", "mp3", "-")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "audio/mpeg")
		w.Header().Set("icy-metaint", fmt.Sprint(perBlock))
		tick := time.Tick(100 * time.Millisecond)
		for block := range slices.Chunk([]byte(tone), perBlock) {
			metadata := make([]byte, 1+48)
			metadata[0] = 48 / 16
			copy(metadata[1:], fmt.Sprintf("StreamTitle='%s';", title.Load()))
			if _, err := w.Write(slices.Concat(block, metadata)); err != nil || http.NewResponseController(w).Flush() != nil || r.Context().Err() != nil {
				return
			}
			<-tick
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestATitleIsAProgrammeEvenWithoutBroadcastTime(t *testing.T) {
	t.Parallel()
	var title atomic.Value
	title.Store("Before")
	term := newTerminal(t)
	box := rig.StartBox(t, rig.BoxOptions{Settings: fmt.Sprintf("password = %q\n[playout]\nserial = %q\n[[netradio.station]]\nname = %q\nurl = %q\n",
		password, term.path, channel, icecast(t, &title))})
	curl := rig.Start(t, rig.Need(t, "curl", "curl"), "-siN", "--noproxy", "*", box.URL+"/bridge/events?channel=Test+One")
	waitLog(t, curl, "Access-Control-Allow-Origin: *")
	waitLog(t, curl, `"name": "Before"`) // the stream alone has started the download
	bind(t, box, serial(0.2, "go"))
	awaitStatus(t, box, `"programme":"Before"`)
	title.Store("Quiz")
	if got := next(t, term.lines()).line; got != "go" {
		t.Errorf("the port got %q", got)
	}
	waitLog(t, curl, `"name": "Quiz"`)
	if now, err := rig.Get(box.URL + "/bridge?command=time"); err == nil {
		t.Errorf("the bridge passes off the system clock as broadcast time: %s", now)
	}
	b := browser.New(t)
	b.Open(box.URL + "/ui/playout/")
	b.WaitText("timed by the system clock")
	b.Screenshots("playout-system-time")
}
