package settings

import "strings"

// Speaker is the [speaker] section.
type Speaker struct {
	Device string `toml:"device" help:"Where sound plays: headphones, usb, or a device such as hw:1,0. Empty picks a USB device, else the headphone jack."`
}

func defaultSpeaker() Speaker { return Speaker{} }

func (s *Speaker) validate() error {
	if s.Device = strings.TrimSpace(s.Device); len(s.Device) > maxName {
		return invalid("device", `write "headphones", "usb" or a device such as "hw:1,0"`)
	}
	return nil
}
