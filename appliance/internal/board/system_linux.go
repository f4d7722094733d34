package board

import (
	"errors"
	"os"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func loadModule(path string, parameters ...string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := unix.FinitModule(int(f.Fd()), strings.Join(parameters, " "), 0); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	return nil
}

func remountNoAtime(dir string) error {
	return unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_NOATIME, "")
}

func setHostname(name string) error { return unix.Sethostname([]byte(name)) }

func setSystemClock(t time.Time) error {
	ts := unix.NsecToTimespec(t.UnixNano())
	return unix.ClockSettime(unix.CLOCK_REALTIME, &ts)
}

func syncAll() { unix.Sync() }

// resetMachine restarts the machine at once, without stopping programs or unmounting.
func resetMachine() error { return unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART) }

// resetMachineWith is resetMachine with an argument for the firmware.
func resetMachineWith(argument string) error {
	text, err := unix.BytePtrFromString(argument)
	if err != nil {
		return err
	}
	_, _, errno := unix.Syscall6(unix.SYS_REBOOT, unix.LINUX_REBOOT_MAGIC1, unix.LINUX_REBOOT_MAGIC2,
		unix.LINUX_REBOOT_CMD_RESTART2, uintptr(unsafe.Pointer(text)), 0, 0)
	return errno // it returns only if it fails
}
