package update

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// After a restart with the argument "0 tryboot", the Pi's firmware reads
// tryboot.txt in place of config.txt, once. See "Fail-safe OS updates" and
// "os_prefix" in https://www.raspberrypi.com/documentation/computers/

const (
	// TrybootArgument is what the kernel's restart is given.
	TrybootArgument = "0 tryboot"
	// trialMark is on the command line of a kernel on trial, and of no other. The
	// firmware's own flag would not do: it is also set if os_prefix was ignored.
	trialMark = "aerial.kernel_trial=1"

	trialConfig = "tryboot.txt"
	trialFolder = "try"
	trialStart  = "try.elf" // os_prefix does not apply to the firmware
	trialFixup  = "try.dat"
)

// Firmware describes what started the running kernel.
type Firmware struct {
	// Tryboot is false where the Pi's firmware had no part, as in an emulator.
	Tryboot bool
	// Start and Fixup name the files that this board loads. A Pi 5 has none.
	Start, Fixup string
	// OnTrial is true of a kernel that tryboot.txt named.
	OnTrial bool
}

// ReadFirmware describes the firmware from a Linux system's /proc.
func ReadFirmware(proc string) Firmware {
	var f Firmware
	// The firmware adds these to the device tree; the kernel's files have neither.
	for _, name := range []string{"chosen/bootloader", "system/linux,revision"} {
		_, err := os.Stat(filepath.Join(proc, "device-tree", name))
		f.Tryboot = f.Tryboot || err == nil
	}
	switch chip, _ := os.ReadFile(filepath.Join(proc, "device-tree/compatible")); {
	case bytes.Contains(chip, []byte("brcm,bcm2712")):
	case bytes.Contains(chip, []byte("brcm,bcm2711")):
		f.Start, f.Fixup = "start4.elf", "fixup4.dat"
	default:
		f.Start, f.Fixup = "start.elf", "fixup.dat"
	}
	args, _ := os.ReadFile(filepath.Join(proc, "cmdline")) // none is no trial
	f.OnTrial = commandLine(strings.Fields(string(args))).has(trialMark)
	return f
}

// prepareTrial has a restart with TrybootArgument start newRoot on the boot files
// that are parked behind it. Any other start is the old system's.
func (u *Updater) prepareTrial(table *card.Table, newRoot int) error {
	var files map[string][]byte
	err := u.opts.Card.Mount(parkingPlace(table, newRoot), false, func(dir string) (err error) {
		files, err = trialFiles(os.DirFS(dir), u.opts.Firmware, table.PartUUID(newRoot))
		return err
	})
	if err != nil {
		return fmt.Errorf("the new boot partition: %w", err)
	}
	oldRoot := card.RootA + card.RootB - newRoot
	return u.changeBoot(oldRoot, func(dir string) error {
		// The room is needed, and what was in "files" is in /perm.
		if err := errors.Join(removeTrialFiles(dir), os.RemoveAll(filepath.Join(dir, "files"))); err != nil {
			return err
		}
		for name, content := range files {
			path := filepath.Join(dir, name)
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, 0o600)); err != nil {
				return fmt.Errorf("the new kernel does not fit beside the old, so remove your own files from the card: %w", err)
			}
		}
		return editCommandLine(dir, table.PartUUID(oldRoot), triedFlag)
	})
}

// trialFiles returns what the old boot partition needs in order to start the
// new one's firmware and kernel on root.
func trialFiles(boot fs.FS, firmware Firmware, root string) (map[string][]byte, error) {
	var failed error
	read := func(name string) []byte {
		content, err := fs.ReadFile(boot, name)
		failed = errors.Join(failed, err)
		return content
	}
	// Without a README there, the firmware would take the old kernel's overlays.
	files := map[string][]byte{trialFolder + "/overlays/README": []byte("For the kernel on trial.\n")}
	for _, pattern := range []string{"*.dtb", "overlays/*"} {
		names, _ := fs.Glob(boot, pattern) // the patterns are sound
		for _, name := range names {
			files[trialFolder+"/"+name] = read(name)
		}
	}
	files[trialFolder+"/vmlinuz"] = compress(read("vmlinuz"))

	// The firmware arms the watchdog, and the kernel feeds it only so long. That
	// resets a kernel that hangs, or that waits for a card which it cannot see.
	args := slices.DeleteFunc(strings.Fields(string(read("cmdline.txt"))), func(arg string) bool { return strings.HasPrefix(arg, "root=") })
	args = append(args, "root="+root, "watchdog.open_timeout=120", trialMark)
	files[trialFolder+"/cmdline.txt"] = []byte(strings.Join(args, " ") + "\n")

	// Compressed kernels are documented for arm_64bit, not for arm_control.
	config := fmt.Appendf(read("config.txt"), "\n[all]\nos_prefix=%s/\narm_64bit=1\ndtparam=watchdog=on\n", trialFolder)
	if firmware.Start != "" {
		files[trialStart], files[trialFixup] = read(firmware.Start), read(firmware.Fixup)
		config = fmt.Appendf(config, "start_file=%s\nfixup_file=%s\n", trialStart, trialFixup)
	}
	files[trialConfig] = config
	return files, failed
}

// compress gzips a kernel, unless it is so already: two do not fit otherwise.
func compress(kernel []byte) []byte {
	if bytes.HasPrefix(kernel, []byte("\x1f\x8b")) { // RFC 1952, 2.3.1
		return kernel
	}
	var out bytes.Buffer
	z, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed) // a valid level, and memory, do not fail
	_, _ = z.Write(kernel)
	_ = z.Close()
	return out.Bytes()
}

func removeTrialFiles(dir string) (err error) {
	for _, name := range []string{trialConfig, trialFolder, trialStart, trialFixup} {
		err = errors.Join(err, os.RemoveAll(filepath.Join(dir, name)))
	}
	return err
}

func hasTrialFiles(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, trialConfig))
	return err == nil
}
