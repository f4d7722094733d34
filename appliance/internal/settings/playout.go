package settings

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/drivers/gpio"
)

const (
	maxPlayoutShift = 10 * time.Minute
	maxPlayoutPorts = 8
	maxPlayoutPins  = 64
	defaultBaud     = 9600
	minBaud         = 300
	maxBaud         = 4_000_000
)

// Playout is the [playout] section.
type Playout struct {
	Channel string `toml:"channel" help:"The channel that the box's outputs follow. Empty follows the channel of the first rule."`
	Bridge  string `toml:"bridge" help:"Another STAR bridge to follow, as HOST or HOST:BASEPORT. Empty uses this box's own."`

	Pins         List `toml:"pins" help:"The only pins that scripts may drive, such as GPIO17. They rest low."`
	PinsRestHigh List `toml:"pins_rest_high" help:"Those of the pins that rest high instead, as many relay boards need."`
	ReplayPins   bool `toml:"replay_pins" help:"On joining a programme late, set each pin as the script would have left it."`

	Serial     string `toml:"serial" help:"The serial port for scripts: usb for the first on USB, an id such as usb:2341:0043, or a path."`
	SerialBaud int    `toml:"serial_baud" help:"The serial port's speed."`
	SerialSafe string `toml:"serial_safe" help:"A line sent to the serial port when a script is cancelled. The Aerial sketch understands safe."`

	SerialShift Duration `toml:"serial_shift" help:"How much later serial events fire, such as 1.5s, to match a television that lags the aerial."`
	GPIOShift   Duration `toml:"gpio_shift" help:"How much later pin events fire."`
	AudioShift  Duration `toml:"audio_shift" help:"How much later sounds play."`
	ScreenShift Duration `toml:"screen_shift" help:"How much later the second screen shows events."`

	Volume        int  `toml:"volume" help:"How loud scripts' sounds play, from 0 to 100."`
	AllowLoopback bool `toml:"allow_loopback" help:"Let scripts fetch from this machine's own addresses. Only for writing scripts on a laptop."`

	Ports []SerialPort `toml:"port" help:"Further serial ports, which scripts choose by name."`
}

// SerialPort is one [[playout.port]] entry.
type SerialPort struct {
	Name   string   `toml:"name" help:"What scripts call it, as in example.com/serial;port=NAME."`
	Device string   `toml:"device" help:"usb, an id such as usb:2341:0043, or a path."`
	Baud   int      `toml:"baud" help:"Its speed."`
	Safe   string   `toml:"safe" help:"A line sent when a script is cancelled."`
	Shift  Duration `toml:"shift" help:"How much later its events fire."`
}

func defaultPlayout() Playout { return Playout{SerialBaud: defaultBaud, Volume: 100} }

// SerialPorts lists every port. The first takes the events that name none.
func (p Playout) SerialPorts() []SerialPort {
	if p.Serial == "" {
		return p.Ports
	}
	return append([]SerialPort{{Device: p.Serial, Baud: p.SerialBaud, Safe: p.SerialSafe, Shift: p.SerialShift}}, p.Ports...)
}

// Validate checks and tidies settings that came from a command line.
func (p *Playout) Validate() error { return p.validate() }

func (p *Playout) validate() error {
	p.Channel, p.Bridge, p.Serial = strings.TrimSpace(p.Channel), strings.TrimSpace(p.Bridge), strings.TrimSpace(p.Serial)
	if strings.ContainsAny(p.Bridge, "/ ") {
		return invalid("bridge", `write a host and perhaps its base port, such as "attic.local:8082"`)
	}
	if p.Volume < 0 || p.Volume > 100 {
		return invalid("volume", "use 0 to 100")
	}
	return cmp.Or(
		p.validatePins(), p.validatePorts(), validBaud("serial_baud", p.SerialBaud),
		validShift("serial_shift", p.SerialShift), validShift("gpio_shift", p.GPIOShift),
		validShift("audio_shift", p.AudioShift), validShift("screen_shift", p.ScreenShift),
	)
}

func (p *Playout) validatePins() error {
	p.Pins, p.PinsRestHigh = pinNames(p.Pins), pinNames(p.PinsRestHigh)
	if len(p.Pins) > maxPlayoutPins {
		return invalid("pins", "the limit is %d pins", maxPlayoutPins)
	}
	for _, pin := range p.PinsRestHigh {
		if !slices.Contains(p.Pins, pin) {
			return invalid("pins_rest_high", "add %.20q to pins as well", pin)
		}
	}
	return nil
}

// pinNames spells pins one way, and takes "17, 27" for two.
func pinNames(written List) (names List) {
	for _, pin := range strings.Fields(strings.ReplaceAll(strings.Join(written, " "), ",", " ")) {
		if pin = gpio.Name(pin); !slices.Contains(names, pin) && len(names) <= maxPlayoutPins {
			names = append(names, pin)
		}
	}
	return names
}

func (p *Playout) validatePorts() error {
	if len(p.Ports) > maxPlayoutPorts {
		return invalid("port", "the limit is %d ports", maxPlayoutPorts)
	}
	var names []string
	for i := range p.Ports {
		port := &p.Ports[i]
		port.Name, port.Device = strings.ToLower(strings.TrimSpace(port.Name)), strings.TrimSpace(port.Device)
		port.Baud = cmp.Or(port.Baud, defaultBaud)
		if port.Name == "" || port.Device == "" || slices.Contains(names, port.Name) {
			return invalid("port", "entry %d needs a device, and a name of its own", i+1)
		}
		if err := cmp.Or(validBaud("port", port.Baud), validShift("port", port.Shift)); err != nil {
			return err
		}
		names = append(names, port.Name)
	}
	return nil
}

func validBaud(key string, baud int) error {
	if baud < minBaud || baud > maxBaud {
		return invalid(key, "use a speed of %d to %d baud, such as 9600", minBaud, maxBaud)
	}
	return nil
}

func validShift(key string, shift Duration) error {
	if time.Duration(shift).Abs() > maxPlayoutShift {
		return invalid(key, "use a shift of at most %v either way", maxPlayoutShift)
	}
	return nil
}
