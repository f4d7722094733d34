// Package alsa plays sound through the Linux kernel's PCM devices, with no C
// library and no configuration files.
//
// It talks to the hardware directly, so a device has one user at a time and
// nothing is resampled: ask [PCM.Rate] what the device agreed to. Opening
// leaves the card's mixer alone, and many start silent: see [Device.Unmute].
package alsa

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// ErrNoDevice reports that no sound device fits the name asked for.
var ErrNoDevice = errors.New("no such sound device")

// Device is one playback device of a sound card.
type Device struct {
	Card   int    // card number
	Index  int    // device number on that card
	ID     string // the card's short name, such as "Headphones"
	Name   string // the card's name for people
	Driver string // the kernel driver, such as "USB-Audio"
}

// String gives the device's address in the usual form, "hw:CARD,DEVICE".
func (d Device) String() string { return fmt.Sprintf("hw:%d,%d", d.Card, d.Index) }

// Options says which device to open, and how.
type Options struct {
	// Device is "usb", "headphones", a card's ID or number, or "hw:CARD,DEVICE".
	// Empty picks a USB device, else the headphone jack, else the first device.
	Device string
	// Rates lists acceptable sample rates, best first. Empty means 48 kHz.
	Rates []int
	// Buffer is roughly how much sound the device holds. Zero means 100 ms.
	Buffer time.Duration
}

func (d Device) usb() bool { return d.Driver == "USB-Audio" }

func (d Device) headphones() bool {
	return strings.Contains(strings.ToLower(d.ID+d.Name), "headphone")
}

// answersTo reports whether name, in lower case, picks the device.
func (d Device) answersTo(name string) bool {
	switch name {
	case "usb":
		return d.usb()
	case "headphones", "headphone", "jack":
		return d.headphones()
	}
	card, index, hasIndex := strings.Cut(strings.TrimPrefix(name, "hw:"), ",")
	if hasIndex && index != fmt.Sprint(d.Index) {
		return false
	}
	return card == fmt.Sprint(d.Card) || strings.EqualFold(card, d.ID)
}

// Find gives the device that a name picks: see [Options].
func Find(name string) (Device, error) {
	devices, err := Devices()
	if err != nil {
		return Device{}, err
	}
	return choose(devices, name)
}

func choose(devices []Device, name string) (Device, error) {
	if len(devices) == 0 {
		return Device{}, fmt.Errorf("%w: no sound card found; plug in a USB sound device", ErrNoDevice)
	}
	name = strings.ToLower(strings.TrimSpace(name))
	wanted := []string{name}
	if name == "" || name == "default" {
		wanted = []string{"usb", "headphones", devices[0].String()}
	}
	for _, w := range wanted {
		for _, d := range devices {
			if d.answersTo(w) {
				return d, nil
			}
		}
	}
	var known []string
	for _, d := range devices {
		known = append(known, fmt.Sprintf("%s (%s)", d, d.ID))
	}
	return Device{}, fmt.Errorf("%w: %q; choose from %s", ErrNoDevice, name, strings.Join(known, ", "))
}

// layout is the shape of a frame as the device wants it.
type layout struct {
	sampleBytes int // 2, 3 or 4, little-endian
	channels    int
}

func (l layout) frameBytes() int { return l.sampleBytes * l.channels }

// convert appends 16-bit stereo frames to dst in the device's layout. A mono
// device gets the mean; channels past the second are silent.
func (l layout) convert(dst, stereo []byte) []byte {
	for ; len(stereo) >= 4; stereo = stereo[4:] {
		pair := [2]int16{int16(stereo[0]) | int16(stereo[1])<<8, int16(stereo[2]) | int16(stereo[3])<<8}
		if l.channels == 1 {
			pair[0] = int16((int32(pair[0]) + int32(pair[1])) / 2)
		}
		for c := range l.channels {
			var s int16
			if c < len(pair) {
				s = pair[c]
			}
			for range l.sampleBytes - 2 {
				dst = append(dst, 0)
			}
			dst = append(dst, byte(s), byte(s>>8))
		}
	}
	return dst
}
