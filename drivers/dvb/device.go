package dvb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// frontend is the kernel's interface to a tuner and its demodulator.
type frontend interface {
	set(list []property) error
	flags() (uint32, error)
	statistics() (statistics, error)
	measure(what measurement) (uint32, error)
	setVoltage(high bool) error
	setTone(on bool) error
	sendDiSEqC(message []byte) error
	sendBurst(b bool) error
	io.Closer
}

// measurement names one of the statistics of version 3 of the API.
type measurement int

const (
	measureStrength measurement = iota
	measureSNR
	measureBitErrors
	measureBlockErrors
)

// frontendInfo is what a frontend says of itself.
type frontendInfo struct {
	index        int
	name         string
	systems      []System
	capabilities uint32
}

// quietCheck is how long Read waits for data before it asks whether the
// adapter is still there. The kernel wakes no reader when one is removed.
const quietCheck = 250 * time.Millisecond

// silentLimit is how many quiet checks, with lock, show that a filter for the
// whole multiplex was accepted but does not work.
const silentLimit = 12

// A status read can fail in passing: with EAGAIN on the TV HAT, and EREMOTEIO on
// USB sticks. It is a fault once so many in a row have failed, for so long.
const (
	passingFailures = 5
	passingTime     = time.Second
)

// device is the Tuner of a kernel adapter.
type device struct {
	adapter      Adapter
	frontends    []frontendInfo
	openFrontend func(index int) (frontend, error)

	// streaming is set once the buffer has been emptied after lock, so that it
	// holds nothing from before the last Tune.
	streaming atomic.Bool
	// proven is set once data has come under the present filter.
	proven atomic.Bool

	mu     sync.Mutex
	fe     frontend // nil after a failed change of frontend
	info   frontendInfo
	filter filter
	tuned  bool
	closed bool

	flags        uint32 // as last read since the tune
	failures     int    // of status reads, in a row
	failingSince time.Time
}

func newDevice(index int, frontends []frontendInfo, open func(int) (frontend, error), dmx demux) (*device, error) {
	d := &device{adapter: describe(index, frontends), frontends: frontends, openFrontend: open}
	d.filter = filter{demux: dmx, wanted: []uint16{AllPIDs}}
	if err := d.use(frontends[0]); err != nil {
		return nil, errors.Join(err, dmx.Close())
	}
	return d, nil
}

func describe(index int, frontends []frontendInfo) Adapter {
	a := Adapter{Index: index, Name: frontends[0].name}
	for _, info := range frontends {
		a.Systems = append(a.Systems, info.systems...)
	}
	slices.Sort(a.Systems)
	a.Systems = slices.Compact(a.Systems)
	return a
}

func (d *device) Adapter() Adapter { return d.adapter }

// use makes info the open frontend. The kernel allows one of an adapter's
// shared frontends at a time, so the old one closes first.
func (d *device) use(info frontendInfo) error {
	if d.fe != nil {
		if d.info.index == info.index {
			return nil
		}
		_ = d.fe.Close() // nothing was written that could be lost
		d.fe = nil
	}
	fe, err := d.openFrontend(info.index)
	if err != nil {
		return err
	}
	d.fe, d.info = fe, info
	return nil
}

func (d *device) Tune(ctx context.Context, t Tuning) error {
	if err := t.Validate(); err != nil {
		return err
	}
	if t.System == "" {
		return fmt.Errorf("tune to %v: no delivery system; name one, or use Lock", t)
	}
	i := slices.IndexFunc(d.frontends, func(f frontendInfo) bool { return slices.Contains(f.systems, t.System) })
	if i < 0 {
		return unsupportedSystem(d.adapter, t.System)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return os.ErrClosed
	}
	d.streaming.Store(false)
	d.tuned, d.flags, d.failures = false, 0, 0
	if err := d.tune(ctx, d.frontends[i], t); err != nil {
		return fmt.Errorf("tune adapter %d to %v: %w", d.adapter.Index, t, err)
	}
	d.tuned = true
	return nil
}

