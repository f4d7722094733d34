package speaker

import (
	"errors"
	"log/slog"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/drivers/alsa"
)

// device is a sound card, behind a resampler in case it lacks 48 kHz.
type device struct {
	*alsa.PCM
	resampler *sound.Resampler
	converted []byte
}

func findALSA(name string) (string, error) {
	d, err := alsa.Find(name)
	if err != nil {
		return "", err
	}
	return d.Name + " (" + d.String() + ")", nil
}

// cards opens sound cards, and sees to it that they can be heard.
type cards struct {
	log      *slog.Logger
	ownMixer bool
	seen     sync.Map // of alsa.Device
}

// setLevel leaves a shared machine's mixer to its owner, except for a card that
// is silent when first met: that is how many start.
func (c *cards) setLevel(d alsa.Device) error {
	if c.ownMixer {
		return d.ResetLevels()
	}
	if _, seen := c.seen.LoadOrStore(d, true); seen {
		return nil
	}
	return d.Unmute()
}

func (c *cards) open(name string) (Output, error) {
	pcm, err := alsa.Open(alsa.Options{Device: name, Rates: []int{Rate, 44100, 96000, 32000, 16000}})
	if err != nil {
		return nil, err
	}
	resampler, err := sound.NewResampler(Rate, pcm.Rate())
	if err != nil {
		return nil, errors.Join(err, pcm.Close())
	}
	if err := c.setLevel(pcm.Device()); err != nil {
		c.log.Warn("the sound card may be silent", "error", err)
	}
	return &device{PCM: pcm, resampler: resampler}, nil
}

func (d *device) Write(pcm []byte) (int, error) {
	d.converted = d.resampler.Process(d.converted[:0], pcm)
	if _, err := d.PCM.Write(d.converted); err != nil {
		return 0, err
	}
	return len(pcm), nil
}
