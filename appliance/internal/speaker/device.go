package speaker

import "github.com/aerialbox/aerial/drivers/alsa"

func openALSA(device string) (Output, error) {
	pcm, err := alsa.Open(alsa.Options{Device: device, Rates: []int{Rate}})
	if err != nil {
		return nil, err
	}
	return pcm, nil
}
