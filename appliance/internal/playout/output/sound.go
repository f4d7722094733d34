package output

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	audio "github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/drivers/alsa"
)

const (
	// soundLead covers opening the sound device and filling its buffer.
	soundLead = 300 * time.Millisecond
	// Sounds may overlap, up to these limits, which leave room in the mixer
	// for the radio and an alarm.
	maxSounds     = 8
	maxSoundBytes = 2 * MaxSound
)

// sound plays each event's data through the speaker.
type sound struct {
	speaker *speaker.Speaker
	volume  *speaker.Volume

	mu           sync.Mutex
	playing      int
	playingBytes int
	hush         context.Context
	silence      context.CancelFunc
}

func newSound(s *speaker.Speaker, volume int) *sound {
	hush, silence := context.WithCancel(context.Background())
	return &sound{speaker: s, volume: speaker.NewVolume(speaker.Percent(float64(volume))), hush: hush, silence: silence}
}

// Fire returns at once. The cue is done when the sound has begun or failed.
func (s *sound) Fire(ctx context.Context, cue Cue) {
	s.mu.Lock()
	hush, room := s.hush, s.playing < maxSounds && s.playingBytes+len(cue.Data) <= maxSoundBytes
	if room {
		s.playing++
		s.playingBytes += len(cue.Data)
	}
	s.mu.Unlock()
	if !room {
		cue.Done(fmt.Errorf("too many sounds overlap; the limit is %d, of %d MiB together", maxSounds, maxSoundBytes>>20))
		return
	}
	go func() {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(hush, cancel)()
		var once sync.Once
		begun := time.AfterFunc(max(time.Until(cue.Due), soundLead), func() { once.Do(func() { cue.Done(nil) }) })
		err := s.play(ctx, cue)
		begun.Stop()
		once.Do(func() { cue.Done(err) })

		s.mu.Lock()
		defer s.mu.Unlock()
		s.playing--
		s.playingBytes -= len(cue.Data)
	}()
}

func (s *sound) play(ctx context.Context, cue Cue) error {
	pcm, err := audio.Decode(bytes.NewReader(cue.Data))
	if err != nil {
		return err
	}
	return absent(s.speaker.PlayAt(ctx, pcm, s.volume, cue.Due))
}

// absent marks the lack of a sound device as the lack of an output.
func absent(err error) error {
	if errors.Is(err, alsa.ErrNoDevice) || errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("%w: %w", ErrAbsent, err)
	}
	return err
}

func (s *sound) Wait(ctx context.Context) {
	waitUntil(ctx, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.playing == 0
	})
}

// Safe silences the script's sounds, and leaves the radio and alarms alone.
func (s *sound) Safe(ctx context.Context) error {
	s.mu.Lock()
	s.silence()
	s.hush, s.silence = context.WithCancel(context.Background())
	s.mu.Unlock()
	s.Wait(ctx)
	return nil
}

func (s *sound) State() (string, error) {
	device, err := s.speaker.Device()
	return device, absent(err)
}
