package pivm

import (
	"errors"
	"strings"
)

// trybootLine is how the kernel announces the restart that asks for a trial.
const trybootLine = "reboot: Restarting system with command '0 tryboot'"

// osPrefix returns what the firmware puts before the names of the kernel's
// files in this start: the os_prefix of tryboot.txt, once, if it was asked for.
func (m *Machine) osPrefix() (string, error) {
	if !m.Tryboot || !m.askedForTrial {
		return "", nil
	}
	m.askedForTrial = false
	config, err := m.Card.ReadFile("tryboot.txt")
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(config)) {
		if prefix, ok := strings.CutPrefix(strings.TrimSpace(line), "os_prefix="); ok {
			return prefix, nil
		}
	}
	return "", errors.New("tryboot.txt has no os_prefix")
}

// showFirmware adds the node by which the guest knows that it can ask for a trial.
func (m *Machine) showFirmware(tree string) error {
	if !m.Tryboot {
		return nil
	}
	return treeTool("fdtput", "--create", tree, "/chosen/bootloader")
}
