// Package serial keeps a serial port open for writing to a microcontroller.
//
// Opening a port resets an Arduino, which then ignores input while its boot
// loader runs. So a [Port] opens its device as early as it can, holds it, and
// opens it again by itself after it has been unplugged.
package serial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// BootTime is the longest that common boards ignore input after a reset.
	BootTime = 3 * time.Second

	retryInterval = 500 * time.Millisecond
	// stallTime is how long a write may take beyond its time on the wire.
	stallTime = 2 * time.Second
)

// Options says which port to keep open.
type Options struct {
	// Device is a path such as /dev/ttyACM0 or COM3; "usb" for the first USB
	// serial port; or a USB id, "usb:2341:0043", to which ":SERIAL" may be
	// added to tell two like boards apart.
	Device string
	// Baud is the speed, with 8 data bits, no parity and one stop bit. Zero
	// means 9600.
	Baud int
}

// State is how a Port stands.
type State struct {
	Path string // the open device; empty if there is none
	// ReadyAt is when the board will have booted. A device without modem
	// lines, such as a pseudo-terminal, resets nothing and is ready at once.
	ReadyAt time.Time
	Err     error // why there is no open device
}

// device is an open port. Close must end a Read or Write in progress.
type device interface {
	io.ReadWriteCloser
	// resets reports whether opening it may have reset a board.
	resets() bool
	// discard drops output that has not left, so that Close need not wait.
	discard()
}

// Port is a serial port that is kept open. It is safe for concurrent use.
type Port struct {
	opts Options
	open func(Options) (device, string, error)
	stop context.CancelFunc
	done chan struct{}

	mu     sync.Mutex
	device device
	state  State
}

// Open tries the device once, then keeps it open in the background until
// Close. A device that is not there yet is no error: see [Port.State].
func Open(opts Options) *Port { return start(opts, find) }

func find(opts Options) (device, string, error) {
	path, err := resolve(opts.Device, Ports)
	if err != nil {
		return nil, "", err
	}
	d, err := openDevice(path, opts.Baud)
	if err != nil {
		return nil, "", fmt.Errorf("serial port %s: %w", path, err)
	}
	return d, path, nil
}

func start(opts Options, open func(Options) (device, string, error)) *Port {
	opts.Baud = cmp.Or(opts.Baud, 9600)
	ctx, stop := context.WithCancel(context.Background())
	p := &Port{opts: opts, open: open, stop: stop, done: make(chan struct{})}
	go p.keep(ctx, p.connect())
	return p
}

func (p *Port) connect() device {
	d, path, err := p.open(p.opts)
	state := State{Path: path, Err: err, ReadyAt: time.Now()}
	if err == nil && d.resets() {
		state.ReadyAt = state.ReadyAt.Add(BootTime)
	}
	p.set(d, state)
	return d
}

func (p *Port) set(d device, state State) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.device, p.state = d, state
}

// keep reads and drops what the board says. That stops a talkative sketch from
// blocking, and the read's failure is the first sign of an unplugged board.
func (p *Port) keep(ctx context.Context, d device) {
	defer close(p.done)
	for ; ; d = p.connect() {
		if open := d; open != nil {
			closed := make(chan struct{})
			release := context.AfterFunc(ctx, func() { _ = open.Close(); close(closed) })
			_, _ = io.Copy(io.Discard, open)
			p.set(nil, State{Err: fmt.Errorf("serial port %s was disconnected; check its cable", p.opts.Device)})
			if release() {
				_ = open.Close()
			} else {
				<-closed
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryInterval):
		}
	}
}

// State tells whether the device is open, and if not, why.
func (p *Port) State() State {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state
}

// Send writes data, first waiting for the board to boot if it has just been
// reset. It fails at once if the device is absent. A device that stops taking
// data is closed and opened again.
func (p *Port) Send(ctx context.Context, data []byte) error {
	p.mu.Lock()
	d, state := p.device, p.state
	p.mu.Unlock()
	if d == nil {
		return state.Err
	}
	if wait := time.Until(state.ReadyAt); wait > 0 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
	// In small pieces, so that ctx can end a long message without a reset.
	for rest := data; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		n := min(len(rest), 256)
		if err := p.write(d, rest[:n]); err != nil {
			return fmt.Errorf("serial port %s: %w", state.Path, err)
		}
		rest = rest[n:]
	}
	return nil
}

func (p *Port) write(d device, piece []byte) error {
	const bufferedBits = 10 * 4096 // what the kernel may hold ahead of piece
	watchdog := time.AfterFunc(stallTime+bufferedBits*time.Second/time.Duration(p.opts.Baud), func() {
		d.discard()
		_ = d.Close()
	})
	_, err := d.Write(piece)
	if !watchdog.Stop() {
		return errors.New("it stopped taking data, and will be opened again")
	}
	return err
}

// Close lets written data leave, and closes the device for good.
func (p *Port) Close() error {
	p.stop()
	<-p.done
	p.set(nil, State{Err: fmt.Errorf("serial port %s is closed", p.opts.Device)})
	return nil
}
