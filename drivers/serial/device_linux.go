package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Ports lists the serial ports that are present: on Linux, those on USB.
func Ports() ([]Info, error) { return usbPorts("/sys/class/tty") }

func usbPorts(class string) ([]Info, error) {
	entries, err := os.ReadDir(class)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("list serial ports: %w", err)
	}
	var ports []Info
	for _, entry := range entries {
		dir, err := filepath.EvalSymlinks(filepath.Join(class, entry.Name(), "device"))
		if err != nil {
			continue
		}
		attribute := func(name string) string {
			b, _ := os.ReadFile(filepath.Join(dir, name)) // most are optional
			return strings.TrimSpace(string(b))
		}
		// The USB device is one level up for CDC-ACM, and two for a converter.
		for range 2 {
			if dir = filepath.Dir(dir); attribute("idVendor") != "" {
				ports = append(ports, Info{
					Path: path.Join("/dev", entry.Name()), USBID: attribute("idVendor") + ":" + attribute("idProduct"),
					Serial: attribute("serial"), Product: attribute("product"),
				})
				break
			}
		}
	}
	return ports, nil
}

// tty is a port on the runtime's poller. The library used on other systems
// writes with a blocking call, which nothing can end when a device sticks.
type tty struct{ *os.File }

func openDevice(path string, baud int) (device, error) {
	f, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%w; plug the board in, or check the name", fs.ErrNotExist)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; join the group \"dialout\"", fs.ErrPermission)
	case err != nil:
		return nil, err
	}
	t := tty{f}
	err = t.control(func(fd int) error {
		mode, err := unix.IoctlGetTermios(fd, unix.TCGETS2)
		if err != nil {
			return err
		}
		// Raw 8N1. HUPCL is left as it was found.
		mode.Iflag, mode.Oflag, mode.Lflag = 0, 0, 0
		mode.Cflag = mode.Cflag&unix.HUPCL | unix.CS8 | unix.CREAD | unix.CLOCAL | speedBits(baud)
		mode.Ispeed, mode.Ospeed = uint32(baud), uint32(baud)
		mode.Cc[unix.VMIN], mode.Cc[unix.VTIME] = 1, 0
		return unix.IoctlSetTermios(fd, unix.TCSETS2, mode)
	})
	if err != nil {
		_ = f.Close()
		return nil, fmt.Errorf("set %d baud (is it a serial port?): %w", baud, err)
	}
	return t, nil
}

func (t tty) control(do func(fd int) error) error {
	raw, err := t.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	err = raw.Control(func(fd uintptr) { inner = do(int(fd)) })
	return errors.Join(err, inner)
}

func (t tty) resets() bool {
	return t.control(func(fd int) error {
		_, err := unix.IoctlGetInt(fd, unix.TIOCMGET)
		return err
	}) == nil
}

func (t tty) discard() {
	_ = t.control(func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH) })
}

// speedBits names the common speeds, so that stty and the like can show them.
func speedBits(baud int) uint32 {
	named := map[int]uint32{
		1200: unix.B1200, 2400: unix.B2400, 4800: unix.B4800, 9600: unix.B9600, 19200: unix.B19200,
		38400: unix.B38400, 57600: unix.B57600, 115200: unix.B115200, 230400: unix.B230400,
	}
	return cmp.Or(named[baud], unix.BOTHER)
}
