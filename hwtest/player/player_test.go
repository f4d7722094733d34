//go:build hwtest

package player

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

func TestTheDemosPictureGoesOnFromPageToPage(t *testing.T) {
	f := newFront(t, rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: settings}))
	b := browser.New(t)
	b.Open(f.URL)
	b.SignIn(password)
	choose(b, "Watch", "Aerial One")
	shows(b)
	sounds(b)
	b.Wait(`/News|Tales|Weather/.test(document.querySelector("#player-about").innerText)`)
	b.Screenshots("watch")
	browser.Eval[bool](b, `!!(window.first = `+element+`)`)

	at := func(path string) {
		t.Helper()
		b.Wait(fmt.Sprintf(`"ready" in document.documentElement.dataset && location.pathname === %q && document.querySelector("#kit-page").innerText.length > 40 &&
			((link) => link.pathname === location.pathname && document.title.startsWith(link.text) && document.querySelector("h1").innerText === link.text)(document.querySelector("nav [aria-current]"))`, path))
	}
	visit := func(path string) {
		t.Helper()
		b.Click(fmt.Sprintf(`nav a[href=%q]`, path))
		at(path)
	}
	pages := b.Pages()
	for range 2 { // a page is new the first time, and kept the second
		for _, page := range pages {
			address, _ := url.Parse(page)
			visit(address.Path)
		}
	}
	visit("/ui/settings/")
	b.Type("#set-name", "attic")
	visit("/ui/home/")
	b.WaitText("not saved yet")
	visit("/ui/stations/")
	b.Screenshots("stations")
	browser.Eval[bool](b, `history.go(-2), true`)
	at("/ui/settings/")
	b.Wait(`document.querySelector("#set-name").value === "attic"`)
	b.Click("#revert")
	browser.Eval[bool](b, `history.forward(), true`)
	at("/ui/home/")
	b.Wait(`/\d/.test(document.querySelector("#time").innerText)`)

	// Only the page that is shown polls. The overview asks once a second, as a yardstick.
	others := func() int {
		return f.count("/api/playout") + f.count("/api/radio") + f.count("/api/alarm") + f.count("/api/logs")
	}
	await := func(polls int) {
		polls += f.count("/api/now")
		rig.Eventually(t, "the overview to poll", func() error {
			if n := f.count("/api/now"); n < polls {
				return fmt.Errorf("%d of %d", n, polls)
			}
			return nil
		})
	}
	await(1)
	before := others()
	await(2)
	if before == 0 || others() != before {
		t.Errorf("the pages that were left asked %d times, then %d", before, others())
	}

	shows(b)
	if !browser.Eval[bool](b, `window.first === `+element+` && !first.paused`) || f.count("/stream/") != 1 {
		t.Errorf("it was started again: %d requests", f.count("/stream/"))
	}
	b.Look(browser.Phone, browser.Dark)
	b.Wait(`document.documentElement.scrollWidth <= innerWidth`)
	press(b, "#player-volume")
	b.Wait(`((v) => (v.value = 25, v.dispatchEvent(new Event("input"))))(document.querySelector("#player-volume")) && first.volume === 0.25`)
	press(b, "#player-large")
	b.Wait(`document.fullscreenElement === first`)
	browser.Eval[bool](b, `document.exitFullscreen().then(() => true)`)
	press(b, "#player-stop")
	b.Wait(`document.querySelector("#player").hidden`)
	f.awaitStreams(t, 0)
}

