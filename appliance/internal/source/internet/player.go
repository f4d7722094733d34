package internet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// The player says that it is waiting after this long without sound.
const starved = 2 * time.Second

// Playback describes the speaker's station.
type Playback struct {
	// State is "stopped", "connecting", "playing", "waiting" or "failed".
	State   string `json:"state"`
	Station string `json:"station,omitempty"`
	Name    string `json:"name,omitempty"`
	Title   string `json:"title,omitempty"`
	Error   string `json:"error,omitempty"`
	Volume  int    `json:"volume"`
}

// player plays one station at a time. It never starts by itself, not even
// after a restart: that would be a request that no user made.
type player struct {
	radio   *Radio
	speaker *speaker.Speaker
	volume  *speaker.Volume

	mu      sync.Mutex
	current *session
}

// session is one press of Play.
type session struct {
	station Station
	cancel  context.CancelFunc
	sound   atomic.Pointer[Sound]
	heard   atomic.Pointer[time.Time]
	begun   chan struct{} // closed when the speaker has taken sound
	done    chan struct{}
	err     error // set before done is closed
}

func newPlayer(r *Radio, spk *speaker.Speaker) *player {
	p := &player{radio: r, speaker: spk}
	p.volume = speaker.NewVolume(speaker.Percent(float64(p.percent())))
	return p
}

func (p *player) percent() int {
	if s, _ := p.radio.library.snapshot(); s.Volume != nil {
		return *s.Volume
	}
	return defaultVolume
}

func (p *player) setVolume(percent int) error {
	if percent < 0 || percent > 100 {
		return web.Errorf(http.StatusBadRequest, "the volume runs from 0 to 100")
	}
	l := p.radio.library
	l.mu.Lock()
	defer l.mu.Unlock()
	p.volume.Set(speaker.Percent(float64(percent)))
	l.note(func(s *shelf) { s.Volume = &percent })
	return nil
}

// play starts a station, and waits until it is heard, it fails, or ctx ends.
func (p *player) play(ctx context.Context, name string) error {
	station, _, err := p.radio.library.find(name)
	if err != nil {
		return err
	}
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	s := &session{station: station, cancel: cancel, begun: make(chan struct{}), done: make(chan struct{})}
	p.replace(s)
	go func() {
		defer close(s.done)
		defer cancel()
		if err := p.run(life, s); err != nil && life.Err() == nil {
			s.err = err
			p.radio.log.Warn("internet radio has stopped", "error", err)
		}
	}()
	select {
	case <-ctx.Done():
	case <-s.begun:
	case <-s.done:
		if errors.Is(s.err, errTooOften) {
			return web.Errorf(http.StatusTooManyRequests, "%w", s.err)
		} else if s.err != nil {
			return web.Errorf(http.StatusBadGateway, "%w", s.err)
		}
	}
	return nil
}

func (p *player) run(ctx context.Context, s *session) error {
	sound, err := p.radio.Listen(ctx, s.station.ID, "")
	if err != nil {
		return err
	}
	defer sound.Close()
	s.sound.Store(sound)
	if err := p.speaker.Play(ctx, &meter{session: s, sound: sound}, p.volume); err != nil {
		return fmt.Errorf("%s: %w", s.station.Name, err)
	}
	return nil
}

// meter notes when the speaker takes sound.
type meter struct {
	session *session
	sound   io.Reader
	taken   int
}

func (m *meter) Read(p []byte) (int, error) {
	// More than the speaker reads ahead, so its device is known to work.
	const proof = speaker.Rate * speaker.FrameBytes / 2
	n, err := m.sound.Read(p)
	m.session.heard.Store(new(time.Now()))
	if m.taken < proof {
		if m.taken += n; m.taken >= proof {
			close(m.session.begun)
		}
	}
	return n, err
}

// replace makes s the session, and waits for the one before to end.
func (p *player) replace(s *session) {
	p.mu.Lock()
	old := p.current
	p.current = s
	p.mu.Unlock()
	if old != nil {
		old.cancel()
		<-old.done
	}
}

// StopPlaying silences the station on the speaker, if there is one.
func (r *Radio) StopPlaying() { r.player.replace(nil) }

func (p *player) status() Playback {
	p.mu.Lock()
	s := p.current
	p.mu.Unlock()
	status := Playback{State: "stopped", Volume: p.percent()}
	if s == nil {
		return status
	}
	status.Station, status.Name = s.station.ID, s.station.Name
	select {
	case <-s.done:
		if s.err != nil {
			status.State, status.Error = "failed", s.err.Error()
		}
		return status
	default:
	}
	status.State = "connecting"
	if heard := s.heard.Load(); heard != nil {
		status.State, status.Title = "playing", s.sound.Load().stream.Title()
		if time.Since(*heard) > starved {
			status.State = "waiting"
		}
	}
	return status
}
