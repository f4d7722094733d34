// Package speaker is the one mixer in front of the sound device. Script
// events, internet radio and alarms all play through it, at the same time if
// need be.
//
// All sound here is 48 kHz stereo, 16-bit little-endian.
package speaker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
)

const (
	// Rate is the sample rate of everything played.
	Rate = 48000
	// FrameBytes is the size of one sample for each of the two channels.
	FrameBytes = 4
	// MaxStreams is how many streams can play at once.
	MaxStreams = 16
)

// ErrBusy reports that MaxStreams streams are playing already.
var ErrBusy = errors.New("too many sounds are playing at once")

// Output is an open sound device. Write blocks while the device is full, which
// paces the mixer.
type Output interface {
	io.WriteCloser
	// Delay is how long from now the next frame written will be heard.
	Delay() time.Duration
}

// Options configures a Speaker.
type Options struct {
	// Device names the sound device as package alsa does; empty picks one.
	Device string
	Log    *slog.Logger
	// OwnMixer says that nobody else can set the sound card's levels.
	OwnMixer bool
	// Open replaces the real sound device; see package speakertest.
	Open func(device string) (Output, error)
}

// Speaker mixes streams onto one device, which is open only while something
// plays. It is safe for concurrent use.
type Speaker struct {
	log  *slog.Logger
	open func(device string) (Output, error)
	find func(device string) (string, error)

	mu     sync.Mutex
	device string
	voices []*voice
	mixing bool // the mixer goroutine is running
}

// New returns a Speaker. It opens nothing and starts nothing.
func New(opts Options) *Speaker {
	s := &Speaker{log: opts.Log, open: opts.Open, device: opts.Device}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	s.find = func(device string) (string, error) { return device, nil }
	if s.open == nil {
		s.open, s.find = (&cards{log: s.log, ownMixer: opts.OwnMixer}).open, findALSA
	}
	return s
}

// SetDevice changes the device. Whatever is playing moves to it.
func (s *Speaker) SetDevice(device string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.device = device
}

// Device names the device that would play now, or says why there is none.
func (s *Speaker) Device() (string, error) {
	s.mu.Lock()
	device := s.device
	s.mu.Unlock()
	return s.find(device)
}

// Play plays pcm and returns nil once its end has been heard. It returns early
// with an error if ctx ends, pcm fails, or the device is missing or fails.
//
// pcm is read in the caller's goroutine, at the pace of the device and a
// fifth of a second ahead of it; sound begins once that much is in hand. While
// pcm has nothing to give, this stream is silent and the others go on. The end
// of ctx silences the stream at once, but Play cannot return while a Read
// blocks. A nil volume is full volume.
func (s *Speaker) Play(ctx context.Context, pcm io.Reader, volume *Volume) error {
	return s.PlayAt(ctx, pcm, volume, time.Time{})
}

// PlayAt is like Play, but the first frame is heard at start, allowing for the
// device's own delay. Call it a few tenths of a second ahead.
func (s *Speaker) PlayAt(ctx context.Context, pcm io.Reader, volume *Volume, start time.Time) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	v := newVoice(volume, start, ctx.Done(), stop)
	if err := s.add(v); err != nil {
		return err
	}
	readErr := v.fill(pcm)
	<-ctx.Done()
	if cause := context.Cause(ctx); !errors.Is(cause, errHeard) {
		return cause
	}
	if readErr != nil {
		return fmt.Errorf("read sound: %w", readErr)
	}
	return nil
}

func (s *Speaker) add(v *voice) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.voices = slices.DeleteFunc(s.voices, (*voice).over)
	if len(s.voices) >= MaxStreams {
		return fmt.Errorf("%w (the limit is %d)", ErrBusy, MaxStreams)
	}
	s.voices = append(s.voices, v)
	if !s.mixing {
		s.mixing = true
		go func() {
			cpu.Charge("speaker")
			s.mix()
		}()
	}
	return nil
}
