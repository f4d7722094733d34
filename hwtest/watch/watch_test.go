//go:build hwtest && linux

package watch

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const password = "open sesame"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await returns the list at url once one of its entries is as wanted.
func await[T any](t *testing.T, url, password string, wanted func(T) bool) {
	t.Helper()
	rig.Eventually(t, url, func() error {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		must(t, err)
		req.SetBasicAuth("", password)
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		var list []T
		if err := json.NewDecoder(resp.Body).Decode(&list); err != nil || !slices.ContainsFunc(list, wanted) {
			return errors.Join(err, fmt.Errorf("%s: %+v", resp.Status, list))
		}
		return nil
	})
}

type status struct {
	Health, Reason string
	Faults         []string
	Meters         map[string]float64
}

type entry struct{ Kind, Station string }

func good(s status) bool { return s.Health == "good" }

// breakEach has each fault raise its own alert, and no other, and then mends it.
func breakEach(t *testing.T, box *rig.Box, a *air, faults ...string) {
	for _, fault := range faults {
		await(t, box.URL+"/api/watch", "", good)
		a.fault.Store(fault)
		await(t, box.URL+"/api/watch", "", func(s status) bool { return s.Health == "bad" && slices.Equal(s.Faults, []string{fault}) })
		a.fault.Store("")
	}
	await(t, box.URL+"/api/watch", "", good)
}

func TestAnFMStation(t *testing.T) {
	t.Parallel()
	a := new(air)
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{a.transmitter(t)}, Settings: fmt.Sprintf(`password = %q
		[[watch]]
		station = "FM"
		pi = "C0DE"
		silence = "3s"
		dead_channel = "3s"
		phase = "3s"
		identity = "3s"
		deviation = "3s"
		clear = "1s"`, password)})
	// The tone has 0.3 of 87% of 75 kHz, and the pilot 9%.
	await(t, box.URL+"/api/watch", "", func(s status) bool {
		m := s.Meters
		return good(s) && m["pilot_khz"] > 6.4 && m["pilot_khz"] < 7.1 && m["deviation_khz"] > 25 && m["deviation_khz"] < 32 && m["snr_db"] > 20
	})
	metrics, err := rig.Get(box.URL + "/metrics")
	must(t, err)
	if want := `aerial_watch_health{health="good",id="wfm-99900",station="FM"} `; !strings.Contains(metrics, want) {
		t.Errorf("/metrics lacks %s", want)
	}
	breakEach(t, box, a, "silence", "dead_channel", "phase", "identity", "deviation")
}

func TestAnInternetStation(t *testing.T) {
	t.Parallel()
	a := new(air)
	box := rig.StartBox(t, rig.BoxOptions{Settings: fmt.Sprintf(`password = %q
		[radio]
		dongles = false
		[[netradio.station]]
		name = "Net"
		url = %q
		[[watch]]
		station = "net"
		silence = "3s"
		signal = "5s"
		clear = "1s"
		keep = "7d"`, password, a.icecast(t))})
	if text, err := rig.Get(box.URL + "/api/status"); err != nil || !strings.Contains(text, "net is watched but not logged") {
		t.Errorf("the status does not tell of keep: %s, %v", text, err)
	}
	breakEach(t, box, a, "silence", "signal")
}

func TestTheDemoAndItsPages(t *testing.T) {
	t.Parallel()
	demo := rig.Start(t, rig.Aerial(t), "demo", "--data", t.TempDir(), "--base-port", strconv.Itoa(rig.FreePorts(t, 9)))
	var said []string
	rig.Eventually(t, "the demo", func() error {
		if said = regexp.MustCompile(`(?s)running at (\S+)/\n.*hub is at (\S+)/ .*this demo: (\S+)\n`).FindStringSubmatch(demo.Log()); said == nil {
			return errors.New("not yet")
		}
		return nil
	})
	box, hub, password := said[1], said[2], said[3]
	for _, server := range []string{box, hub} {
		await(t, server+"/api/alerts", password, func(e entry) bool { return e.Kind == "silence" && e.Station == "Aerial Dropout" })
	}

	b := browser.New(t)
	b.Open(box + "/ui/stations/")
	b.SignIn(password)
	b.Click(`[aria-label="Monitor: AERIALFM"]`)
	b.Wait(`document.querySelectorAll('#stations a[href="/ui/watching/"]').length === 2`)
	b.Screenshots("stations")
	b.Click(`#stations a[href="/ui/watching/"]`)
	b.Click(`[aria-label="Monitor: Aerial Two"]`)
	b.Wait(`document.querySelectorAll("#watches li").length === 3`)
	b.Click(`[aria-label="Monitor multiplex: Aerial One"]`)
	b.WaitText("Every station is watched")
	b.Click(`[aria-label="History: AERIALFM"]`)
	b.WaitText("Peak deviation")

	b.Screenshots("watching")
	b.Click(`[aria-label="Stop: AERIALFM"]`)
	b.Click("dialog .danger")
	b.Wait(`document.querySelectorAll("#watches li").length === 5 && document.querySelector("#history").hidden`)
	if errors := b.Errors(); len(errors) > 0 {
		t.Errorf("console: %q", errors)
	}
}
