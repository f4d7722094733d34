//go:build hwtest

package monitor

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// wall follows a silent station and a site's death, from the box to the hub's
// pages and its webhook.
func wall(t *testing.T, aerial string) {
	var mu sync.Mutex
	var posted strings.Builder
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.Copy(&posted, r.Body) // what is cut short is missed below
	}))
	defer hook.Close()
	hears := func(text string) {
		t.Helper()
		rig.Eventually(t, "the webhook", func() error {
			mu.Lock()
			defer mu.Unlock()
			return contains(posted.String(), text)
		})
	}
	h := startHub(t, aerial, "--webhook", hook.URL)
	silent := filepath.Join(t.TempDir(), "silent.ts")
	ffmpeg(t, "-f", "lavfi", "-i", "anullsrc=r=48000", "-t", "300", "-c:a", "mp2", "-b:a", "64k", "-metadata", "service_name=Quiet <b>", silent)
	h.addSite("Oslo")
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{silent},
		Settings: siteSettings(h.url, "Leeds", h.addSite("Leeds")) + "interval = \"10s\"\n[[watch]]\nstation = \"Quiet <b>\"\nsilence = \"3s\"\n"})
	h.adopt("Leeds", "Quiet <b>")
	quiet := h.schedule("Leeds", "Quiet <b>", lead, 4, "")

	b := browser.New(t)
	b.Open(h.url)
	b.SignIn(h.password)
	b.WaitText("Silence: Quiet <b>")
	hears(`"kind":"silence","state":"raised","station":"Quiet \u003cb\u003e"`)
	if first := b.Text(".tile h2"); first != "Leeds" && first != "This hub" { // the test's disk may be nearly full
		t.Errorf("the first tile is %q", first)
	}
	b.Screenshots("hub-wall")
	b.Click(".tile [data-alert]")
	b.WaitText("Acknowledged")
	at := browser.Eval[[2]float64](b, `(r => [r.x + r.width / 2, r.y + r.height / 2])(document.querySelector("#full").getBoundingClientRect())`)
	b.Do("going full screen, which takes a real click", chromedp.MouseClickXY(at[0], at[1]))
	b.Wait(`document.fullscreenElement?.id === "wall"`)

	h.await(quiet.Number, "complete")
	doomed := h.schedule("Leeds", "Quiet <b>", lead, 1, "")
	box.Kill()
	b.WaitText("Overdue")
	hears(`"kind":"site_down","state":"raised","station":"","site":"Leeds"`)
	b.Open(h.url + "/ui/schedule/")
	b.WaitText("The recording is silent")
	b.WaitText("Missed")
	b.Screenshots("hub-verdicts")
	if got := call[struct{ Verdict string }](h, "GET", fmt.Sprint("/api/jobs/", doomed.Number), ""); got.Verdict != "missed" {
		t.Errorf("%+v", got)
	}
	b.Open(h.url + "/ui/recordings/")
	b.WaitText("Silent")
	b.Open(h.url + "/ui/alerts/?site=Leeds")
	b.Click("#list [data-alert]")
	b.Click("[data-channel=webhook]")
	hears(`"kind":"test"`)
	b.Screenshots("hub-alerts")

	b.Open(h.url)
	b.WaitText("Overdue")
	h.Kill()
	b.WaitText("What is below is out of date")
	b.Screenshots("hub-wall-stale")
	b.Do("leaving", chromedp.Navigate("about:blank"))
	time.Sleep(100 * time.Millisecond)
	b.Errors() // the requests that failed
}
