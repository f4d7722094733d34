//go:build hwtest

package netradio

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

type alarmStatus struct {
	Now    time.Time
	Alarms []struct{ State, Source, Problem string }
}

func alarms(t *testing.T, vm *pivm.VM) (s alarmStatus) {
	if err := json.Unmarshal([]byte(vm.Call(t, "GET", "/api/alarm", "")), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// heard returns the left channel of what the emulated sound card has played.
func heard(vm *pivm.VM) (left []int16) {
	const header = 44
	data, _ := os.ReadFile(vm.AudioFile)
	for i := header; i+4 <= len(data); i += 4 {
		left = append(left, int16(binary.LittleEndian.Uint16(data[i:])))
	}
	return left
}

// pitched counts the 20 ms blocks that are loud and nearly all of one pitch.
func pitched(samples []int16, hertz float64) (blocks int) {
	for block := range slices.Chunk(samples, 960) {
		var re, im, energy float64
		for i, s := range block {
			sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / 48000)
			re, im, energy = re+float64(s)*cos, im+float64(s)*sin, energy+float64(s)*float64(s)
		}
		if n := float64(len(block)); energy > n*100*100 && 2*(re*re+im*im)/n > 0.8*energy {
			blocks++
		}
	}
	return blocks
}

func TestAlarmInTheImage(t *testing.T) {
	t.Parallel()
	const stationPitch, tonePitch = 500, 880
	sound := ffmpeg(t, "-f", "lavfi", "-i", fmt.Sprintf("sine=%d:r=48000:d=4", stationPitch), "-b:a", "32k", "-f", "adts", "-")
	var withdrawn atomic.Bool
	began := time.Now()
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		switch first := int(time.Since(began) / (4 * time.Second)); {
		case withdrawn.Load():
			w.WriteHeader(http.StatusForbidden)
		case r.URL.Path == "/live.m3u8":
			fmt.Fprintf(w, "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
			for n := range 3 {
				fmt.Fprintf(w, "#EXTINF:4,\n%d.aac\n", first+n)
			}
		default:
			_, _ = w.Write(sound)
		}
	})
	inGuest := func(s *mock.Server) (string, int) {
		u, _ := url.Parse(s.URL)
		port, _ := strconv.Atoi(u.Port())
		return fmt.Sprintf("http://%s:%d", pivm.Host, port), port
	}
	cdnURL, cdnPort := inGuest(cdn)
	selector := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) {
		if withdrawn.Load() {
			mock.Refuse(w, http.StatusForbidden, "geolocation")
			return
		}
		mock.Redirect(w, cdnURL+"/live.m3u8", 15*time.Minute)
	})
	selectorURL, selectorPort := inGuest(selector)
	vm := pivm.Start(t, pivm.Options{
		Audio: true, HostPorts: []int{cdnPort, selectorPort},
		Settings: fmt.Sprintf("[netradio]\nsnooze_pin = \"GPIO23\"\n[[netradio.station]]\nname = \"Morning\"\nurl = %q\n", selectorURL+selection),
	})

	due := alarms(t, vm).Now.Add(74 * time.Second).Truncate(time.Minute)
	zone, err := time.LoadLocation("Asia/Kathmandu")
	if err != nil {
		t.Fatal(err)
	}
	vm.Call(t, "POST", "/api/alarm/alarms", fmt.Sprintf(`{"time": %q, "zone": %q, "station": "Morning", "fallback": "94.2", "volume": 100, "ramp_seconds": 2}`,
		due.In(zone).Format("15:04"), zone))
	var margin time.Duration
	vm.Eventually(t, "the alarm's minute", func() error {
		played := heard(vm) // before asking the time, so all of it was played before that time
		now := alarms(t, vm).Now
		if !now.Before(due) {
			return nil
		}
		if margin = due.Sub(now); slices.ContainsFunc(played, func(s int16) bool { return s != 0 }) {
			t.Fatalf("there was sound %v before the alarm", margin)
		}
		return fmt.Errorf("%v to go", margin)
	})
	t.Logf("silent when last checked, %v before the minute, with %.1f s played muted", margin, float64(len(heard(vm)))/48000)

	hear := func(what string, hertz float64) {
		vm.Eventually(t, what, func() error {
			if blocks := pitched(heard(vm), hertz); blocks < 25 {
				return fmt.Errorf("%d blocks of %v Hz; %+v", blocks, hertz, alarms(t, vm))
			}
			return nil
		})
		t.Logf("half a second of %s by %v after the minute", what, alarms(t, vm).Now.Sub(due))
	}
	hear("the station", stationPitch)
	withdrawn.Store(true)
	hear("the tone", tonePitch) // there is no FM receiver

	b := browser.New(t)
	b.Open(vm.URL + "/ui/netradio/")
	b.SignIn(vm.Password)
	b.Open(vm.URL + "/ui/alarm/")
	b.WaitText("not offered in your country")
	b.Screenshots("ringing")
	if problems := b.Text("#problems"); strings.Contains(problems, "button") {
		t.Errorf("the button's pin: %s", problems)
	}
	b.Click("#snooze")
	b.WaitText("Snoozed")
	b.Click("#stop")
	b.WaitText("Turn on")
	if counts := selector.Counts(); counts[0] != 2 {
		t.Errorf("%d requests to MediaSelector, want one and a refused renewal", counts[0])
	}
}
