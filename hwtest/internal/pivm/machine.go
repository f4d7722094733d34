package pivm

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// emulatorArgs are added to the card's kernel command line. QEMU has no FIQ for
// the USB controller, and resets the board as soon as the watchdog is armed.
// The rest only saves time: the Wi-Fi chip's bus, on which QEMU lets each command
// time out, and protections that flush QEMU's address cache at each system call.
const emulatorArgs = "console=ttyAMA1 dwc_otg.fiq_enable=0 dwc_otg.fiq_fsm_enable=0 " +
	"initcall_blacklist=bcm2835_wdt_driver_init,bcm2835_mmc_driver_init nokaslr mitigations=off"

// Machine is QEMU's Raspberry Pi, with the part of the firmware's work that
// QEMU leaves out: it takes the kernel, device tree and command line from the
// card, and does so again when the guest restarts.
type Machine struct {
	Board Board
	Card  Card
	// Overlays applies the overlays that the card's config.txt names.
	Overlays bool
	// Tryboot plays the firmware's part in a kernel's trial too, but for start.elf
	// and the watchdog.
	Tryboot bool
	// Dir is a folder for the files taken from the card.
	Dir string
	// Forwards are rules of QEMU's user network, such as
	// "hostfwd=tcp:127.0.0.1:8082-:8082". The guest reaches nothing else.
	Forwards []string
	// Devices are further arguments to QEMU.
	Devices []string
	// Console receives the serial console.
	Console io.Writer
	// OnBoot, if set, is called before each start.
	OnBoot func()

	askedForTrial bool
	prefix        string // of the kernel's files, in this start
}

// Run powers the machine on. When ctx ends it pulls the plug, with SIGKILL.
func (m *Machine) Run(ctx context.Context) error {
	for {
		if m.OnBoot != nil {
			m.OnBoot()
		}
		err := m.boot(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// boot returns nil when the guest restarts.
func (m *Machine) boot(ctx context.Context) error {
	args, err := m.arguments()
	if err != nil {
		return err
	}
	ctx, kill := context.WithCancel(ctx)
	defer kill()
	cmd, err := m.Board.emulator(ctx, args)
	if err != nil {
		return err
	}
	var stderr strings.Builder
	cmd.Stderr = &stderr
	console, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); errors.Is(err, exec.ErrNotFound) {
		return errors.New("qemu-system-aarch64 is missing: install QEMU (on Debian, qemu-system-arm)")
	} else if err != nil {
		return err
	}
	// Without its watchdog the guest cannot reset itself, but says that it wants to.
	restart := false
	for lines := bufio.NewScanner(io.TeeReader(console, m.Console)); !restart && lines.Scan(); {
		restart = strings.Contains(lines.Text(), "reboot: Restarting system") || strings.Contains(lines.Text(), "] Rebooting in ")
		m.askedForTrial = strings.Contains(lines.Text(), trybootLine)
	}
	kill()
	err = cmd.Wait()
	if restart {
		return nil
	}
	return errors.Join(fmt.Errorf("QEMU ended: %s", strings.TrimSpace(stderr.String())), err)
}

func (m *Machine) arguments() ([]string, error) {
	var err error
	if m.prefix, err = m.osPrefix(); err != nil {
		return nil, err
	}
	kernel, err := m.take("vmlinuz")
	if err != nil {
		return nil, err
	}
	deviceTree, err := m.deviceTree()
	if err == nil {
		err = m.showFirmware(deviceTree)
	}
	if err != nil {
		return nil, err
	}
	text, err := m.Card.ReadFile(m.prefix + "cmdline.txt")
	if err != nil {
		return nil, err
	}
	cmdline := slices.DeleteFunc(strings.Fields(string(text)), func(arg string) bool { return strings.HasPrefix(arg, "console=") })
	return append([]string{
		// One thread: with four, the cores that wait for the first slow its boot.
		"-M", m.Board.model().machine, "-accel", "tcg,thread=single",
		"-display", "none", "-monitor", "none", "-serial", "file:/dev/stdout", "-no-reboot",
		"-kernel", kernel, "-dtb", deviceTree,
		"-append", strings.Join(append(cmdline, emulatorArgs), " "),
		"-drive", "format=raw,if=sd,file=" + escape(string(m.Card)),
		"-netdev", strings.Join(append([]string{"user,id=net,restrict=on"}, m.Forwards...), ","),
		"-device", "usb-net,netdev=net",
	}, m.Devices...), nil
}

// take copies a file of the boot partition into Dir, and returns its path there.
func (m *Machine) take(name string) (string, error) {
	content, err := m.Card.ReadFile(m.prefix + name)
	if err != nil {
		return "", err
	}
	path := filepath.Join(m.Dir, filepath.Base(name))
	return path, os.WriteFile(path, content, 0o600)
}

// escape makes a path safe in a QEMU option.
func escape(path string) string { return strings.ReplaceAll(path, ",", ",,") }
