package dvbtest

import (
	"context"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/internal/calls"
)

const (
	fifoSize     = 2047 * packetSize // the TV HAT counts its packets in 11 bits
	kernelBuffer = 4 << 20
	nullPID      = 0x1FFF
	// busyWait is how long the kernel waits for a shared frontend before it gives up.
	busyWait = 5 * time.Second
)

// kernel is an open Model. The host's mutex guards its fields.
type kernel struct {
	host *Host
	slot *slot
	Model

	frontend int
	awake    bool // the frontend was closed during a feed, and cannot sleep
	tuning   calls.Tuning
	tuned    time.Time
	heard    *Transmitter
	lockAt   time.Time // zero if it never will
	stop     context.CancelFunc

	pids     []uint16
	fifo     []byte // in the tuner
	buffer   []byte // in the kernel
	overflow bool
	err      error
	readable chan struct{}
}

func nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func (k *kernel) OpenFrontend(index int) error {
	k.host.mu.Lock()
	busy := k.awake && index != k.frontend
	if !busy {
		k.frontend = index
	}
	k.host.mu.Unlock()
	if busy {
		time.Sleep(busyWait)
		return dvb.ErrBusy
	}
	return nil
}

func (k *kernel) CloseFrontend() {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	k.awake, k.tuning = len(k.pids) > 0, calls.Tuning{}
	k.drop()
}

func (k *kernel) Tune(t calls.Tuning) error {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	k.host.tunings = append(k.host.tunings, dvb.Tuning{System: dvb.System(t.System), Frequency: t.Frequency, PLP: t.PLP, HasPLP: t.HasPLP})
	k.tuning, k.tuned = t, time.Now()
	k.drop()
	k.follow()
	return k.err
}

// follow brings the tuner in line with what is on the air at its frequency.
func (k *kernel) follow() {
	heard := k.host.hear(k.tuning.Frequency)
	if heard == k.heard || k.err != nil {
		return
	}
	k.drop()
	k.heard = heard
	system := dvb.System(k.tuning.System)
	if heard == nil || heard.Stream == nil || heard.System != "" && heard.System != system {
		return
	}
	wait := k.LockT
	if system == dvb.DVBT2 {
		wait = k.LockT2
	}
	ctx, stop := context.WithCancel(context.Background())
	k.lockAt, k.stop = time.Now().Add(wait), stop
	open := heard.stream(k.tuning.PLP)
	go func() {
		if pause(ctx, wait) {
			filled := make(chan struct{}, 1)
			go k.fetch(ctx, filled)
			k.demodulate(ctx, open(ctx), heard.Bitrate, filled)
		}
	}()
}

func (k *kernel) drop() {
	if k.stop != nil {
		k.stop()
	}
	k.heard, k.lockAt, k.stop = nil, time.Time{}, nil
}

func (k *kernel) fail(err error) {
	k.err = err
	k.drop()
	nudge(k.readable)
}

func (k *kernel) State() (calls.State, error) {
	k.host.mu.Lock()
	stall := time.Until(k.tuned.Add(k.Stall))
	k.host.mu.Unlock()
	// The driver holds its lock here, and a wait for a lock would stop a
	// synctest bubble's time. Only a fresh tune stalls, when nobody else reads.
	time.Sleep(stall)
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	if k.err == nil && k.slot.failures > 0 {
		k.slot.failures--
		return calls.State{}, k.slot.failure
	}
	if k.lockAt.IsZero() || time.Now().Before(k.lockAt) {
		return calls.State{}, k.err
	}
	return calls.State{Signal: true, Locked: true, SNR: k.heard.Status.SNR.Value}, nil
}

// demodulate passes the stream through the PID filter into the tuner's buffer.
func (k *kernel) demodulate(ctx context.Context, stream io.Reader, bitrate int, filled chan struct{}) {
	for due := time.Now(); ; {
		data, err := readPackets(stream)
		if bitrate > 0 {
			due = due.Add(time.Duration(len(data)*8) * time.Second / time.Duration(bitrate))
			pause(ctx, time.Until(due))
		}
		k.host.mu.Lock()
		whole := slices.Contains(k.pids, dvb.AllPIDs) && !k.NoWhole
		for p := range slices.Chunk(data, packetSize) {
			pid := uint16(p[1]&0x1F)<<8 | uint16(p[2])
			if (whole && pid != nullPID || slices.Contains(k.pids, pid)) && len(k.fifo) < fifoSize && ctx.Err() == nil {
				k.fifo = append(k.fifo, p...)
			}
		}
		k.host.mu.Unlock()
		if nudge(filled); err != nil || ctx.Err() != nil {
			return
		}
	}
}

// fetch is the kernel thread that brings batches over the bus.
func (k *kernel) fetch(ctx context.Context, filled chan struct{}) {
	jitter := rand.New(rand.NewPCG(1, 1))
	for last := time.Now(); ctx.Err() == nil; {
		k.host.mu.Lock()
		size := len(k.fifo)
		switch {
		case size > k.Batch*packetSize:
			size = k.Batch * packetSize
		case k.Flush == 0 || time.Since(last) < k.Flush:
			size = 0
		}
		batch := k.fifo[:size:size]
		k.fifo = k.fifo[size:]
		k.host.mu.Unlock()
		switch {
		case size > 0:
			k.deliver(ctx, batch)
			last = time.Now()
		case k.Poll > 0:
			pause(ctx, k.Poll+time.Duration(jitter.Int64N(int64(k.Poll/10)+1)))
		default:
			select {
			case <-filled:
			case <-ctx.Done():
			}
		}
	}
}

func (k *kernel) deliver(ctx context.Context, batch []byte) {
	if k.Bus > 0 {
		pause(ctx, time.Duration(len(batch)*8)*time.Second/time.Duration(k.Bus))
	}
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	if ctx.Err() == nil && len(k.pids) > 0 {
		k.buffer = append(k.buffer, batch...)
	}
	if len(k.buffer) > kernelBuffer {
		k.buffer, k.overflow = nil, true
	}
	nudge(k.readable)
}

func (k *kernel) AddPID(pid uint16) error {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	if len(k.pids) == k.Filters {
		return syscall.EBUSY
	}
	k.pids = append(k.pids, pid)
	return k.err
}

func (k *kernel) RemovePID(pid uint16) error {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	k.pids = slices.DeleteFunc(k.pids, func(p uint16) bool { return p == pid })
	return k.err
}

func (k *kernel) Stop() error {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	k.pids, k.fifo, k.buffer, k.awake = nil, nil, nil, false
	return k.err
}

func (k *kernel) Read(ctx context.Context, p []byte, wait time.Duration) (int, error) {
	timeout := time.NewTimer(wait)
	defer timeout.Stop()
	for {
		if n, err := k.take(p); n > 0 || err != nil {
			return n, err
		}
		select {
		case <-k.readable:
		case <-timeout.C:
			return 0, os.ErrDeadlineExceeded
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (k *kernel) take(p []byte) (int, error) {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	switch {
	case k.err != nil:
		return 0, k.err
	case k.overflow:
		k.buffer, k.overflow = nil, false
		return 0, dvb.ErrOverflow
	}
	n := copy(p, k.buffer)
	k.buffer = k.buffer[n:]
	return n, nil
}

func (k *kernel) Close() error {
	k.host.mu.Lock()
	defer k.host.mu.Unlock()
	k.fail(os.ErrClosed)
	if k.slot.kernel == k {
		k.slot.kernel = nil
	}
	return nil
}
