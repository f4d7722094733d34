// Package iqinput reads IQ samples from an rtl_tcp server, or from a recording:
// bare integers or floats, WAV, or SigMF. It delivers them as unsigned 8-bit.
package iqinput

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"time"
)

// The rtl_tcp protocol: the server sends a header and then samples without
// end; the client sends commands of one byte and a big-endian 32-bit value.
const (
	magic      = "RTL0"
	headerSize = 12 // the magic, the tuner's type and its number of gains

	setFrequency      = 0x01
	setSampleRate     = 0x02
	setManualGain     = 0x03
	setGain           = 0x04 // in tenths of a dB
	setCorrection     = 0x05 // in ppm
	setDirectSampling = 0x09 // 0 for off, 1 for the I branch, 2 for Q
	setBiasTee        = 0x0E
)

const (
	// Nothing in the stream shows where a command took effect, so what may
	// have been on its way is dropped: two of the server's USB buffers, or
	// 0.3 s if that is more, and whatever has queued up behind a slow reader.
	staleBytes = 2 * 256 << 10
	staleTime  = 0.3
	maxBacklog = 10.0 // seconds

	defaultTimeout = 10 * time.Second
)

// Branch is an input of the RTL2832U that bypasses the tuner.
type Branch uint8

// The branches for direct sampling.
const (
	BranchOff Branch = iota
	BranchI
	BranchQ
)

// TCPOptions configures a [TCP].
type TCPOptions struct {
	// Address is HOST:PORT.
	Address string
	// Frequency and SampleRate are in hertz.
	Frequency  int64
	SampleRate int
	// Gain is in dB, and used if ManualGain is set.
	ManualGain bool
	Gain       float64
	// PPM is the crystal's error; the protocol rounds it to a whole number.
	PPM float64
	// BiasTee and Direct are sent only if set, so the server's own options stand.
	BiasTee bool
	Direct  Branch
	// Timeout bounds connecting, and any silence of the server. Zero means 10 s.
	Timeout time.Duration
}

// TCP is a connection to an rtl_tcp server. It is not safe for concurrent use.
type TCP struct {
	conn    net.Conn
	options TCPOptions
	stale   int // bytes yet to be dropped
	// Samples have queued up if fewer were delivered since then than were due.
	since     time.Time
	delivered int64
}

// DialTCP connects to a server and sets its dongle up.
func DialTCP(ctx context.Context, o TCPOptions) (*TCP, error) {
	if o.Timeout == 0 {
		o.Timeout = defaultTimeout
	}
	conn, err := (&net.Dialer{Timeout: o.Timeout}).DialContext(ctx, "tcp", o.Address)
	if err != nil {
		return nil, fmt.Errorf("%w: check that rtl_tcp runs there and listens on that address (its -a option)", err)
	}
	t := &TCP{conn: conn, options: o}
	if err := t.start(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return t, nil
}

func (t *TCP) start(ctx context.Context) error {
	var header [headerSize]byte
	if err := t.fill(ctx, header[:]); err != nil {
		return err
	}
	o := t.options
	if string(header[:len(magic)]) != magic {
		return fmt.Errorf("%s is not an rtl_tcp server (it began with %q): check the port", o.Address, header[:])
	}
	commands := command(nil, setSampleRate, int64(o.SampleRate))
	commands = command(commands, setCorrection, int64(math.Round(o.PPM)))
	if o.ManualGain {
		commands = command(command(commands, setManualGain, 1), setGain, int64(math.Round(10*o.Gain)))
	} else {
		commands = command(commands, setManualGain, 0)
	}
	if o.BiasTee {
		commands = command(commands, setBiasTee, 1)
	}
	if o.Direct != BranchOff {
		commands = command(commands, setDirectSampling, int64(o.Direct))
	}
	if err := t.send(commands); err != nil {
		return err
	}
	return t.Tune(o.Frequency)
}

func command(b []byte, code byte, value int64) []byte {
	return binary.BigEndian.AppendUint32(append(b, code), uint32(value))
}

func (t *TCP) send(commands []byte) error {
	_ = t.conn.SetWriteDeadline(time.Now().Add(t.options.Timeout)) // if this fails, so does the write
	if _, err := t.conn.Write(commands); err != nil {
		return fmt.Errorf("sending to rtl_tcp: %w", err)
	}
	return nil
}

// Tune sets the frequency in hertz. Reads skip the samples then on their way.
func (t *TCP) Tune(hz int64) error {
	if hz <= 0 || hz > math.MaxUint32 {
		return fmt.Errorf("rtl_tcp cannot tune to %d Hz", hz)
	}
	rate := float64(t.options.SampleRate)
	t.stale = max(t.stale, staleBytes, 2*int(staleTime*rate))
	if !t.since.IsZero() {
		backlog := time.Since(t.since).Seconds() - float64(t.delivered/2)/rate
		t.stale += 2 * int(rate*min(max(backlog, 0), maxBacklog))
	}
	t.since, t.delivered = time.Time{}, 0
	return t.send(command(nil, setFrequency, hz))
}

// Read fills p with whole IQ pairs. After an error the connection is of no use.
func (t *TCP) Read(ctx context.Context, p []byte) (int, error) {
	p = p[:len(p)&^1]
	for t.stale > 0 && len(p) > 0 {
		n := min(t.stale, len(p))
		if err := t.fill(ctx, p[:n]); err != nil {
			return 0, err
		}
		t.stale -= n
	}
	if t.since.IsZero() {
		t.since = time.Now()
	}
	t.delivered += int64(len(p))
	if err := t.fill(ctx, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (t *TCP) fill(ctx context.Context, p []byte) error {
	_ = t.conn.SetReadDeadline(time.Now().Add(t.options.Timeout)) // if this fails, so does the read
	defer context.AfterFunc(ctx, func() { _ = t.conn.Close() })()
	_, err := io.ReadFull(t.conn, p)
	switch address := t.options.Address; {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("rtl_tcp at %s sent nothing for %v: its dongle has stalled, or it is serving another client", address, t.options.Timeout)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("rtl_tcp at %s closed the connection: %w", address, io.ErrUnexpectedEOF)
	case err != nil:
		return fmt.Errorf("reading from rtl_tcp: %w", err)
	}
	return nil
}

// Close ends the connection.
func (t *TCP) Close() error { return t.conn.Close() }
