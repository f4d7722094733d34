//go:build hwtest

package dashboard

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func TestUpdateKeyAndLicences(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: passwordLine()})
	b := browser.New(t)
	open := func(address string) {
		t.Helper()
		b.Open(address + "/ui/system/")
		b.SignIn(password)
		b.Click("#show-licences")
	}
	open(box.URL)
	b.WaitText("aead.dev/minisign v0.")
	expect(t, "the licences off the image", b.Text("#licences"), "go mod download", "go go1.", "github.com/tphakala/go-aac")
	b.Screenshots("licences")

	// The image's answers, which hwtest/image gets from the image itself.
	const key = "RWQf6LRCGA9i53mlYecO4IzT51TGPpvWucNSCh1CBM0QTaLn73Y7GFO3"
	target, err := url.Parse(box.URL)
	if err != nil {
		t.Fatal(err)
	}
	var locked atomic.Bool
	mux := http.NewServeMux()
	mux.Handle("/", httputil.NewSingleHostReverseProxy(target))
	mux.HandleFunc("GET /api/board", func(w http.ResponseWriter, _ *http.Request) {
		update := `"warning": "This box has no update key.", "kernel_trial": false`
		if locked.Load() {
			update = `"key": "` + key + `", "kernel_trial": true`
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"image": true, "storage": {"path": "/perm"}, "update": {"state": "idle", `+update+`}}`)
	})
	mux.HandleFunc("GET /api/board/licences", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"note": "In the image.", "components": [{"name": "linux", "text": "Copyright <year> <name of author>"}]}`)
	})
	image := httptest.NewServer(mux)
	t.Cleanup(image.Close)
	b = browser.New(t)
	open(image.URL)
	b.WaitText("has no update key")
	b.WaitText("gets no trial")
	b.Click("#licences summary")
	b.WaitText("Copyright <year> <name of author>")
	b.Screenshots("update-open")
	locked.Store(true)
	b.WaitText(key)
	b.Wait(`!/no update key|no trial/.test(document.body.innerText)`)
	b.Screenshots("update-locked")
	if errors := b.Errors(); len(errors) > 0 {
		t.Errorf("the console: %q", errors)
	}
}
