//go:build hwtest

package netradio

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

type alarmStatus struct {
	Now      time.Time
	Problems []string
	Alarms   []struct{ State, Source, Problem string }
}

func alarms(t *testing.T, vm *pivm.VM) (s alarmStatus) {
	if err := json.Unmarshal([]byte(vm.Call(t, "GET", "/api/alarm", "")), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// soonestAlarm returns the first alarm time that leaves room for the muted
// start. Alarms are set to the minute, but the guest's clock starts in 1970,
// when Liberia's minutes began half a minute after everyone else's.
func soonestAlarm(t *testing.T, now time.Time) (due time.Time) {
	for _, name := range []string{"Asia/Kathmandu", "Africa/Monrovia"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		at := now.Add(mediaselector.MaxLead + 2*time.Second).Truncate(time.Second).In(zone)
		if at = at.Add(time.Duration(60-at.Second()) * time.Second); due.IsZero() || at.Before(due) {
			due = at
		}
	}
	return due
}

func TestAlarmInTheImage(t *testing.T) {
	t.Parallel()
	const stationPitch, tonePitch = 500, 880
	sound := ffmpeg(t, "-f", "lavfi", "-i", fmt.Sprintf("sine=%d:r=48000:d=2", stationPitch), "-b:a", "32k", "-f", "adts", "-")
	var withdrawn atomic.Bool
	began := time.Now()
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		switch first := int(time.Since(began) / (2 * time.Second)); {
		case withdrawn.Load():
			w.WriteHeader(http.StatusForbidden)
		case r.URL.Path == "/live.m3u8":
			fmt.Fprintf(w, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
			for n := range 3 {
				fmt.Fprintf(w, "#EXTINF:2,\n%d.aac\n", first+n)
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

	due, card := soonestAlarm(t, alarms(t, vm).Now), vm.Ear()
	vm.Call(t, "POST", "/api/alarm/alarms", fmt.Sprintf(`{"time": %q, "zone": %q, "station": "Morning", "fallback": "94.2", "volume": 100, "ramp_seconds": 2}`,
		due.Format("15:04"), due.Location()))
	var margin, muted time.Duration
	vm.Eventually(t, "the alarm's minute", func() error {
		played := card.Listen(t) // before asking the time, so all of it was played before that time
		now := alarms(t, vm).Now
		if !now.Before(due) {
			return nil
		}
		if margin = due.Sub(now); !played.Silent() {
			t.Fatalf("there was sound %v before the alarm", margin)
		}
		muted += played.Duration()
		time.Sleep(margin / 2) // each check takes the processor from the guest
		return fmt.Errorf("%v to go", margin)
	})
	if margin == 0 {
		t.Fatal("the minute came before the first check")
	}
	t.Logf("silent when last checked, %v before the minute, with %.1f s played muted", margin, muted.Seconds())

	hear := func(what string, hertz float64) {
		var sound pivm.Sound
		vm.Eventually(t, what, func() error {
			sound = append(sound, card.Listen(t)...)
			sound = sound[max(len(sound)-10*48000, 0):] // going over it all would take the processor from the guest
			if heard := sound.Tone(hertz); heard < time.Second/2 {
				return fmt.Errorf("%v of %v Hz", heard, hertz)
			}
			return nil
		})
		t.Logf("half a second of %s by %v after the minute", what, alarms(t, vm).Now.Sub(due))
	}
	hear("the station", stationPitch)
	withdrawn.Store(true)
	hear("the tone", tonePitch) // there is no FM receiver

	if s := alarms(t, vm); len(s.Problems) > 0 || s.Alarms[0].Source != "Tone" {
		t.Errorf("status: %+v", s)
	}
	if counts := selector.Counts(); counts[0] != 2 {
		t.Errorf("%d requests to MediaSelector, want one and a refused renewal", counts[0])
	}
}
