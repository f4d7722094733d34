package rtlsdr

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

func list() ([]Info, error) { return listIn("/sys/bus/usb/devices") }

// listIn reads sysfs, which needs no permission and does not touch the dongles.
func listIn(dir string) ([]Info, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("list USB devices: %w", err)
	}
	var dongles []Info
	for _, entry := range entries {
		attribute := func(name string) string {
			data, _ := os.ReadFile(filepath.Join(dir, entry.Name(), name)) // absent reads as empty
			return strings.TrimSpace(string(data))
		}
		if !knownID(attribute("idVendor"), attribute("idProduct")) {
			continue
		}
		bus, busErr := strconv.Atoi(attribute("busnum"))
		device, deviceErr := strconv.Atoi(attribute("devnum"))
		if busErr != nil || deviceErr != nil {
			continue // unplugged just now
		}
		info := Info{
			Index: len(dongles), Port: entry.Name(), node: fmt.Sprintf("/dev/bus/usb/%03d/%03d", bus, device),
			Manufacturer: attribute("manufacturer"), Product: attribute("product"), Serial: attribute("serial"),
		}
		if driver, err := os.Readlink(filepath.Join(dir, entry.Name()+":1.0", "driver")); err == nil {
			info.Driver = filepath.Base(driver)
		}
		dongles = append(dongles, info)
	}
	return dongles, nil
}

func openPort(o Options) (Info, port, error) {
	dongles, err := list()
	if err != nil {
		return Info{}, nil, err
	}
	info, err := choose(dongles, o)
	if err != nil {
		return Info{}, nil, fmt.Errorf("RTL-SDR dongle %w", err)
	}
	p, err := openUSBFS(info.node)
	if err != nil {
		return Info{}, nil, fmt.Errorf("RTL-SDR dongle %d: %w", info.Index, err)
	}
	return info, p, nil
}
