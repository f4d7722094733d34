package alarm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// The stations give a square wave, by whose level they are told apart.
const (
	netLevel = 0x1010
	fmLevel  = 0x0808
	toneLow  = -10000 // only the tone goes below zero
)

// bedroom is an alarm clock on the fake clock, which starts at midnight.
type bedroom struct {
	*Clock
	t         *testing.T
	path      string
	device    *speakertest.Device
	speaker   *speaker.Speaker
	powerOff  func()
	midnight  time.Time
	offset    atomic.Int64 // of the wall clock
	untrusted atomic.Bool
	netLevel  atomic.Int32
	netDown   atomic.Bool

	mu        sync.Mutex
	opens     []time.Duration // of the internet station
	occasions []string
}

func inBedroom(t *testing.T, test func(*testing.T, *bedroom)) {
	path := filepath.Join(t.TempDir(), "alarms.json")
	synctest.Test(t, func(t *testing.T) {
		b := &bedroom{t: t, path: path, midnight: time.Now()}
		b.netLevel.Store(netLevel)
		b.speaker, b.device = speakertest.New()
		b.powerOn()
		test(t, b)
		b.powerOff()
		time.Sleep(5 * time.Second) // for the mixer
	})
}

func (b *bedroom) powerOn() {
	var err error
	b.Clock, err = New(Options{
		Path: b.path, Stations: b, Speaker: b.speaker, Zone: func() *time.Location { return time.UTC },
		Now: func() (time.Time, bool) { return time.Now().Add(time.Duration(b.offset.Load())), !b.untrusted.Load() },
	})
	if err != nil {
		b.t.Fatal(err)
	}
	b.run()
}

func (b *bedroom) run() {
	ctx, cancel := context.WithCancel(b.t.Context())
	var wg sync.WaitGroup
	wg.Go(func() { _ = b.Run(ctx) })
	b.powerOff = func() { cancel(); wg.Wait() }
}

func (b *bedroom) reboot() { b.powerOff(); b.powerOn() }

func (*bedroom) Describe(name string, _ bool) (string, error) { return name, nil }

func (b *bedroom) Open(ctx context.Context, name, occasion string) (io.ReadCloser, error) {
	switch name {
	case "fm":
		return level(func() (int32, error) { return fmLevel, nil }), nil
	case "no dongle":
		return nil, station.ErrNoReceiver
	}
	b.mu.Lock()
	b.opens, b.occasions = append(b.opens, time.Since(b.midnight)), append(b.occasions, occasion)
	b.mu.Unlock()
	switch name {
	case "refused":
		return nil, fmt.Errorf("geolocation: %w", station.ErrFinal)
	case "hangs":
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return level(func() (int32, error) {
		if b.netDown.Load() {
			return 0, errors.New("connection lost")
		}
		return b.netLevel.Load(), nil
	}), nil
}

type level func() (int32, error)

func (level) Close() error { return nil }

func (l level) Read(p []byte) (int, error) {
	value, err := l()
	if err != nil {
		return 0, err
	}
	copy(p, squareWave(byte(value), len(p)))
	return len(p), nil
}

func squareWave(level byte, size int) []byte {
	return slices.Repeat([]byte{level, level, level, level, 0, 0, 0, 0}, size/8)
}

// set makes an alarm for one minute past midnight, at full volume.
func (b *bedroom) set(name, fallback string, change ...func(*Alarm)) {
	a := Alarm{Enabled: true, Time: "00:01", Station: name, Fallback: fallback, Volume: 100, SnoozeMinutes: 1, RingMinutes: 5}
	for _, f := range change {
		f(&a)
	}
	if _, err := b.Set(a); err != nil {
		b.t.Fatal(err)
	}
}

// listen waits until the given second after midnight, and names what is heard then.
func (b *bedroom) listen(second float64) string {
	time.Sleep(time.Until(b.midnight.Add(time.Duration(second*1e9) - 500*time.Millisecond)))
	from := len(b.device.Samples())
	time.Sleep(500 * time.Millisecond)
	heard := append(b.device.Samples()[from:], 0)
	switch low, high := slices.Min(heard), slices.Max(heard); {
	case low < toneLow:
		return "tone"
	case high == netLevel:
		return "net"
	case high == fmLevel:
		return "fm"
	case high == 0 && low == 0:
		return "silence"
	default:
		return fmt.Sprintf("%.0f%%", 100*math.Sqrt(float64(high)/netLevel))
	}
}

func (b *bedroom) want(second float64, want string) {
	b.t.Helper()
	got := b.listen(second)
	for i := 1.0; want == "tone" && got == "silence" && i < 3; i++ { // the tone has pauses
		got = b.listen(second + i/2)
	}
	if got != want {
		b.t.Errorf("at %v s: %s, want %s", second, got, want)
	}
}

func (b *bedroom) requests() ([]time.Duration, []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.opens), slices.Compact(slices.Clone(b.occasions))
}

func TestAlarmStartsEarlyMutedAndRamps(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		b.set("net", "fm", func(a *Alarm) { a.RampSeconds = 4 })
		b.want(62.05, "65%")
		b.want(65, "net")
		if late := b.device.FirstSound().Sub(b.midnight) - time.Minute; late < 0 || late > 100*time.Millisecond {
			t.Errorf("the first sound came %v after the minute", late)
		}
		if opens, _ := b.requests(); len(opens) != 1 || opens[0] < 50*time.Second || opens[0] > time.Minute {
			t.Errorf("the station was opened at %v", opens)
		}
	})
}

