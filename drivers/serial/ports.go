package serial

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Info describes a serial port that is present.
type Info struct {
	Path    string
	USBID   string // "2341:0043"; empty if unknown
	Serial  string // the USB serial number, if it has one
	Product string
}

// resolve turns Options.Device into a path.
func resolve(name string, list func() ([]Info, error)) (string, error) {
	id := regexp.MustCompile(`^(?i:usb|(?:usb:)?([0-9a-f]{4}:[0-9a-f]{4})(?::(.+))?)$`).FindStringSubmatch(name)
	if id == nil {
		if strings.HasPrefix(strings.ToLower(name), "usb:") {
			return "", fmt.Errorf("%q is not a USB id; write it like usb:2341:0043", name)
		}
		return name, nil
	}
	ports, err := list()
	if err != nil {
		return "", err
	}
	var present []string
	for _, p := range ports {
		if p.USBID == "" {
			continue
		}
		if (id[1] == "" || strings.EqualFold(id[1], p.USBID)) && (id[2] == "" || strings.EqualFold(id[2], p.Serial)) {
			return p.Path, nil
		}
		present = append(present, "usb:"+p.USBID)
	}
	if len(present) == 0 {
		return "", errors.New("no USB serial port found; plug the board in, or name its port by path")
	}
	return "", fmt.Errorf("no serial port is %s; those plugged in are %s", name, strings.Join(present, ", "))
}
