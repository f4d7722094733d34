package pivm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/hwtest/internal/backports"
)

// Board is a Raspberry Pi that QEMU can be.
type Board int

// The boards.
const (
	Pi3 Board = iota
	Pi4
)

func (b Board) String() string { return b.model().name }

type model struct {
	name, machine, deviceTree string
	// edits are the properties to set in the device tree: node, name and value.
	edits [][3]string
}

func (b Board) model() model {
	if b != Pi4 {
		return model{name: "Raspberry Pi 3", machine: "raspi3b", deviceTree: "bcm2710-rpi-3-b.dtb"}
	}
	// QEMU's Pi 4 has no PCIe, so USB is on the older controller. The card is too.
	return model{name: "Raspberry Pi 4", machine: "raspi4b", deviceTree: "bcm2711-rpi-4-b.dtb", edits: [][3]string{
		{"/soc/serial@7e201000/bluetooth", "status", "disabled"},
		{"/soc/mmc@7e202000", "status", "okay"},
		{"/soc/usb@7e980000", "status", "okay"},
		{"/soc/usb@7e980000", "compatible", "brcm,bcm2835-usb"},
		{"/soc/usb@7e980000", "dr_mode", "host"},
	}}
}

// emulator returns the installed QEMU if it has the board, and otherwise that of
// Debian's backports.
func (b Board) emulator(ctx context.Context, args []string) (*exec.Cmd, error) {
	const program = "qemu-system-aarch64"
	installed := exec.CommandContext(ctx, program, args...)
	if b == Pi3 {
		return installed, nil
	}
	machines, _ := exec.CommandContext(ctx, program, "-M", "help").Output() // one that fails has none
	if strings.Contains(string(machines), b.model().machine) {
		return installed, nil
	}
	root, err := backports.Unpack("qemu-system-arm")
	if err != nil {
		return nil, fmt.Errorf("the installed QEMU has no %v: %w", b, err)
	}
	libraries, err := filepath.Glob(filepath.Join(root, "usr/lib/*-linux-gnu"))
	cmd := exec.CommandContext(ctx, filepath.Join(root, "usr/bin", program), args...)
	cmd.Env = append(os.Environ(), "LD_LIBRARY_PATH="+strings.Join(libraries, ":"))
	return cmd, err
}

// deviceTree prepares the board's device tree from the card's, and returns its path.
func (m *Machine) deviceTree() (string, error) {
	tree, err := m.take(m.Board.model().deviceTree)
	if err != nil {
		return "", err
	}
	for _, edit := range m.Board.model().edits {
		if err := treeTool("fdtput", "--type", "s", tree, edit[0], edit[1], edit[2]); err != nil {
			return "", err
		}
	}
	if !m.Overlays {
		return tree, nil
	}
	config, err := m.Card.ReadFile("config.txt")
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(config)) {
		name, ok := strings.CutPrefix(strings.TrimSpace(line), "dtoverlay=")
		if !ok {
			continue
		}
		overlay, err := m.take("overlays/" + name + ".dtbo")
		if err != nil {
			return "", err
		}
		if err := treeTool("fdtoverlay", "--input", tree, "--output", tree, overlay); err != nil {
			return "", err
		}
	}
	return tree, nil
}

func treeTool(program string, args ...string) error {
	out, err := exec.Command(program, args...).CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("%s is missing: install device-tree-compiler", program)
	}
	if err != nil {
		return fmt.Errorf("%s %s: %w: %s", program, strings.Join(args, " "), err, out)
	}
	return nil
}