func TestAlarmSoundsWhenItsStationFails(t *testing.T) {
	for _, c := range []struct {
		name, fallback string
		at             float64
		want           string
	}{
		{"refused", "fm", 60.6, "fm"}, {"refused", "no dongle", 61, "tone"}, {"hangs", "", 64, "tone"},
	} {
		inBedroom(t, func(t *testing.T, b *bedroom) {
			b.set(c.name, c.fallback)
			b.want(59.9, "silence")
			b.want(c.at, c.want)
			b.want(67, c.want)
			if opens, _ := b.requests(); len(opens) != 1 || b.Status().Alarms[0].Problem == "" {
				t.Errorf("%s was opened at %v; status %+v", c.name, opens, b.Status())
			}
		})
	}
}

func TestFallbackCoversAFailureAndGivesWayAgain(t *testing.T) {
	inBedroom(t, func(_ *testing.T, b *bedroom) {
		b.set("net", "fm")
		b.want(61, "net")
		b.netDown.Store(true)
		b.want(62, "fm")
		b.netDown.Store(false)
		b.want(65, "net")
		b.netLevel.Store(0)
		b.want(74, "fm")
	})
}

func TestFailingSpeakerDoesNotReopenTheStation(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		b.device.Fail(errors.New("unplugged"))
		b.set("net", "")
		b.want(90, "silence")
		b.device.Fail(nil)
		b.want(94, "net")
		if opens, _ := b.requests(); len(opens) != 1 {
			t.Errorf("opened at %v", opens)
		}
	})
}

func TestSnoozeStopAndRebootsAreOneOccasion(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		b.set("net", "", func(a *Alarm) { a.Days = []string{"sat", "sun"} })
		b.want(61, "net")
		b.reboot()
		b.want(62, "net")
		b.Snooze()
		b.reboot()
		b.want(121.9, "silence")
		b.want(123, "net")
		b.Stop()
		b.reboot()
		b.offset.Store(int64(-65 * time.Second)) // the clock is set back to before the alarm
		b.want(130, "silence")
		_, occasions := b.requests()
		if next := b.Status().Alarms[0].Next.Sub(b.midnight); len(occasions) != 1 || next != 24*time.Hour+time.Minute {
			t.Errorf("occasions %q, next after %v", occasions, next)
		}
	})
}

func TestMissedAlarmRingsLateThenEndsByItself(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		b.set("net", "")
		b.powerOff()
		time.Sleep(358 * time.Second)
		b.powerOn()
		b.want(359, "net")
		b.want(362, "silence")
		if s := b.Status().Alarms[0]; s.State != "off" {
			t.Errorf("an alarm without days is %s after ringing", s.State)
		}
	})
}

func TestUnknownTimeHoldsAlarmsFromBeforeTheReboot(t *testing.T) {
	inBedroom(t, func(_ *testing.T, b *bedroom) {
		b.untrusted.Store(true)
		b.set("net", "")
		b.want(61, "net")
		b.reboot()
		b.want(63, "silence")
		b.untrusted.Store(false)
		b.want(65, "net")
	})
}

type button chan bool

func (b button) WaitEdge(ctx context.Context) (bool, error) {
	select {
	case high := <-b:
		return high, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func TestButtons(t *testing.T) {
	for _, c := range []struct {
		button Button
		held   time.Duration
		want   string
	}{{SnoozeButton, time.Second, "snoozed"}, {SnoozeButton, 3 * time.Second, "off"}, {StopButton, 0, "off"}} {
		inBedroom(t, func(t *testing.T, b *bedroom) {
			pin := make(button)
			go func() { _ = b.serve(t.Context(), pin, c.button) }()
			b.set("fm", "")
			b.want(61, "fm")
			pin <- false
			time.Sleep(c.held)
			pin <- true
			b.want(66, "silence")
			if got := b.Status().Alarms[0].State; got != c.want {
				t.Errorf("button %d held for %v: %s, want %s", c.button, c.held, got, c.want)
			}
		})
	}
}

// Each of 10,000 boxes has an alarm at the same minute.
func TestTenThousandAlarmsSpreadEvenly(t *testing.T) {
	const boxes, batch, bins = 10000, 1000, 20
	var counts [bins]int
	for range boxes / batch {
		synctest.Test(t, func(t *testing.T) {
			b := &bedroom{midnight: time.Now()}
			time.Sleep(49 * time.Second)
			ctx, cancel := context.WithTimeout(t.Context(), 11*time.Second+time.Millisecond)
			defer cancel()
			var wg sync.WaitGroup
			for range batch {
				c, err := New(Options{Stations: b, Zone: func() *time.Location { return time.UTC }, Now: func() (time.Time, bool) { return time.Now(), true }})
				if err != nil {
					t.Fatal(err)
				}
				c.Speaker, c.records = mute{}, []*record{{Alarm: Alarm{Enabled: true, Time: "00:01", Station: "hangs", RingMinutes: 1}}}
				wg.Go(func() { _ = c.Run(ctx) })
			}
			wg.Wait()
			if len(b.opens) != batch {
				t.Fatalf("%d requests from %d alarms", len(b.opens), batch)
			}
			for _, at := range b.opens {
				lead := time.Minute - at
				if lead < 0 || lead > 10*time.Second {
					t.Fatalf("a request came %v early", lead)
				}
				counts[min(int(lead*bins/(10*time.Second)), bins-1)]++
			}
		})
	}
	var chiSquare float64
	for _, n := range counts {
		chiSquare += math.Pow(float64(n)-boxes/bins, 2) / (boxes / bins)
	}
	t.Logf("requests in each half second: %v; chi-square %.1f", counts, chiSquare)
	// With 19 degrees of freedom, chance exceeds 80 in two runs of a thousand million.
	if chiSquare > 80 {
		t.Error("the requests are not spread evenly")
	}
}

type mute struct{}

func (mute) Play(ctx context.Context, _ io.Reader, _ *speaker.Volume) error {
	<-ctx.Done()
	return ctx.Err()
}
