//go:build !linux

package alsa

import (
	"errors"
	"fmt"
	"time"
)

func unsupported() error {
	return fmt.Errorf("sound output needs Linux: %w", errors.ErrUnsupported)
}

// Devices fails: ALSA needs Linux.
func Devices() ([]Device, error) { return nil, unsupported() }

// PCM is an open playback device. There are none on this system.
type PCM struct{}

// Open fails: ALSA needs Linux.
func Open(Options) (*PCM, error) { return nil, unsupported() }

// Rate is zero: ALSA needs Linux.
func (*PCM) Rate() int { return 0 }

// Write fails: ALSA needs Linux.
func (*PCM) Write([]byte) (int, error) { return 0, unsupported() }

// Delay is zero: ALSA needs Linux.
func (*PCM) Delay() time.Duration { return 0 }

// Close does nothing: ALSA needs Linux.
func (*PCM) Close() error { return nil }

// Device is the zero Device: ALSA needs Linux.
func (*PCM) Device() Device { return Device{} }

type mixer struct{}

func openMixer(int) (mixer, error)         { return mixer{}, unsupported() }
func (mixer) close()                       {}
func (mixer) controls() ([]control, error) { return nil, unsupported() }
func (mixer) set(control) error            { return unsupported() }
