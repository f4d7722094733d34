package main

import (
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestPlayFlagsBecomeSettings(t *testing.T) {
	c := playCmd{Baud: 115200, Serial: []string{"usb", "Robot=/dev/ttyUSB1"}, Pin: []string{"17"}, RestHigh: []string{"27"}, Shift: []string{"1:30", "gpio=-250ms", "screen=-0:30"}}
	conf, err := c.outputs()
	shift := settings.Duration(90 * time.Second)
	ports := []settings.SerialPort{{Device: "usb", Baud: 115200, Shift: shift}, {Name: "robot", Device: "/dev/ttyUSB1", Baud: 115200, Shift: shift}}
	if err != nil || !slices.Equal(conf.SerialPorts(), ports) || !slices.Equal(conf.Pins, settings.List{"GPIO17", "GPIO27"}) ||
		conf.AudioShift != shift || conf.ScreenShift != settings.Duration(-30*time.Second) || conf.GPIOShift != settings.Duration(-250*time.Millisecond) {
		t.Errorf("got %+v, %v", conf, err)
	}
	for _, shift := range []string{"soon", "NaN", "lights=1s", "0:-30", "1,500"} {
		if _, err := (&playCmd{Baud: 9600, Shift: []string{shift}}).outputs(); err == nil {
			t.Errorf("--shift %s was accepted", shift)
		}
	}
}
