//go:build hwtest

// Package player tests the dashboard's player in Chromium.
package player

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	password = "test-password"
	// The speaker is a device that does not exist, so that this machine stays quiet.
	settings = "password = '" + password + "'\n[speaker]\ndevice = 'hw:31,0'\n"

	element = `document.querySelector("#player :is(audio, video)")`
	// loud is true while the element's decoded sound is well above silence.
	loud = `((e) => {
		if (!e.meter) {
			const context = (window.context ??= new AudioContext());
			context.createMediaElementSource(e).connect((e.meter = new AnalyserNode(context))).connect(context.destination);
		}
		const samples = new Float32Array(2048);
		e.meter.getFloatTimeDomainData(samples);
		return Math.max(...samples) > 0.02;
	})(` + element + `)`
	// colours counts the clearly different colours in the picture.
	colours = `((c) => {
		c.drawImage(` + element + `, 0, 0, 32, 18);
		return new Set(new Uint32Array(c.getImageData(0, 0, 32, 18).data.buffer).map((pixel) => pixel & 0x808080)).size;
	})(new OffscreenCanvas(32, 18).getContext("2d"))`
)

// press uses the keyboard, since a browser plays sound only after a real key press or click.
func press(b *browser.Browser, selector string) {
	b.Wait(fmt.Sprintf(`((e) => e.checkVisibility() && (e.focus(), document.activeElement === e))(document.querySelector(%q))`, selector))
	b.Keys("\r")
}

func choose(b *browser.Browser, verb, name string) {
	press(b, fmt.Sprintf(`[aria-label="%s: %s"]`, verb, name))
	says(b, "#player-about", name)
}

func says(b *browser.Browser, selector, text string) {
	b.Wait(fmt.Sprintf(`document.querySelector(%q).innerText.includes(%q)`, selector, text))
}

func advances(b *browser.Browser) {
	b.Wait(element + `.currentTime > 0`)
	b.Wait(fmt.Sprintf(`%s.currentTime > %f`, element, browser.Eval[float64](b, element+".currentTime")+0.5))
	says(b, "#player-state", "Playing")
}

func sounds(b *browser.Browser) {
	advances(b)
	b.Wait(loud)
}

func shows(b *browser.Browser) {
	advances(b)
	b.Wait(element + `.checkVisibility() && ` + element + `.getVideoPlaybackQuality().totalVideoFrames > 25 && ` + colours + ` >= 6`)
}

// refusals takes the console's errors, which may only be of these HTTP statuses.
func refusals(t *testing.T, b *browser.Browser, statuses ...string) {
	t.Helper()
	for _, line := range b.Errors() {
		if !slices.ContainsFunc(statuses, func(s string) bool { return strings.Contains(line, "status of "+s) }) {
			t.Errorf("console: %s", line)
		}
	}
}

// ffmpeg makes a file.
func ffmpeg(t *testing.T, name, arguments string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), append(strings.Fields("-v error "+arguments), path)...)
	return path
}

// icecast serves a tone in MP3, in real time.
func icecast(t *testing.T) (address string) {
	const bytesPerSecond = 8000
	tone, err := os.ReadFile(ffmpeg(t, "tone.mp3", "-f lavfi -i sine=d=2:r=48000 -b:a 64k -id3v2_version 0 -write_xing 0"))
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "audio/mpeg")
		for due := time.Now().Add(-2 * time.Second); r.Context().Err() == nil; {
			for piece := range slices.Chunk(tone, bytesPerSecond/10) {
				due = due.Add(time.Duration(len(piece)) * time.Second / bytesPerSecond)
				time.Sleep(time.Until(due))
				_, _ = w.Write(piece) // a failure ends the request's context
				_ = http.NewResponseController(w).Flush()
			}
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// front stands between the browser and a box. It counts requests, and answers
// those for which a test has added a route.
type front struct {
	*http.ServeMux
	URL string

	mu     sync.Mutex
	counts map[string]int
	open   int // streams
}

func newFront(t *testing.T, box *rig.Box) *front {
	target, err := url.Parse(box.URL)
	if err != nil {
		t.Fatal(err)
	}
	f := &front{ServeMux: http.NewServeMux(), counts: map[string]int{}}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	f.Handle("/", proxy)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.mu.Lock()
		f.counts[r.URL.Path]++
		f.mu.Unlock()
		if strings.HasPrefix(r.URL.Path, "/stream/") {
			f.streams(1)
			defer f.streams(-1)
		}
		f.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	f.URL = server.URL
	return f
}

func (f *front) streams(change int) (open int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.open += change
	return f.open
}

// count returns the number of requests so far whose path begins with prefix.
func (f *front) count(prefix string) (n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for path, count := range f.counts {
		if strings.HasPrefix(path, prefix) {
			n += count
		}
	}
	return n
}

func (f *front) awaitStreams(t *testing.T, want int) {
	t.Helper()
	rig.Eventually(t, "the number of streams", func() error {
		if open := f.streams(0); open != want {
			return fmt.Errorf("%d are open, want %d", open, want)
		}
		return nil
	})
}