func (d *device) tune(ctx context.Context, info frontendInfo, t Tuning) error {
	// A dvb-usb-v2 frontend cannot sleep while a filter runs, and until it does
	// the adapter's other frontend is busy. The filter starts again at lock.
	if err := d.filter.change(nil); err != nil {
		return err
	}
	if err := d.use(info); err != nil {
		return err
	}
	// The system comes before the LNB: a frontend with several inputs picks
	// one by it, and may refuse to power any other.
	reset := []property{{dtvClear, 0}, {dtvDeliverySystem, systemCodes()[string(t.System)]}}
	if err := d.fe.set(reset); err != nil {
		return err
	}
	frequency := t.Frequency
	if t.System.Satellite() {
		down, err := downconvert(t)
		if err != nil {
			return err
		}
		if err := selectInput(ctx, d.fe, t.DiSEqC, down); err != nil {
			return err
		}
		frequency = (down.intermediate + 500) / 1000
	}
	return d.fe.set(properties(t, uint32(frequency), info.capabilities))
}

func (d *device) Status() (Status, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	flags, err := d.poll()
	if err != nil || !d.tuned {
		return Status{}, err
	}
	return readStatistics(d.fe, flags), nil
}

// poll reads the frontend's flags, and starts the stream at the first lock
// after a Tune.
func (d *device) poll() (uint32, error) {
	if d.closed {
		return 0, os.ErrClosed
	}
	if d.fe == nil {
		return 0, nil
	}
	flags, err := d.readFlags()
	if err != nil {
		return 0, fmt.Errorf("read the status of adapter %d: %w", d.adapter.Index, err)
	}
	if d.tuned && !d.streaming.Load() && flags&hasLock != 0 {
		if err := d.filter.restart(); err != nil {
			return 0, fmt.Errorf("start the stream of adapter %d: %w", d.adapter.Index, err)
		}
		d.streaming.Store(true)
	}
	return flags, nil
}

// readFlags answers with the last flags while a failure may yet pass.
func (d *device) readFlags() (uint32, error) {
	flags, err := d.fe.flags()
	if err == nil {
		d.flags, d.failures = flags, 0
		return flags, nil
	}
	if d.failures++; d.failures == 1 {
		d.failingSince = time.Now()
	}
	if errors.Is(err, ErrGone) || d.failures >= passingFailures && time.Since(d.failingSince) >= passingTime {
		return 0, err
	}
	return d.flags, nil
}

func (d *device) SetPIDs(pids ...uint16) (bool, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return false, os.ErrClosed
	}
	if !d.filter.whole() {
		d.proven.Store(false)
	}
	if err := d.filter.set(pids); err != nil {
		return false, fmt.Errorf("set the PID filter of adapter %d: %w", d.adapter.Index, err)
	}
	return d.filter.whole(), nil
}

func (d *device) Read(ctx context.Context, p []byte) (int, error) {
	if len(p) < packetSize {
		return 0, io.ErrShortBuffer
	}
	p = p[:len(p)-len(p)%packetSize]
	for silent := 0; ; {
		if err := d.awaitStream(ctx); err != nil {
			return 0, err
		}
		n, err := d.filter.demux.read(ctx, p, quietCheck)
		switch {
		case n > 0 && d.streaming.Load():
			d.proven.Store(true)
			return n, nil
		case n > 0: // a Tune came while we waited
		case errors.Is(err, os.ErrDeadlineExceeded):
			if silent, err = d.checkQuiet(silent); err != nil {
				return 0, err
			}
		case err != nil:
			return 0, err
		}
	}
}

// awaitStream returns once the buffer holds only the current multiplex. It
// takes no lock while the stream runs, because Status holds that lock through
// slow I²C transfers that would delay the packets.
func (d *device) awaitStream(ctx context.Context) error {
	for {
		if err := ctx.Err(); err != nil || d.streaming.Load() {
			return err
		}
		d.mu.Lock()
		_, err := d.poll()
		d.mu.Unlock()
		if err != nil || d.streaming.Load() {
			return err
		}
		if err := sleep(ctx, lockPoll); err != nil {
			return err
		}
	}
}

// checkQuiet looks for the cause when no data comes. It takes and returns the
// number of checks in a row that found lock.
func (d *device) checkQuiet(silent int) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	flags, err := d.poll()
	if err != nil || flags&hasLock == 0 {
		return 0, err
	}
	if silent++; silent == silentLimit && d.filter.whole() && !d.proven.Load() {
		return 0, d.filter.giveUpWhole()
	}
	return silent, nil
}

func (d *device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil
	}
	d.closed = true
	d.streaming.Store(false)
	err := d.filter.demux.Close()
	if d.fe != nil {
		err = errors.Join(err, d.fe.Close())
	}
	return err
}
