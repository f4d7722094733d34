package selftest

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/drivers/alsa"
	"github.com/aerialbox/aerial/drivers/gpio"
	"github.com/aerialbox/aerial/drivers/serial"
)

// listing is the check of a kind of device that is only looked for.
func listing(name string, found []string, err error) Check {
	switch {
	case err != nil && !errors.Is(err, errors.ErrUnsupported):
		return Check{name, Warn, err.Error(), ""}
	case len(found) == 0:
		return Check{name, Absent, "none found", ""}
	}
	return Check{name, Pass, strings.Join(found, "; "), ""}
}

func checkSound(o Options) Check {
	devices, err := alsa.Devices()
	var found []string
	for _, d := range devices {
		found = append(found, fmt.Sprintf("%s (%v)", d.Name, d))
	}
	c := listing("Sound", found, err)
	if c.Result == Absent {
		c.Advice = o.Board.Advice.Sound
	}
	if c.Result != Pass || o.Running != nil {
		return c
	}
	pcm, err := alsa.Open(alsa.Options{Device: o.Settings.Speaker.Device, Rates: []int{48000, 44100}})
	if err != nil {
		return Check{c.Name, Warn, c.Detail + ": " + err.Error(), "Check device under [speaker], and that no other program is playing."}
	}
	defer pcm.Close()
	c.Detail += fmt.Sprintf(": opens at %d Hz", pcm.Rate())
	return c
}

func checkSerial() Check {
	ports, err := serial.Ports()
	var found []string
	for _, p := range ports {
		found = append(found, strings.Join([]string{p.Path, p.USBID, p.Product}, " "))
	}
	return listing("Serial ports", found, err)
}

func checkPins() Check {
	lines, err := gpio.Lines()
	var chips []string
	count := map[string]int{}
	for _, line := range lines {
		if count[line.Chip]++; !slices.Contains(chips, line.Chip) {
			chips = append(chips, line.Chip)
		}
	}
	for i, chip := range chips {
		chips[i] = fmt.Sprintf("%d lines on %s", count[chip], chip)
	}
	return listing("GPIO", chips, err)
}
