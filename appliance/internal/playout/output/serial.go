package output

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/serial"
)

// port sends each event's bytes, unchanged, to a serial port.
type port struct {
	*serial.Port
	conf settings.SerialPort
}

func openPort(conf settings.SerialPort) *port {
	return &port{Port: serial.Open(serial.Options{Device: conf.Device, Baud: conf.Baud}), conf: conf}
}

func (p *port) Fire(ctx context.Context, cue Cue) { cue.Done(p.Send(ctx, cue.Data)) }
func (*port) Wait(context.Context)                {}

func (p *port) Safe(ctx context.Context) error {
	if p.conf.Safe == "" {
		return nil
	}
	// The settings form cannot hold a line break, so one is supplied.
	return p.Send(ctx, []byte(strings.TrimSuffix(p.conf.Safe, "\n")+"\n"))
}

func (p *port) State() (string, error) {
	state := p.Port.State()
	switch {
	case state.Err != nil:
		return "", state.Err
	case time.Now().Before(state.ReadyAt):
		return state.Path + ", waiting for the board to start", nil
	}
	return fmt.Sprintf("%s at %d baud", state.Path, p.conf.Baud), nil
}
