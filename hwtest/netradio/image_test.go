//go:build hwtest

package netradio

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"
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

// ear follows QEMU's audio file. Going over all of it at each check would take
// the processor from the emulator.
type ear struct {
	path   string
	frames int64
}

// more returns the left channel of what has been played since the last call.
func (e *ear) more() (left []int16) {
	const header, frame = 44, 4
	f, err := os.Open(e.path)
	if err != nil {
		return nil
	}
	defer f.Close()
	data, _ := io.ReadAll(io.NewSectionReader(f, header+frame*e.frames, math.MaxInt32))
	for ; len(data) >= frame; data = data[frame:] {
		left = append(left, int16(binary.LittleEndian.Uint16(data)))
	}
	e.frames += int64(len(left))
	return left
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

	due, card := soonestAlarm(t, alarms(t, vm).Now), ear{path: vm.AudioFile}
	vm.Call(t, "POST", "/api/alarm/alarms", fmt.Sprintf(`{"time": %q, "zone": %q, "station": "Morning", "fallback": "94.2", "volume": 100, "ramp_seconds": 2}`,
		due.Format("15:04"), due.Location()))
	var margin time.Duration
	vm.Eventually(t, "the alarm's minute", func() error {
		played := card.more() // before asking the time, so all of it was played before that time
		now := alarms(t, vm).Now
		if !now.Before(due) {
			return nil
		}
		if margin = due.Sub(now); slices.ContainsFunc(played, func(s int16) bool { return s != 0 }) {
			t.Fatalf("there was sound %v before the alarm", margin)
		}
		time.Sleep(margin / 2) // each check takes the processor from the guest
		return fmt.Errorf("%v to go", margin)
	})
	if margin == 0 {
		t.Fatal("the minute came before the first check")
	}
	t.Logf("silent when last checked, %v before the minute, with %.1f s played muted", margin, float64(card.frames)/48000)

	hear := func(what string, hertz float64) {
		blocks := 0
		vm.Eventually(t, what, func() error {
			if blocks += pitched(card.more(), hertz); blocks < 25 {
				return fmt.Errorf("%d blocks of %v Hz", blocks, hertz)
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
