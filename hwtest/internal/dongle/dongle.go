// Package dongle is an emulated RTL-SDR dongle, served over USB/IP.
//
// Like the hardware, it makes samples in real time and has next to no buffer:
// those that come due while the host has no transfer queued are lost.
package dongle

import (
	"bufio"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
)

// Options describes a dongle.
type Options struct {
	Model  rtlsdrtest.Model
	Serial string
	// ID is Realtek's 0bda:2838 if zero.
	ID ID
	// PPM is the error of its crystals.
	PPM float64
	// Signal fills p with the IQ bytes from offset on, as received in the
	// given state. Without it, each four bytes hold their own position,
	// little-endian, so that a reader can find any gap.
	Signal func(state rtlsdrtest.State, offset int64, p []byte)
	// Clock, if given, stands in for real time.
	Clock func() time.Duration
}

// ID is a USB identity.
type ID struct{ Vendor, Product uint16 }

// Fault is a way in which dongles stop working.
type Fault int

// The faults, by what it takes to clear them.
const (
	None Fault = iota
	// Stuck stops the samples until the endpoint's FIFO is reset.
	Stuck
	// Wedged refuses everything until a USB reset, and loses the registers.
	Wedged
)

// Counters says what has happened to a dongle.
type Counters struct {
	SentBytes, DroppedBytes int64
	// MostQueued is the greatest number of transfers that waited at once.
	MostQueued int
	// Resets counts the times that the host configured it, after the first.
	Resets int
}

// Snapshot is the dongle at one moment.
type Snapshot struct {
	rtlsdrtest.State
	rtlsdrtest.Registers
}

// Dongle is one plugged dongle.
type Dongle struct {
	*rtlsdrtest.Chip
	options Options
	conn    net.Conn
	running sync.WaitGroup
	done    chan struct{}

	mu       sync.Mutex
	queue    []header
	fault    Fault
	counters Counters
	offset   int64   // of the next byte to leave the converters
	due      float64 // bytes made and not yet sent
	started  bool    // a transfer has come since the FIFO's reset
	last     Snapshot

	// The kernel may send an unlink ahead of the submission that it cancels.
	submitted uint32
	early     map[uint32]header
}

// Serve is the dongle at the end of conn, until [Dongle.Unplug].
func Serve(conn net.Conn, o Options) *Dongle {
	d := &Dongle{Chip: &rtlsdrtest.Chip{Model: o.Model, PPM: o.PPM}, options: o, conn: conn, done: make(chan struct{})}
	d.counters.Resets, d.early = -1, map[uint32]header{}
	d.running.Go(d.serve)
	d.running.Go(d.convert)
	return d
}

// Unplug pulls the dongle out.
func (d *Dongle) Unplug() {
	d.conn.Close()
	d.running.Wait()
}

// Break gives the dongle a fault.
func (d *Dongle) Break(f Fault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = f
}

// Counters returns the totals so far.
func (d *Dongle) Counters() Counters {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counters
}

// LastSampled is the dongle as it was when it last sent samples. Programs put
// the tuner to sleep as they end, which overwrites what they had tuned.
func (d *Dongle) LastSampled() Snapshot {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.last
}

func (d *Dongle) serve() {
	defer close(d.done)
	requests := bufio.NewReader(d.conn)
	for {
		h, data, err := readRequest(requests)
		if err != nil || d.handle(h, data) != nil {
			return // unplugged, or the guest has stopped
		}
	}
}

func (d *Dongle) handle(h header, data []byte) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if h.Command == cmdSubmit {
		d.submitted = h.Sequence
	}
	if unlink, ok := d.early[h.Sequence]; ok {
		delete(d.early, h.Sequence)
		return reply(d.conn, unlink, statusUnlinked, nil)
	}
	switch {
	case h.Command == cmdUnlink && uint32(h.Word) > d.submitted:
		d.early[uint32(h.Word)] = h
		return nil
	case h.Command == cmdUnlink:
		i := slices.IndexFunc(d.queue, func(q header) bool { return q.Sequence == uint32(h.Word) })
		if i < 0 {
			return reply(d.conn, h, 0, nil)
		}
		d.queue, d.started = slices.Delete(d.queue, i, i+1), false
		return reply(d.conn, h, statusUnlinked, nil)
	case h.Endpoint == 1 && h.In == 1 && h.Length <= maxTransfer:
		d.queue, d.started = append(d.queue, h), true
		d.counters.MostQueued = max(d.counters.MostQueued, len(d.queue))
		return nil
	case h.Endpoint == 0:
		if data, ok := d.control(h.Setup, data); ok {
			return reply(d.conn, h, 0, data)
		}
	}
	return reply(d.conn, h, statusStall, nil)
}

func (d *Dongle) control(setup [8]byte, data []byte) ([]byte, bool) {
	in, vendor, request := setup[0]&0x80 != 0, setup[0]&0x60 == 0x40, setup[1]
	value, index := binary.LittleEndian.Uint16(setup[2:]), binary.LittleEndian.Uint16(setup[4:])
	if in {
		data = make([]byte, binary.LittleEndian.Uint16(setup[6:]))
	}
	switch {
	case vendor:
		if d.fault == Wedged || request != 0 || !d.Vendor(in, value, index, data) {
			return nil, false
		}
		const endpointControl, fifoReset = 0x148, 0x02
		if d.Registers().USB[endpointControl+1]&fifoReset != 0 {
			d.fault, d.started, d.due = None, false, 0
		}
	case request == getDescriptor:
		whole := d.descriptor(byte(value>>8), byte(value))
		return whole[:min(len(whole), len(data))], whole != nil
	case request == setConfiguration: // USB/IP does not pass on the reset before it
		d.counters.Resets++
		d.fault = None
		d.Reset()
	case in && request != getStatus:
		return nil, false
	}
	return data, true
}

// convert is the sample clock.
func (d *Dongle) convert() {
	const tick = 5 * time.Millisecond
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	clock, start := d.options.Clock, time.Now()
	if clock == nil {
		clock = func() time.Duration { return time.Since(start) }
	}
	for last := clock(); ; {
		select {
		case <-d.done:
			return
		case <-ticker.C:
		}
		// Time in which this process could not run is not the guest's fault.
		now := clock()
		if d.advance(min(max(now-last, 0), 10*tick)) != nil {
			return
		}
		last = now
	}
}

func (d *Dongle) advance(elapsed time.Duration) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	state := d.State()
	if !state.Streaming || !d.started || d.fault != None {
		return nil
	}
	d.due += 2 * state.SampleRate * elapsed.Seconds()
	for len(d.queue) > 0 && d.due >= float64(d.queue[0].Length) {
		data := make([]byte, d.queue[0].Length)
		d.fill(state, data)
		d.last = Snapshot{state, d.Registers()}
		if err := reply(d.conn, d.queue[0], 0, data); err != nil {
			return err
		}
		d.queue = d.queue[1:]
		d.due -= float64(len(data))
		d.offset += int64(len(data))
		d.counters.SentBytes += int64(len(data))
	}
	if len(d.queue) == 0 {
		const packet = 512
		lost := int64(d.due) / packet * packet
		d.due -= float64(lost)
		d.offset += lost
		d.counters.DroppedBytes += lost
	}
	return nil
}

func (d *Dongle) fill(state rtlsdrtest.State, p []byte) {
	if d.options.Signal != nil {
		d.options.Signal(state, d.offset, p)
		return
	}
	for i := 0; i+4 <= len(p); i += 4 {
		binary.LittleEndian.PutUint32(p[i:], uint32((d.offset+int64(i))/4))
	}
}