func TestEveryKindOfStationSounds(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: settings + fmt.Sprintf(`
[[netradio.station]]
name = "Tone <b>"
url = %q
[[netradio.station]]
name = "Selected"
url = "http://127.0.0.1:%d/mediaselector/6/select/version/2.0/vpid/radio"
`, icecast(t), rig.FreePorts(t, 1))})
	f := newFront(t, box)
	b := browser.New(t)
	b.Open(f.URL + "/ui/stations/")
	for _, name := range []string{"Aerial Radio", "Aerial Two"} {
		choose(b, "Listen", name)
		sounds(b)
	}
	b.Click(`nav a[href="/ui/radio/"]`)
	b.WaitText("AERIALFM")
	press(b, "#listen")
	b.Wait(element + `.src.includes("wfm-94200")`)
	sounds(b)
	says(b, "#listen", "Stop")
	b.Screenshots("fm")

	b.Click(`nav a[href="/ui/netradio/"]`)
	choose(b, "Listen", "Tone <b>")
	sounds(b)
	f.awaitStreams(t, 1)
	b.Screenshots("internet")

	// This box has no sound device. It says so, and the browser plays on.
	b.SignIn(password)
	press(b, "#player-speaker")
	b.Wait(`document.querySelector("#kit-toasts .bad, #player-notices .bad")?.innerText.includes("no such sound device")`)
	refusals(t, b, "502", "503")

	choose(b, "Listen", "Selected")
	says(b, "#player-notices", "The box's speaker can play it")
	f.awaitStreams(t, 0)
}

// fakeSpeaker stands in for a box that has a sound device.
func fakeSpeaker(t *testing.T, f *front) {
	var mu sync.Mutex
	status := struct {
		State   string `json:"state"`
		Station string `json:"station"`
		Name    string `json:"name"`
		Volume  int    `json:"volume"`
	}{State: "stopped", Name: "On the speaker", Volume: 70}
	for pattern, state := range map[string]string{"GET /api/speaker": "", "POST /api/speaker/play": "playing", "POST /api/speaker/stop": "stopped", "PUT /api/speaker/volume": ""} {
		f.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			mu.Lock()
			defer mu.Unlock()
			if r.ContentLength > 0 {
				if err := json.NewDecoder(r.Body).Decode(&status); err != nil {
					t.Error(err)
				}
			}
			if state != "" {
				status.State = state
			}
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(status) // fails only if the browser has gone
		})
	}
}

func TestToTheSpeakerAndBack(t *testing.T) {
	f := newFront(t, rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: settings}))
	fakeSpeaker(t, f)
	speaker := func(want string) {
		t.Helper()
		rig.Eventually(t, "the speaker to have "+want, func() error {
			if status, _ := rig.Get(f.URL + "/api/speaker"); !strings.Contains(status, want) {
				return fmt.Errorf("it has %s", status)
			}
			return nil
		})
	}
	b := browser.New(t)
	b.Open(f.URL)
	choose(b, "Listen", "Aerial Radio")
	advances(b)
	press(b, "#player-speaker")
	b.Wait(`document.querySelector("#kit-sign-in").open`)
	b.SignIn(password)
	says(b, "#player-state", "Speaker: playing")
	speaker(`-201"`)
	f.awaitStreams(t, 0)

	b.Open(f.URL + "/ui/signal/") // a reload finds it again
	says(b, "#player-about", "Aerial Radio")
	b.Screenshots("speaker")
	b.Wait(`((v) => (v.value = 25, v.dispatchEvent(new Event("change"))))(document.querySelector("#player-volume"))`)
	speaker(`"volume":25`)
	press(b, "#player-here")
	sounds(b)
	speaker("stopped")
}

