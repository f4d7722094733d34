package dvbtest

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
)

const (
	packetSize = 188
	// burstSize is how much the fake hardware hands over at a time.
	burstSize = 64 * packetSize
	// bufferTime is how far a reader may fall behind a paced stream.
	bufferTime = time.Second
)

// tuner is an open fake adapter. The host's mutex guards its fields.
type tuner struct {
	host *Host
	slot *slot

	tuning   dvb.Tuning
	pids     []uint16
	heard    *Transmitter
	bursts   <-chan burst // nil without lock
	stop     context.CancelFunc
	unread   []byte
	overflow bool
	err      error
	changed  chan struct{} // closed and replaced to wake a reader
}

// burst is some whole packets, and whether others were lost before them.
type burst struct {
	data []byte
	lost bool
}

func (t *tuner) Adapter() dvb.Adapter { return t.slot.adapter }

func (t *tuner) Tune(_ context.Context, tuning dvb.Tuning) error {
	if err := tuning.Validate(); err != nil {
		return err
	}
	if !t.slot.adapter.Supports(tuning.System) {
		return fmt.Errorf("%w: adapter %d has no system %q", dvb.ErrUnsupported, t.slot.adapter.Index, tuning.System)
	}
	t.host.mu.Lock()
	defer t.host.mu.Unlock()
	if t.err != nil {
		return t.err
	}
	t.host.tunings = append(t.host.tunings, tuning)
	t.tuning = tuning
	t.drop()
	t.follow()
	return nil
}

// follow brings the tuner in line with what is on the air at its frequency.
func (t *tuner) follow() {
	heard := t.host.hear(t.tuning.Frequency)
	if heard == t.heard || t.err != nil {
		return
	}
	t.drop()
	t.heard = heard
	if heard == nil || heard.Stream == nil || (heard.System != "" && heard.System != t.tuning.System) {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	bursts := make(chan burst)
	t.bursts, t.stop = bursts, stop
	go play(ctx, heard, t.tuning.PLP, bursts)
}

func (t *tuner) drop() {
	if t.stop != nil {
		t.stop()
	}
	t.heard, t.bursts, t.stop, t.unread = nil, nil, nil, nil
	t.wake()
}

func (t *tuner) wake() {
	close(t.changed)
	t.changed = make(chan struct{})
}

func (t *tuner) fail(err error) {
	t.err = err
	t.drop()
}

// play sends a transmitter's stream until it or ctx ends.
func play(ctx context.Context, from *Transmitter, plp uint8, bursts chan<- burst) {
	stream := from.stream(plp)(ctx)
	due, lost := time.Now(), false
	for ctx.Err() == nil {
		data, err := readPackets(stream)
		if from.Bitrate > 0 {
			due = due.Add(time.Duration(len(data)*8) * time.Second / time.Duration(from.Bitrate))
			// An overflow empties the whole buffer, not only its oldest part.
			if late := time.Since(due); err == nil && (late > bufferTime || (lost && late > 0)) {
				lost = true
				continue
			}
			select {
			case <-time.After(time.Until(due)):
			case <-ctx.Done():
			}
		}
		select {
		case bursts <- burst{data, lost}:
		case <-ctx.Done():
		}
		if lost = false; err != nil {
			return
		}
	}
}

// readPackets returns as soon as it has a whole number of packets.
func readPackets(stream io.Reader) ([]byte, error) {
	data := make([]byte, burstSize)
	n, err := io.ReadAtLeast(stream, data, packetSize)
	if part := n % packetSize; part != 0 && err == nil {
		var more int
		more, err = io.ReadFull(stream, data[n:n+packetSize-part])
		n += more
	}
	return data[:n-n%packetSize], err
}

func (t *tuner) Status() (dvb.Status, error) {
	t.host.mu.Lock()
	defer t.host.mu.Unlock()
	if t.heard == nil {
		return dvb.Status{}, t.err
	}
	status := t.heard.Status
	status.Signal, status.Locked = true, t.bursts != nil
	return status, nil
}

func (t *tuner) SetPIDs(pids ...uint16) (bool, error) {
	t.host.mu.Lock()
	defer t.host.mu.Unlock()
	t.pids = slices.Clone(pids)
	return t.err == nil && slices.Contains(pids, dvb.AllPIDs), t.err
}

func (t *tuner) Read(ctx context.Context, p []byte) (int, error) {
	if len(p) < packetSize {
		return 0, io.ErrShortBuffer
	}
	t.host.mu.Lock()
	defer t.host.mu.Unlock()
	for {
		switch {
		case t.err != nil:
			return 0, t.err
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case t.overflow:
			t.overflow, t.unread = false, nil
			return 0, dvb.ErrOverflow
		}
		if n := t.take(p); n > 0 {
			return n, nil
		}
		var next burst
		bursts, changed := t.bursts, t.changed
		t.host.mu.Unlock()
		select {
		case next = <-bursts:
		case <-changed:
		case <-ctx.Done():
		}
		t.host.mu.Lock()
		if bursts == t.bursts {
			t.unread, t.overflow = next.data, t.overflow || next.lost
		}
	}
}

// take moves unread packets through the PID filter into p.
func (t *tuner) take(p []byte) (n int) {
	whole := slices.Contains(t.pids, dvb.AllPIDs)
	for ; len(t.unread) > 0 && len(p)-n >= packetSize; t.unread = t.unread[packetSize:] {
		if whole || slices.Contains(t.pids, binary.BigEndian.Uint16(t.unread[1:])&0x1FFF) {
			n += copy(p[n:], t.unread[:packetSize])
		}
	}
	return n
}

func (t *tuner) Close() error {
	t.host.mu.Lock()
	defer t.host.mu.Unlock()
	t.fail(os.ErrClosed)
	if t.slot.open == t {
		t.slot.open = nil
	}
	return nil
}
