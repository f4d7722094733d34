//go:build hwtest && linux

package playout

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func TestSecondScreen(t *testing.T) {
	t.Parallel()
	s, dir := newStation(t, ""), t.TempDir()
	media := func(name, source string) string {
		path := filepath.Join(dir, name)
		rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", source, "-update", "1", path)
		data, err := os.ReadFile(path)
		must(t, err)
		call(t, s.Box, "PUT", "/api/playout/files/"+name, string(data))
		return base64.StdEncoding.EncodeToString(data)
	}
	picture := media("card.png", "smptebars=s=480x200:d=0.04")
	media("tone.wav", "sine=440:d=0.5")
	media("clip.webm", "testsrc=s=160x90:d=0.4")
	const markup = `<img src=x onerror="document.title='ran'"><script>document.title='ran'</script>`
	call(t, s.Box, "PUT", "/api/playout/files/note.txt", "Fetched text")
	call(t, s.Box, "PUT", "/api/playout/files/page.html", "<title>stored</title><p>A stored page")
	bind(t, s.Box,
		event(0, "text/plain", markup), serial(0.1, "not for screens"), event(0.1, "INLINE;localhost/gpio", "17 high"),
		event(0.2, "URL;text/plain", "note.txt"),
		event(0.4, "audio/wav", "tone.wav"), event(0.6, "video/webm", "clip.webm"), event(0.8, "text/html", "<h1>Framed</h1>"),
		event(1, "BASE64;image/png", picture), event(1.2, "URL;example.com/game", "https://example.com/play"),
		event(1.4, "text/plain", "Who pressed the buzzer first?"), event(600, "text/plain", "too late"),
	)
	b := browser.New(t)
	b.Open(s.URL + "/screen/")
	b.WaitText("In sync")
	b.Wait(noteCards)
	_, zero := s.change(t, "Quiz")
	b.WaitText("Who pressed the buzzer first?")
	cards := browser.Eval[[]card](b, "shown")
	for i, c := range cards {
		if len(cards) != 8 || fmt.Sprintf("%.1f", c.At) != fmt.Sprintf("%.1f", float64(i)/5) || c.late(zero) < -2*early {
			t.Fatalf("card %d is %v late, of %v", i, c.late(zero), cards)
		}
	}
	b.WaitText(markup)
	b.WaitText("Fetched text")
	for _, condition := range []string{
		`origin === "null" && document.title !== "ran"`,
		`document.querySelector("#feed img").naturalWidth === 480`,
		`document.querySelector("#feed audio").duration > 0.4`,
		`document.querySelector("#feed video").played.length > 0`,
		`document.querySelector("#feed iframe").getAttribute("sandbox") === ""`,
		`document.querySelector("#feed a").href === "https://example.com/play"`,
	} {
		b.Wait(condition)
	}
	b.Screenshots("screen")
	const polls = `performance.getEntriesByType("resource").filter((r) => r.name.includes("command=channel&")).length`
	b.Wait(`(performance.clearResourceTimings(), true)`)

	s.change(t, "<b>News</b>")
	b.WaitText("<b>News</b>")
	b.WaitText("Nothing for this programme")
	if n := browser.Eval[int](b, polls); n != 0 {
		t.Errorf("the page polled %d times, though the bridge pushes", n)
	}
	call(t, s.Box, "POST", "/api/playout/rehearsal", `{"script": "quiz.json", "offset_s": 597}`)
	b.WaitText("too late")
	b.Wait(`document.querySelectorAll("#feed li").length === 1`)

	// The example in the manual, on another origin.
	manual, err := os.ReadFile("../../docs/second-screen.md")
	must(t, err)
	_, example, _ := strings.Cut(string(manual), "```html")
	example, _, _ = strings.Cut(example, "```")
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, strings.NewReplacer("http://aerial.local", s.URL, "bbc one", channel).Replace(example))
	}))
	defer site.Close()
	b.Open(site.URL)
	b.Wait(`performance.getEntriesByType("resource").some((r) => r.name.includes("/playout/script"))`)
	s.change(t, "Quiz")
	b.WaitText("Who pressed the buzzer first?")

	// A number is a channel's name before it is a service id.
	numbered := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		name := map[string]string{"channel 5": "Film", "service 5": "Wrong", "service 7": "News"}[r.FormValue("command")+" "+r.FormValue("args")]
		if name == "" {
			w.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprintf(w, `{"info": {"changed": 1.0, "NOW": {"name": %q}}}`, name)
	}))
	defer numbered.Close()
	if faults := b.Errors(); len(faults) > 0 {
		t.Errorf("console: %q", faults)
	}
	b.Wait(fmt.Sprintf(`Boolean(import(%q).then(({ Follower }) => {
		window.followers = ["5", "7"].map((channel) => new Follower({ bridge: %q, channel, script() {} }));
	}))`, s.URL+"/screen/star.js", numbered.URL))
	b.Wait(`window.followers?.map((f) => f.programme?.name).join() === "Film,News"`)

	b.Open(s.URL + "/playout/files/page.html")
	b.Wait(`document.title === "stored" && origin === "null"`)
	for _, fault := range b.Errors() {
		if !strings.Contains(fault, numbered.URL) { // its refusals are meant
			t.Errorf("console: %s", fault)
		}
	}
}

// TestDashboard walks the tutorial: write, check, rehearse, bind, and test.
func TestDashboard(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	lines := term.lines()
	s := newStation(t, fmt.Sprintf("[playout]\nserial = %q\n", term.path))
	expect := func(want string) {
		t.Helper()
		if got := next(t, lines).line; got != want {
			t.Fatalf("the port got %q, want %q", got, want)
		}
	}
	b := browser.New(t)
	b.Open(s.URL + "/ui/playout/")
	b.WaitText("No scripts yet")
	b.Screenshots("playout-empty")
	b.SignIn(password)

	b.Upload("#upload", scriptFile(t, serial(0, "a"), `[1, "text/plain", '<b>quoted</b>']`))
	b.WaitText(`Line 2, event 2: "<b>quoted</b>" is in single quotes`)
	b.Screenshots("playout-editor")
	b.Type("#editor textarea", scriptOf(serial(0.1, "first"), serial(30, "second"), event(30, "text/plain", "<b>x</b>"), serial(3600, "last")))
	b.Click("#editor .primary")
	b.Wait(`document.querySelectorAll(".timeline .mark").length === 4`)

	b.Type("#rehearse input", "0:29.5")
	b.Click("#rehearse button")
	expect("second")
	b.WaitText("<b>x</b>")
	b.Click("#stop")
	b.WaitText("No channel is followed")

	b.Type("#bind [name=channel]", "Test One")
	b.Type("#bind [name=programme]", "Qu*")
	b.Click("#bind button")
	b.WaitText("no script for this programme")
	s.change(t, "Quiz")
	expect("first")
	b.WaitText("1 of 4 fired")

	b.Click(`[data-output="serial"] button`)
	expect("13 pulse 1s")
}
