package gpio

import (
	"fmt"
	"os"
	"strings"

	"periph.io/x/conn/v3/driver/driverreg"
	"periph.io/x/host/v3/gpioioctl"
)

// Lines lists the machine's named pins.
func Lines() ([]Line, error) {
	if _, err := driverreg.Init(); err != nil {
		return nil, fmt.Errorf("start GPIO: %w", err)
	}
	var lines []Line
	for _, chip := range gpioioctl.Chips {
		for _, l := range chip.Lines() {
			if strings.HasPrefix(chip.Path(), "/dev/gpiochip") && l.Name() != "" {
				lines = append(lines, Line{Name: l.Name(), Chip: chip.Label(), User: l.Consumer()})
			}
		}
	}
	return lines, nil
}

// claim finds a pin for one user. periph has one object for each pin in a
// process, so the kernel cannot tell two users in this one apart; a pin that
// has been claimed carries our name as its consumer, and that tells.
func claim(name string) (line, error) {
	lines, err := Lines()
	if err != nil {
		return nil, err
	}
	if len(lines) == 0 {
		return nil, fmt.Errorf("%w: %s; this machine has no GPIO, or no access to /dev/gpiochip0 (join the group \"gpio\")", ErrNoPin, name)
	}
	for _, chip := range gpioioctl.Chips {
		if l := chip.ByName(name); l != nil {
			if strings.HasSuffix(l.Consumer(), fmt.Sprintf("@%d", os.Getpid())) {
				return nil, fmt.Errorf("%s already has another job in this program; choose another pin", name)
			}
			return l, nil
		}
	}
	return nil, fmt.Errorf("%w: %s; use its BCM name, such as GPIO17", ErrNoPin, name)
}
