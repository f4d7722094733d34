package alarm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

const (
	// A source that has not begun to sound after startGrace is passed over, and
	// so is one that has given nothing but silence for quietGrace.
	startGrace = 3 * time.Second
	quietGrace = 8 * time.Second
	// The speaker reads ahead before it finds that it has no device, so sound
	// counts as heard only once it has been taken for this long.
	proof = time.Second

	firstRetry = 2 * time.Second
	lastRetry  = time.Minute
)

// voice is one source of an alarm's sound. start, stop and trouble are for one goroutine.
type voice struct {
	name    string
	open    func(context.Context) (io.ReadCloser, error)
	volume  speaker.Volume
	started time.Time
	cancel  context.CancelFunc
	done    chan struct{}

	mu   sync.Mutex
	loud time.Time
	err  error
	// firstLoud is when sound began to pass, since the last failure.
	firstLoud time.Time
}

func stationVoice(stations Stations, station, occasion string) *voice {
	name, err := stations.Describe(station, false)
	if err != nil {
		name = station // opening it will say what is wrong
	}
	return &voice{name: name, open: func(ctx context.Context) (io.ReadCloser, error) { return stations.Open(ctx, station, occasion) }}
}

func toneVoice() *voice {
	return &voice{name: "Tone", open: func(context.Context) (io.ReadCloser, error) { return io.NopCloser(new(tone)), nil }}
}

func (v *voice) start(ctx context.Context, spk Speaker) {
	if v.cancel != nil {
		return
	}
	v.note(time.Time{}, nil)
	ctx, v.cancel = context.WithCancel(ctx)
	v.started, v.done = time.Now(), make(chan struct{})
	go func() {
		defer close(v.done)
		for failures := 1; ; failures++ {
			err := v.play(ctx, spk)
			if v.note(time.Time{}, err); errors.Is(err, station.ErrFinal) || !supervise.Sleep(ctx, supervise.BackOff(failures, firstRetry, lastRetry), nil) {
				return
			}
		}
	}()
}

func (v *voice) stop() {
	if v.cancel != nil {
		v.cancel()
		<-v.done
		v.cancel = nil
		v.volume.Set(0)
	}
}

// play runs until the source fails. A failing speaker is no reason to ask for
// the station again, so it is retried with the source held open.
func (v *voice) play(ctx context.Context, spk Speaker) error {
	source, err := v.open(ctx)
	if err != nil {
		return err
	}
	defer source.Close()
	m := &meter{voice: v, source: source}
	for {
		err := spk.Play(ctx, m, &v.volume)
		if m.err != nil {
			return fmt.Errorf("%s: %w", v.name, m.err)
		}
		if v.note(time.Time{}, err); !supervise.Sleep(ctx, firstRetry, nil) {
			return ctx.Err()
		}
	}
}

func (v *voice) note(loud time.Time, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.loud.IsZero() {
		v.firstLoud = loud
	}
	v.loud, v.err = loud, err
}

// trouble returns why the voice will not wake anyone, if so.
func (v *voice) trouble() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case v.err != nil:
		return v.err
	case time.Since(v.loud) < quietGrace, time.Since(v.started) < startGrace:
		return nil
	}
	return fmt.Errorf("%s gave no sound", v.name)
}

// sounds reports whether the speaker has lately taken sound from the voice.
func (v *voice) sounds() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.err == nil && time.Since(v.loud) < quietGrace && v.loud.Sub(v.firstLoud) >= proof
}

// meter tells its voice whenever sound passes.
type meter struct {
	voice  *voice
	source io.Reader
	err    error
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.source.Read(p)
	if !sound.Silent(p[:n]) {
		m.voice.note(time.Now(), nil)
	}
	m.err = err
	return n, err
}

// tone is endless beeping: four beeps of 880 Hz, then a pause.
type tone struct{ offset int }

func (t *tone) Read(p []byte) (int, error) {
	const (
		beep   = speaker.Rate / 8
		edge   = speaker.Rate / 200 // a fade that avoids clicks
		period = 12 * beep
	)
	for i := range p {
		n := t.offset / speaker.FrameBytes
		var sample int16
		if slot := n / beep; slot < 8 && slot%2 == 0 {
			envelope := min(1, float64(min(n%beep, beep-n%beep))/edge)
			sample = int16(20000 * envelope * math.Sin(2*math.Pi*880*float64(n)/speaker.Rate))
		}
		p[i] = byte(sample >> (8 * (t.offset % 2)))
		t.offset = (t.offset + 1) % (period * speaker.FrameBytes)
	}
	return len(p), nil
}
