package speaker

import (
	"errors"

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

func openALSA(name string) (Output, error) {
	pcm, err := alsa.Open(alsa.Options{Device: name, Rates: []int{Rate, 44100, 96000, 32000, 16000}})
	if err != nil {
		return nil, err
	}
	resampler, err := sound.NewResampler(Rate, pcm.Rate())
	if err != nil {
		return nil, errors.Join(err, pcm.Close())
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
