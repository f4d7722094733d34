package settings

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestPlayoutIsTidiedAndChecked(t *testing.T) {
	p := defaultPlayout()
	p.Pins, p.PinsRestHigh = List{"17, gpio27", "GPIO17"}, List{"27"}
	p.Serial, p.Ports = " usb ", []SerialPort{{Name: "Robot", Device: "COM3"}}
	if err := p.validate(); err != nil || !slices.Equal(p.Pins, List{"GPIO17", "GPIO27"}) {
		t.Fatalf("got %v, %v", p.Pins, err)
	}
	want := []SerialPort{{Device: "usb", Baud: 9600}, {Name: "robot", Device: "COM3", Baud: 9600}}
	if got := p.SerialPorts(); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
	for key, spoil := range map[string]func(*Playout){
		"pins_rest_high": func(p *Playout) { p.PinsRestHigh = List{"4"} },
		"serial_baud":    func(p *Playout) { p.SerialBaud = 0 },
		"gpio_shift":     func(p *Playout) { p.GPIOShift = Duration(-time.Hour) },
		"bridge":         func(p *Playout) { p.Bridge = "http://attic/" },
		"port":           func(p *Playout) { p.Ports = []SerialPort{{Name: "a", Device: "x"}, {Name: "A", Device: "y"}} },
	} {
		p := defaultPlayout()
		spoil(&p)
		if err := p.validate(); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s: got %v", key, err)
		}
	}
}
