package board

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// ShowState sets the activity LED: blinking fast while searching, steady when
// locked, and on with a short gap every two seconds in holdover. The kernel
// does the blinking. A board without the LED is left alone.
func (b *Board) ShowState(state clock.State) error {
	if !b.onImage {
		return nil
	}
	type attribute struct{ name, value string }
	pattern := []attribute{{"trigger", "timer"}, {"delay_on", "150"}, {"delay_off", "150"}}
	switch state {
	case clock.Locked:
		pattern = []attribute{{"trigger", "default-on"}}
	case clock.Holdover:
		pattern = []attribute{{"trigger", "timer"}, {"delay_on", "1800"}, {"delay_off", "200"}}
	}
	var err error
	for _, name := range []string{"ACT", "led0"} {
		dir := b.path("sys/class/leds/" + name)
		if _, missing := os.Stat(dir); missing != nil {
			continue
		}
		for _, a := range pattern {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, a.name), []byte(a.value), 0o600))
		}
	}
	return err
}

// led returns the kernel's present trigger of the activity LED, or "".
func (b *Board) led() string {
	_, active, _ := strings.Cut(b.read("sys/class/leds/ACT/trigger")+b.read("sys/class/leds/led0/trigger"), "[")
	active, _, _ = strings.Cut(active, "]")
	return active
}
