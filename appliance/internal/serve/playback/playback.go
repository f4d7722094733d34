// Package playback plays a station on the box's speaker.
package playback

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const (
	// The player says that it is waiting after this long without sound.
	starved       = 2 * time.Second
	defaultVolume = 70
)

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

// Options configures a Player.
type Options struct {
	DataDir   string
	Catalogue *station.Catalogue
	Speaker   *speaker.Speaker
	Log       *slog.Logger
}

// Player plays one station at a time. It never starts by itself, not even
// after a restart: that would be a request that no user made.
type Player struct {
	Options
	file   store.File[level]
	volume *speaker.Volume

	mu      sync.Mutex
	percent int
	current *session
}

// level is the content of speaker.json, and the body of a change of volume.
type level struct {
	Volume *int `json:"volume"`
}

// session is one press of Play.
type session struct {
	station station.Station
	cancel  context.CancelFunc
	stream  atomic.Pointer[station.Stream]
	heard   atomic.Pointer[time.Time]
	begun   chan struct{} // closed when the speaker has taken sound
	done    chan struct{}
	err     error // set before done is closed
}

// New returns a Player at the stored volume.
func New(o Options) *Player {
	p := &Player{Options: o, file: store.File[level]{Path: filepath.Join(o.DataDir, "speaker.json"), Version: 1}}
	own, err := p.file.Load()
	if err != nil {
		o.Log.Warn("the speaker's volume is forgotten", "error", err)
	}
	// The first release kept it with the internet stations, whose owner reports a fault there.
	former, _ := store.File[level]{Path: filepath.Join(o.DataDir, "netradio", "stations.json"), Version: 1}.Load()
	p.percent = *cmp.Or(own.Volume, former.Volume, new(defaultVolume))
	p.volume = speaker.NewVolume(speaker.Percent(float64(p.percent)))
	return p
}

func (p *Player) setVolume(l level) error {
	if l.Volume == nil || *l.Volume < 0 || *l.Volume > 100 {
		return web.Errorf(http.StatusBadRequest, `give "volume", from 0 to 100`)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.percent = *l.Volume
	p.volume.Set(speaker.Percent(float64(p.percent)))
	if err := p.file.Save(l); err != nil {
		p.Log.Warn("cannot save the speaker's volume", "error", err)
	}
	return nil
}

// play starts a station, and waits until it is heard, it fails, or ctx ends. Of
// two with one name, it takes the one on the band first.
func (p *Player) play(ctx context.Context, name string, first station.Band) error {
	found, ok := p.Catalogue.Find(station.Request{Station: name, Band: first})
	if !ok {
		found, ok = p.Catalogue.Find(station.Request{Station: name})
	}
	if !ok {
		return web.Errorf(http.StatusNotFound, "%w %.140q; /api/stations lists them", station.ErrUnknownStation, name)
	}
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	s := &session{station: found, cancel: cancel, begun: make(chan struct{}), done: make(chan struct{})}
	p.replace(s)
	go func() {
		defer close(s.done)
		defer cancel()
		if err := p.run(life, s); err != nil && life.Err() == nil {
			s.err = err
			p.Log.Warn("the station on the speaker has stopped", "error", err)
		}
	}()
	select {
	case <-ctx.Done():
	case <-s.begun:
	case <-s.done:
		if errors.Is(s.err, station.ErrTooOften) {
			return web.Errorf(http.StatusTooManyRequests, "%w", s.err)
		} else if s.err != nil {
			return web.Errorf(http.StatusBadGateway, "%w", s.err)
		}
	}
	return nil
}

func (p *Player) run(ctx context.Context, s *session) error {
	stream, err := p.Catalogue.Open(ctx, station.Request{Station: s.station.ID, Decoded: true, Priority: station.Operator, Holder: "the speaker"})
	if err != nil {
		return err
	}
	s.stream.Store(stream)
	sound := speaker.Buffer(ctx, stream)
	defer sound.Close()
	if err := p.Speaker.Play(ctx, &meter{session: s, sound: sound}, p.volume); err != nil {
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
	if n > 0 {
		m.session.heard.Store(new(time.Now()))
	}
	if m.taken < proof {
		if m.taken += n; m.taken >= proof {
			close(m.session.begun)
		}
	}
	return n, err
}

// replace makes s the session, and waits for the one before to end.
func (p *Player) replace(s *session) {
	p.mu.Lock()
	old := p.current
	p.current = s
	p.mu.Unlock()
	if old != nil {
		old.cancel()
		<-old.done
	}
}

// Stop silences the station on the speaker, if there is one.
func (p *Player) Stop() { p.replace(nil) }

func (p *Player) status() Playback {
	p.mu.Lock()
	s, status := p.current, Playback{State: "stopped", Volume: p.percent}
	p.mu.Unlock()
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
		status.State, status.Title = "playing", s.stream.Load().Programme()
		if time.Since(*heard) > starved {
			status.State = "waiting"
		}
	}
	return status
}
