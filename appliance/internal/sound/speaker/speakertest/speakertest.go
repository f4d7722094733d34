// Package speakertest is a sound device for tests: it takes sound at the pace
// of a real one and remembers it. It works inside a synctest bubble, where the
// mixer outlives the last stream by a second: sleep that long before leaving.
package speakertest

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
)

// Buffer is how much sound the device holds before Write blocks.
const Buffer = 50 * time.Millisecond

// Device records what a Speaker plays. The zero Device is ready to use.
type Device struct {
	mu      sync.Mutex
	samples []int16
	opened  []string
	first   time.Time
	fault   error
}

// New returns a Speaker that plays on a new Device.
func New() (*speaker.Speaker, *Device) {
	d := new(Device)
	return speaker.New(speaker.Options{Open: d.Open}), d
}

// Open is for [speaker.Options].
func (d *Device) Open(name string) (speaker.Output, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fault != nil {
		return nil, d.fault
	}
	d.opened = append(d.opened, name)
	return &output{device: d, heard: time.Now()}, nil
}

// Fail makes opening and writing fail with err, until it is called with nil.
func (d *Device) Fail(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = err
}

// Samples is everything written so far, left and right interleaved.
func (d *Device) Samples() []int16 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.samples)
}

// Opened lists the device name of each successful Open.
func (d *Device) Opened() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.opened)
}

// FirstSound is when the first sample other than silence is heard, or the
// zero time if none has been written.
func (d *Device) FirstSound() time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.first
}

type output struct {
	device *Device
	heard  time.Time // when all that was written will have been heard
}

func (o *output) Delay() time.Duration { return max(time.Until(o.heard), 0) }
func (o *output) Close() error         { return nil }

func (o *output) Write(pcm []byte) (int, error) {
	start := time.Now().Add(o.Delay())
	if err := o.device.record(pcm, start); err != nil {
		return 0, err
	}
	o.heard = start.Add(duration(len(pcm)))
	time.Sleep(o.Delay() - Buffer)
	return len(pcm), nil
}

func (d *Device) record(pcm []byte, start time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fault != nil {
		return d.fault
	}
	for i := 0; i+1 < len(pcm); i += 2 {
		s := int16(binary.LittleEndian.Uint16(pcm[i:]))
		if s != 0 && d.first.IsZero() {
			d.first = start.Add(duration(i))
		}
		d.samples = append(d.samples, s)
	}
	return nil
}

func duration(bytes int) time.Duration {
	return time.Duration(bytes/speaker.FrameBytes) * time.Second / speaker.Rate
}
