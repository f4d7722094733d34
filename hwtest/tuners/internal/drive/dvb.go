// Package drive offers the tuner drivers as net/rpc services, so that a test on
// the host can work them inside a guest. Calls come one at a time.
package drive

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
)

// Port is where the services listen in the guest.
const Port = 7002

// DVB holds adapter 0.
type DVB struct{ tuner dvb.Tuner }

// Adapters lists the adapters.
func (*DVB) Adapters(_ bool, adapters *[]dvb.Adapter) (err error) {
	*adapters, err = dvb.Kernel{}.Adapters()
	return err
}

// Open opens the adapter, and keeps any that is open if that fails.
func (d *DVB) Open(bufferSize int, _ *bool) error {
	tuner, err := dvb.Kernel{BufferSize: bufferSize}.Open(0)
	if err == nil {
		d.tuner = tuner
	}
	return err
}

// Close closes the adapter.
func (d *DVB) Close(_ bool, _ *bool) error { return d.tuner.Close() }

// Lock tunes to a dvb:// source.
func (d *DVB) Lock(source string, status *dvb.Status) error {
	_, tuning, err := dvb.ParseURL(source)
	if err == nil {
		_, *status, err = dvb.Lock(context.Background(), d.tuner, tuning)
	}
	return err
}

// Status reads the statistics.
func (d *DVB) Status(_ bool, status *dvb.Status) (err error) {
	*status, err = d.tuner.Status()
	return err
}

// SetPIDs sets the filter.
func (d *DVB) SetPIDs(pids []uint16, whole *bool) (err error) {
	*whole, err = d.tuner.SetPIDs(pids...)
	return err
}

// Reading says how much to read, and how long that may take.
type Reading struct {
	Bytes int
	Limit time.Duration
}

// Packets counts what was read, by PID.
type Packets map[uint16]int

// Read reads the stream, with a buffer much larger than it asks for.
func (d *DVB) Read(r Reading, packets *Packets) error {
	ctx, cancel := context.WithTimeout(context.Background(), r.Limit)
	defer cancel()
	*packets = Packets{}
	for buffer := make([]byte, 1<<20); r.Bytes > 0; {
		n, err := d.tuner.Read(ctx, buffer)
		if err != nil {
			return err
		}
		for p := buffer[:n]; len(p) > 0; p = p[188:] {
			if len(p) < 188 || p[0] != 0x47 {
				return fmt.Errorf("a read of %d bytes is not whole packets", n)
			}
			(*packets)[binary.BigEndian.Uint16(p[1:])&0x1FFF]++
		}
		r.Bytes -= n
	}
	return nil
}
