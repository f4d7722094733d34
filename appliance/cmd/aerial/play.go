package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/playout/player"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
)

type playCmd struct {
	Script string `arg:"" help:"A script file, - for standard input, or an http(s) URL, which may hold {channel} and {programme}."`

	Check bool    `help:"Explain what is wrong with the script, and play nothing."`
	Now   bool    `help:"Rehearse: play at once, without a bridge."`
	From  seconds `placeholder:"TIME" help:"With --now, start this far into the script: 90, 1:30 or 1m30s."`

	Bridge    string `placeholder:"HOST[:BASEPORT]" help:"The STAR bridge to follow."`
	Channel   string `placeholder:"NAME" help:"The channel, by name or service id."`
	Programme string `placeholder:"NAME" help:"Wait for the programme of this name; * stands for any text."`
	Next      bool   `help:"Wait for the next programme instead of joining this one."`
	Follow    bool   `help:"Play for every programme, until interrupted."`

	Serial     []string `placeholder:"[NAME=]DEVICE" sep:"none" help:"A serial port: a path, usb, or an id such as usb:2341:0043. Repeat it with names for several."`
	Baud       int      `default:"9600" help:"The serial speed."`
	SerialSafe string   `placeholder:"LINE" help:"A line sent to serial ports when the script ends or is cancelled."`
	Pin        []string `placeholder:"GPIO17" help:"Allow the script to drive these pins."`
	RestHigh   []string `placeholder:"GPIO17" help:"Allow these pins, which rest high."`
	ReplayPins bool     `help:"Set each pin as the events that are skipped would have left it."`
	Speaker    string   `placeholder:"DEVICE" help:"The sound device: headphones, usb or hw:1,0."`

	Shift         []string `placeholder:"[OUTPUT=]TIME" help:"Fire later by this much: on every output, or on serial, gpio, audio or screen."`
	Assets        string   `placeholder:"DIR" type:"existingdir" help:"The folder of the files that the script names by relative URLs."`
	AllowLoopback bool     `help:"Let a script from a URL fetch from this machine's own addresses."`
}

func (c *playCmd) Run(ctx context.Context) error {
	conf, err := c.outputs()
	if err != nil {
		return err
	}
	log := slog.New(logHandler())
	p := player.Player{
		Script: c.Script, Assets: c.Assets, Settings: conf, In: os.Stdin, Out: os.Stdout, Log: log,
		Speaker: speaker.New(speaker.Options{Device: c.Speaker, Log: log}),
	}
	if _, err := p.Speaker.Device(); err != nil && c.Speaker != "" {
		return err
	}
	switch {
	case c.Check:
		return p.Check(ctx)
	case c.Now && c.Bridge != "":
		return errors.New("--now plays without a bridge; leave out --now or --bridge")
	case c.From < 0 || c.From > 0 && !c.Now:
		return errors.New("--from takes a time of 0 or more, and goes with --now; to delay a live script, use --shift")
	case c.Now:
		return p.Rehearse(ctx, time.Duration(c.From))
	case conf.Bridge == "" || conf.Channel == "":
		return errors.New("say what to follow with --bridge HOST and --channel NAME, or use --now to rehearse or --check")
	}
	return p.Live(ctx, player.Which{Programme: c.Programme, Next: c.Next, Follow: c.Follow})
}

// outputs turns the flags into the settings that the box would have.
func (c *playCmd) outputs() (settings.Playout, error) {
	conf := settings.Default().Playout
	conf.Bridge, conf.Channel, conf.ReplayPins, conf.AllowLoopback = c.Bridge, c.Channel, c.ReplayPins, c.AllowLoopback
	conf.Pins, conf.PinsRestHigh = append(c.Pin, c.RestHigh...), c.RestHigh
	shifts := map[string]*settings.Duration{"serial": &conf.SerialShift, "gpio": &conf.GPIOShift, "audio": &conf.AudioShift, "screen": &conf.ScreenShift}
	for _, flag := range c.Shift {
		name, value := named(flag)
		var shift seconds
		if err := shift.UnmarshalText([]byte(value)); err != nil {
			return conf, fmt.Errorf("--shift: %w", err)
		} else if name != "" && shifts[name] == nil {
			return conf, fmt.Errorf("--shift %s: write a time such as 1.5s, or serial=, gpio=, audio= or screen= and a time", flag)
		}
		for output, field := range shifts {
			if name == "" || name == output {
				*field = settings.Duration(shift)
			}
		}
	}
	conf.SerialBaud, conf.SerialSafe = c.Baud, c.SerialSafe
	for _, flag := range c.Serial {
		if name, device := named(flag); name != "" {
			conf.Ports = append(conf.Ports, settings.SerialPort{Name: name, Device: device, Baud: c.Baud, Safe: c.SerialSafe, Shift: conf.SerialShift})
		} else if conf.Serial == "" {
			conf.Serial = device
		} else {
			return conf, fmt.Errorf("--serial %s: give further ports a name, as in --serial robot=%[1]s", flag)
		}
	}
	err := conf.Validate()
	return conf, err
}

// named splits a flag's value of the form [NAME=]VALUE.
func named(flag string) (name, value string) {
	if name, value, ok := strings.Cut(flag, "="); ok && !strings.Contains(name, "/") {
		return strings.ToLower(name), value
	}
	return "", flag
}