func TestEachCodingPlaysOrSaysWhyNot(t *testing.T) {
	var programs string
	for i, name := range []string{"Interlaced", "MP3", "Dolby", "HEVC", "MPEG-2"} {
		programs += fmt.Sprintf(" -map 0 -map 1 -program title=%s:program_num=%d:st=%d:st=%d", name, i+1, 2*i, 2*i+1)
	}
	// Like a broadcast, the first has one IDR picture only, which the player has missed.
	multiplex := ffmpeg(t, "codings.ts", "-f lavfi -i testsrc=s=160x128:r=25:d=12,setsar=64/45 -f lavfi -i sine=d=12:r=48000"+programs+
		" -pix_fmt yuv420p -g 25 -preset veryfast -c:v libx264 -x264-params:v:0 open-gop=1:tff=1 -c:v:3 libx265 -x265-params log-level=none -c:v:4 mpeg2video"+
		" -c:a mp2 -c:a:1 libmp3lame -c:a:2 ac3 -mpegts_flags system_b")
	whole, err := os.ReadFile(multiplex)
	if err == nil {
		err = os.WriteFile(multiplex, whole[188*100:], 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{multiplex}, Settings: settings})
	b := browser.New(t)
	b.Open(box.URL + "/ui/stations/")
	for _, name := range []string{"Interlaced", "MP3"} {
		choose(b, "Watch", name)
		shows(b)
		sounds(b)
		b.Wait(`Math.abs(` + element + `.videoWidth / ` + element + `.videoHeight - 16 / 9) < 0.02`)
	}
	choose(b, "Watch", "Dolby")
	shows(b)
	says(b, "#player-notices", "AC-3")
	choose(b, "Listen", "Dolby")
	says(b, "#player-state", "Failed")
	says(b, "#player-notices", "AC-3")

	for _, name := range []string{"HEVC", "MPEG-2"} {
		choose(b, "Watch", name)
		says(b, "#player-notices", name)
		sounds(b)
	}
	b.Screenshots("no-pictures")
	if !browser.Eval[bool](b, `((a) => a.checkVisibility() && fetch(a.href).then(async (r) => r.headers.get("Content-Disposition").startsWith("attachment") && (await r.text()).includes(".ts")))(document.querySelector("#player-playlist"))`) {
		t.Error("the playlist is not offered as a download")
	}
	refusals(t, b, "503")
}

// Chromium finds the top octave of HE-AAC only in the frames, and must change its rate to suit.
func TestBroadcastHEAACUnderPictures(t *testing.T) {
	channel := ffmpeg(t, "he.ts", "-f lavfi -i testsrc=s=160x96:r=25:d=20 -i "+captest.Path(t, "captures/dvb/cz-radio.ts")+
		" -map 0 -map 1:a:0 -t 20 -pix_fmt yuv420p -g 25 -c:v libx264 -preset veryfast -c:a copy -metadata service_name=Czech")
	b := browser.New(t)
	b.Open(rig.StartBox(t, rig.BoxOptions{Sources: []string{channel}, Settings: settings}).URL + "/ui/stations/")
	choose(b, "Watch", "Czech")
	shows(b)
	sounds(b)
}

// gate is a writer that waits while it is locked.
type gate struct {
	*sync.Mutex
	io.Writer
}

func (g gate) Write(p []byte) (int, error) {
	g.Lock()
	g.Unlock() //nolint:staticcheck // passing is all that is wanted
	return g.Writer.Write(p)
}

func TestAStallAndAFailureAreTold(t *testing.T) {
	var shut sync.Mutex
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(gate{&shut, w}, demo.Live(r.Context(), demo.Default())) // until the box hangs up
	}))
	t.Cleanup(source.Close)
	box := rig.StartBox(t, rig.BoxOptions{Settings: fmt.Sprintf("source = %q\n", source.URL) + settings})
	b := browser.New(t)
	b.Open(box.URL + "/ui/stations/")
	for _, verb := range []string{"Watch", "Listen"} {
		choose(b, verb, "Aerial One")
		b.Wait(fmt.Sprintf(`%s.matches("video") === %t`, element, verb == "Watch"))
		advances(b)
		func() {
			shut.Lock()
			defer shut.Unlock()
			says(b, "#player-state", "Waiting")
			says(b, "#player-notices", "127.0.0.1") // the receiver, and what is wrong with it
			b.Screenshots("stalled")
		}()
		sounds(b)
	}

	if err := os.WriteFile(filepath.Join(box.DataDir, "aerial.toml"), []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	says(b, "#player-state", "Failed")
	b.Wait(`/no station|receiver/i.test(document.querySelector("#player-notices").innerText)`)
	b.Screenshots("failed")
	refusals(t, b, "404", "503")
	box.Kill()
	press(b, "#player-again")
	b.WaitText("There was no answer")
	b.Open("about:blank")
	b.Errors() // the refused connections
}
