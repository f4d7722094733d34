package output

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/serial"
)

// port sends each event's bytes, unchanged, to a serial port.
type port struct {
	*serial.Port
	outlet  *Outlet
	conf    atomic.Pointer[settings.SerialPort]
	retired atomic.Bool
}

func openPort(conf settings.SerialPort) *port {
	p := &port{Port: serial.Open(serial.Options{Device: conf.Device, Baud: conf.Baud})}
	p.outlet = NewOutlet(strings.TrimSuffix("serial:"+conf.Name, ":"), Serial, 0, p)
	return p
}

// serves reports whether the port suits c without being opened again, which resets a board.
func (p *port) serves(c settings.SerialPort) bool {
	own := p.conf.Load()
	return own.Name == c.Name && own.Device == c.Device && own.Baud == c.Baud
}

// retire leaves the board safe and closes the port, while a script may be running.
func (p *port) retire() error {
	p.retired.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), SafeTimeout)
	defer cancel()
	return errors.Join(p.Safe(ctx), p.Close())
}

func (p *port) Fire(ctx context.Context, cue Cue) {
	if p.retired.Load() {
		cue.Done(errors.New("the port's settings were being changed"))
		return
	}
	cue.Done(p.Send(ctx, cue.Data))
}

func (*port) Wait(context.Context) {}

func (p *port) Safe(ctx context.Context) error {
	safe := p.conf.Load().Safe
	if safe == "" {
		return nil
	}
	// The settings form cannot hold a line break, so one is supplied.
	return p.Send(ctx, []byte(strings.TrimSuffix(safe, "\n")+"\n"))
}

func (p *port) State() (string, error) {
	state := p.Port.State()
	switch {
	case state.Err != nil:
		return "", state.Err
	case time.Now().Before(state.ReadyAt):
		return state.Path + ", waiting for the board to start", nil
	}
	return fmt.Sprintf("%s at %d baud", state.Path, p.conf.Load().Baud), nil
}
