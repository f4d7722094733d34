package serial

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestEveryByteCrossesAPseudoTerminalUnchanged(t *testing.T) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("no pseudo-terminals here:", err)
	}
	defer func() { _ = master.Close() }()
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	if err != nil {
		t.Fatal(err)
	}
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	p := Open(Options{Device: fmt.Sprintf("/dev/pts/%d", number), Baud: 115200})
	defer func() { _ = p.Close() }()
	want := make([]byte, 512)
	for i := range want {
		want[i] = byte(i)
	}
	if err := p.Send(t.Context(), want); err != nil {
		t.Fatal(err)
	}
	got := make([]byte, len(want))
	if _, err := io.ReadFull(master, got); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got % x, %v", got, err)
	}
	if mode, err := unix.IoctlGetTermios(int(master.Fd()), unix.TCGETS2); err != nil || mode.Ospeed != 115200 {
		t.Errorf("the kernel has %+v, %v", mode, err)
	}
}

func TestUSBPortsFromSysfs(t *testing.T) {
	root := t.TempDir()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	for tty, dir := range map[string]string{"ttyACM0": "usb/1-1/1-1:1.0", "ttyUSB0": "usb/1-2/1-2:1.0/ttyUSB0", "ttyS0": "platform/a/uart"} {
		must(os.MkdirAll(filepath.Join(root, dir), 0o755))
		must(os.MkdirAll(filepath.Join(root, "class", tty), 0o755))
		must(os.Symlink(filepath.Join(root, dir), filepath.Join(root, "class", tty, "device")))
	}
	for name, value := range map[string]string{
		"1-1/idVendor": "2341", "1-1/idProduct": "0043", "1-1/serial": "A1", "1-2/idVendor": "1a86", "1-2/idProduct": "7523",
	} {
		must(os.WriteFile(filepath.Join(root, "usb", name), []byte(value+"\n"), 0o644))
	}
	got, err := usbPorts(filepath.Join(root, "class"))
	want := []Info{{Path: "/dev/ttyACM0", USBID: "2341:0043", Serial: "A1"}, {Path: "/dev/ttyUSB0", USBID: "1a86:7523"}}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}
