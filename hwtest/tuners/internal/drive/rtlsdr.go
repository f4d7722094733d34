package drive

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

// RTL holds one dongle.
type RTL struct{ dongle *rtlsdr.Dongle }

// Settings is the part of [rtlsdr.Options] that tests vary.
type Settings struct {
	Serial     string
	Frequency  int64
	SampleRate int
	Gain       rtlsdr.Gain
	PPM        float64
}

// List lists the dongles.
func (*RTL) List(_ bool, dongles *[]rtlsdr.Info) (err error) {
	*dongles, err = rtlsdr.List()
	return err
}

// Open opens a dongle, and keeps any that is open if that fails.
func (r *RTL) Open(s Settings, _ *bool) error {
	dongle, err := rtlsdr.Open(context.Background(), rtlsdr.Options{
		Serial: s.Serial, Frequency: s.Frequency, SampleRate: s.SampleRate, Gain: s.Gain, PPM: s.PPM,
	})
	if err == nil {
		r.dongle = dongle
	}
	return err
}

// Close closes the dongle.
func (r *RTL) Close(_ bool, _ *bool) error { return r.dongle.Close() }

// Tune sets the frequency.
func (r *RTL) Tune(frequency int64, _ *bool) error { return r.dongle.Tune(frequency) }

// Stats reads the statistics.
func (r *RTL) Stats(_ bool, stats *rtlsdr.Stats) error {
	*stats = r.dongle.Stats()
	return nil
}

// Flow is what a reading of the emulated dongle's counter found.
type Flow struct {
	First uint32
	Gaps  int
}

// Read reads samples that count up in four-byte words.
func (r *RTL) Read(reading Reading, flow *Flow) error {
	ctx, cancel := context.WithTimeout(context.Background(), reading.Limit)
	defer cancel()
	var next uint32
	for buffer, total := make([]byte, 1<<16), 0; total < reading.Bytes; {
		n, err := r.dongle.Read(ctx, buffer)
		if total == 0 && errors.Is(err, rtlsdr.ErrOverflow) {
			continue // the host was slow to ask
		}
		if err != nil {
			return err
		}
		if total == 0 {
			next = binary.LittleEndian.Uint32(buffer)
			flow.First = next
		}
		for p := buffer[:n]; len(p) >= 4; p = p[4:] {
			word := binary.LittleEndian.Uint32(p)
			if word != next {
				flow.Gaps++
			}
			next = word + 1
		}
		total += n
	}
	return nil
}
