//go:build hwtest

package dashboard

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// asDamagedImage passes everything to a box, but describes its board as a Pi
// with a damaged card, so that Restart and Erase are offered. It reports the
// body of each POST to the board.
func asDamagedImage(t *testing.T, box *rig.Box) (address string, posts <-chan string) {
	target, err := url.Parse(box.URL)
	if err != nil {
		t.Fatal(err)
	}
	proxy, posted := httputil.NewSingleHostReverseProxy(target), make(chan string, 16)
	mux := http.NewServeMux()
	mux.Handle("/", proxy)
	mux.HandleFunc("GET /api/board", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"image": true, "storage": {"path": "/perm", "problem": "Damaged.", "can_format": true}}`)
	})
	mux.HandleFunc("POST /api/board/", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a short one fails the comparison
		posted <- r.URL.Path + " " + string(body)
		r.Body = io.NopCloser(strings.NewReader(string(body)))
		proxy.ServeHTTP(w, r)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL, posted
}

func TestButtons(t *testing.T) {
	address, posts := asDamagedImage(t, rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: passwordLine()}))
	b := browser.New(t)
	press := func(selector string) { // by a real key, which sound and the clipboard need
		t.Helper()
		b.Wait(`((e) => e.checkVisibility() && (e.focus(), true))(document.querySelector("` + selector + `"))`)
		b.Keys("\r")
	}
	importFile := func(text string) {
		t.Helper()
		path := filepath.Join(t.TempDir(), "channels.conf")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		b.Wait(`!document.querySelector("#channel-file").value`)
		b.Upload("#channel-file", path)
	}

	b.Open(address + "/ui/signal/")
	b.Click("#scan")
	b.Wait(`document.querySelector("#kit-sign-in").open`)
	b.SignIn(password)
	b.WaitText("no DVB tuner can scan")
	importFile("\r\n")
	b.WaitText("That file is empty")
	importFile("T 490000000 8MHz 2/3 NONE QAM64 8k 1/32 NONE\nT many 8MHz\n")
	b.WaitText("Multiplexes imported: 1")
	b.WaitText("Line 2:")

	b.Wait(`((e) => (e.selectedIndex = [...e.options].findIndex((o) => !o.value.startsWith("source"))) >= 0)(document.querySelector("#receiver"))`)
	b.Wait(`window.OscillatorNode = class extends OscillatorNode { start() { super.start(); window.tone = this; } }`)
	press("#tone")
	b.Wait(`tone.context.state === "running" && tone.frequency.value > 300`)
	press("#tone")
	b.Wait(`tone.context.state === "closed"`)

	expect(t, "the meter after a loss of lock", browser.Eval[string](b, `import("/ui/signal/meter.js").then(({ showMeter }) => {
		for (const signal of [{ snr_db: 25 }, { strength: 0.1 }, { snr_db: 12 }]) showMeter({ id: "turning", signal });
		return document.querySelector("#reading-label").innerText;
	})`), "best 25.0 dB")

	b.Open(address + "/ui/system/")
	b.Click("#test")
	// Over plain HTTP to another machine, as to the box, there is no navigator.clipboard.
	b.Wait(`delete Navigator.prototype.clipboard, addEventListener("copy", (e) => (window.copied = e.target.value)), true`)
	press("#copy")
	b.WaitText("on the clipboard")
	expect(t, "what was copied", browser.Eval[string](b, "copied"), "self-test", "read back")

	for _, c := range []struct{ button, request, refusal string }{
		{"#restart", "/api/board/restart {}", "Raspberry Pi image"},
		{"#format", `/api/board/format {"confirm":"erase"}`, "only a damaged data partition"},
	} {
		for _, choice := range []string{"[autofocus]", "[value=yes]"} { // Cancel, then go on
			b.Wait(`!document.querySelector("` + c.button + `").ariaBusy`)
			b.Click(c.button)
			b.Click("dialog[open] " + choice)
		}
		b.Wait(`document.querySelector("#kit-toasts").innerText.includes("` + c.refusal + `")`)
		if got := <-posts; got != c.request || len(posts) > 0 {
			t.Errorf("%s sent %s and %d more", c.button, got, len(posts))
		}
	}
	if errors := b.Errors(); len(errors) != 3 {
		t.Errorf("want the three refusals on the console, got %q", errors)
	}
}
