//go:build hwtest

package monitor

import (
	"errors"
	"fmt"
	"regexp"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// pages does what a newcomer does with the demo, and then what an operator does
// with a second site.
func pages(t *testing.T, aerial string) {
	demo := rig.Start(t, aerial, "demo", "--data", t.TempDir(), "--base-port", fmt.Sprint(rig.FreePorts(t, 9)))
	var printed []string
	rig.Eventually(t, "the demo's addresses", func() error {
		printed = regexp.MustCompile(`running at (\S+)/\s+Its monitoring hub is at (\S+)/ .*\s+Password for this demo: (\S+)`).FindStringSubmatch(demo.Log())
		if printed == nil {
			return errors.New("not printed yet")
		}
		return nil
	})
	h := &hub{t: t, url: printed[2], password: printed[3]}
	b := browser.New(t)
	choose := func(selector, value string) {
		b.Wait(fmt.Sprintf(`(s => s && [...s.options].some(o => o.value === %q) && (s.value = %[1]q, s.dispatchEvent(new Event("change"))))(document.querySelector(%q))`, value, selector))
	}
	// A browser plays sound only after a real click, which b.Click is not.
	press := func(selector string) {
		b.Wait(fmt.Sprintf(`document.querySelector(%q)?.checkVisibility()`, selector))
		at := browser.Eval[[2]float64](b, fmt.Sprintf(`(e => (e.scrollIntoView({block: "center"}), (r => [r.x + r.width / 2, r.y + r.height / 2])(e.getBoundingClientRect())))(document.querySelector(%q))`, selector))
		b.Do("pressing "+selector, chromedp.MouseClickXY(at[0], at[1]))
	}
	const audio = `document.querySelector("audio")`
	playAndSeek := func(seconds float64) {
		t.Helper()
		b.Wait(audio + `.duration > 0 && document.querySelector("#wave path").getAttribute("d").length > 1000`)
		near(t, "the browser's duration", browser.Eval[float64](b, audio+".duration"), seconds, 0.5)
		press("#wave")
		near(t, "the position after a click in the middle", browser.Eval[float64](b, audio+".currentTime"), seconds/2, 0.4)
		press("#play")
		b.Wait(fmt.Sprintf("%s.currentTime > %v", audio, seconds/2+1))
	}

	b.Open(h.url + "/ui/schedule/")
	b.SignIn(h.password)
	choose("[name=station]", "Aerial Radio")
	b.Click("#order button.primary")
	b.WaitText("Job 1 starts")

	b.Open(h.url + "/ui/sites/")
	const name = "<img src=x> Plzeň, CZ"
	b.Type("#add [name=site]", name)
	b.Type("#add [name=zone]", "Asia/Kolkata")
	b.Click("#add button")
	settings := b.Text("dialog pre")
	b.Screenshots("hub-new-site")
	rig.StartBox(t, rig.BoxOptions{Settings: settings, Sources: []string{captest.Path(t, "captures/dvb/cz-radio.ts")}})
	b.Open(h.url + "/ui/stations/")
	choose("#site", name)
	b.WaitText(czechRadio)
	b.Click("#adopt")
	b.WaitText("Nothing new")
	czech := h.schedule(name, czechRadio, lead, 6, `,"title":"Zprávy <b>"`)

	b.Open(h.url + "/ui/live/")
	choose("#start [name=site]", name)
	choose("#start [name=station]", czechRadio)
	press("#start button")
	b.Wait(audio + ".currentTime > 1")
	b.Screenshots("hub-live")
	b.Click("#jobs button.danger")
	b.WaitText("Ended")

	b.Open(h.url + "/ui/schedule/")
	choose("#order [name=site]", name)
	choose("#order [name=when]", "week")
	choose("#order [name=station]", czechRadio)
	b.Click("#order button.primary")
	b.WaitText("Mon, Tue, Wed, Thu, Fri at")
	h.addStation(name, "Elsewhere", 94.2, "WFM")
	choose("#order [name=station]", "Elsewhere")
	b.Click("#order button.primary")
	b.WaitText("Not scheduled: the one receiver")
	b.Errors() // the refusal
	b.Click("#present")
	b.WaitText("Aerial Radio")
	b.Screenshots("hub-schedule")

	h.await(1, "complete")
	b.Click(`#jobs a[href$="job=1"]`)
	playAndSeek(call[recording](h, "GET", "/api/recordings/1", "").Report.Seconds)
	h.await(czech.Number, "complete")
	b.Open(fmt.Sprint(h.url, "/ui/recordings/?job=", czech.Number))
	b.WaitText("Zprávy <b>")
	playAndSeek(6) // HE-AAC out of a transport stream
	b.Screenshots("hub-recording")
	for _, page := range b.Pages() {
		b.Open(page)
		time.Sleep(300 * time.Millisecond) // for any error of its first poll to show
	}

	b.Open(printed[1] + "/ui/monitor/")
	b.SignIn(h.password)
	b.WaitText("In touch")
	b.WaitText("Aerial Radio")
	b.Screenshots("monitor")
}
