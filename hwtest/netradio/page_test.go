//go:build hwtest

package netradio

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

func TestPages(t *testing.T) {
	t.Parallel()
	s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		if r.URL.Path != "/SI.xml" {
			mock.Refuse(w, http.StatusForbidden, "geolocation")
			return
		}
		fmt.Fprintf(w, `<serviceInformation><services><serviceProvider><longName>Example Radio</longName></serviceProvider>
<service><longName>Example &lt;b&gt;One</longName><shortDescription>News and talk</shortDescription>
<bearer id="http://%[1]s/mediaselector/high" bitrate="320"/><bearer id="http://%[1]s/mediaselector/low" bitrate="96"/></service></services></serviceInformation>`, r.Host)
	})
	published := filepath.Join(t.TempDir(), "SI.xml")
	local := regexp.MustCompile(`id="http://[^/]*`).ReplaceAll(captest.Read(t, "samples/spi/nrk-2019-SI.xml"), []byte(`id="`+byAddress(s)))
	if err := os.WriteFile(published, local, 0o600); err != nil {
		t.Fatal(err)
	}
	box := rig.StartBox(t, rig.BoxOptions{Settings: "password = \"open sesame\"\ntime_zone = \"Europe/London\"\n"})
	b := browser.New(t)
	b.Open(box.URL + "/ui/netradio/")
	b.WaitText("No stations yet")
	b.SignIn("open sesame")
	b.Type("#add [name=station]", "My station")
	b.Type("#add [name=url]", byAddress(s)+"/mine")
	b.Click("#add button")
	b.WaitText("Station added")
	b.Type("#import [name=url]", byAddress(s)+"/SI.xml")
	b.Click("#import button")
	b.WaitText("Example <b>One")
	browser.Eval[bool](b, `(s => (s.value = "windows-1251", s.dispatchEvent(new Event("change"))))(document.querySelector("select.code-page"))`)
	b.Wait(`document.querySelector("select.code-page").dataset.saved === "windows-1251"`)
	b.Upload("#file", published)
	b.WaitText("41 stations · 10 without")

	b.Click(`[aria-label="Play Example <b>One"]`)
	b.WaitText("not offered in your country")
	b.Screenshots("netradio")
	browser.Eval[bool](b, `(s => (s.value = "1", s.dispatchEvent(new Event("change"))))(document.querySelector("#stations [data-chosen]"))`)
	b.Wait(`document.querySelector("#stations [data-chosen]").dataset.chosen === "1"`)
	b.Click(`[aria-label="Play Example <b>One"]`)
	rig.Eventually(t, "a request for the chosen stream", func() error {
		if got := s.Targets(); !slices.Equal(got, []string{"/SI.xml", "/mediaselector/high", "/mediaselector/low"}) {
			return fmt.Errorf("requests: %q", got)
		}
		return nil
	})
	b.Wait(`!document.querySelector("[aria-busy]")`)
	for _, line := range b.Errors() {
		if !regexp.MustCompile(`\b502\b`).MatchString(line) {
			t.Errorf("console: %s", line)
		}
	}

	b.Open(box.URL + "/ui/alarm/")
	b.WaitText("No alarms yet")
	b.Wait(`document.querySelector("[name=station]").length > 40`)
	b.Type("[name=label]", "Work <i>")
	b.Type("[name=fallback]", "94.2")
	for _, day := range []string{"mon", "tue", "wed", "thu", "fri"} {
		b.Click("[value=" + day + "]")
	}
	browser.Eval[int](b, `document.querySelector("[name=station]").selectedIndex = 1`)
	b.Click("#form button.primary")
	b.WaitText("Work <i> · Weekdays · My station · Europe/London")
	b.Screenshots("alarm")
	b.Click(".alarm button:nth-child(2)")
	b.Click("[value=sat]")
	b.Click("#form button.primary")
	b.WaitText("Fri, Sat · My station")
	b.Click(".alarm button")
	b.WaitText("Turn on")

	ringingPage(t, b, byAddress(s)+selection)
}

// ringingPage starts a box whose alarm fell due while it was off, so that it
// rings without a wait for the minute.
func ringingPage(t *testing.T, b *browser.Browser, refusedURL string) {
	dir := t.TempDir()
	stored := fmt.Sprintf(`{"version": 1, "data": [{"id": "a", "enabled": true, "time": %q, "days": [], "zone": "UTC",
"station": "Morning", "volume": 70, "snooze_minutes": 9, "ring_minutes": 60}]}`, time.Now().UTC().Format("15:04"))
	if err := os.WriteFile(filepath.Join(dir, "alarms.json"), []byte(stored), 0o600); err != nil {
		t.Fatal(err)
	}
	box := rig.StartBox(t, rig.BoxOptions{DataDir: dir, Settings: fmt.Sprintf(`password = "open sesame"
[speaker]
device = "hw:31,0" # none, so that this machine stays quiet
[[netradio.station]]
name = "Morning"
url = %q
`, refusedURL)})
	b.Open(box.URL + "/ui/netradio/")
	b.SignIn("open sesame")
	b.Open(box.URL + "/ui/alarm/")
	b.WaitText("not offered in your country")
	b.Screenshots("ringing")
	b.Click("#snooze")
	b.WaitText("Snoozed")
	b.Click("#stop")
	b.WaitText("Turn on")
}
