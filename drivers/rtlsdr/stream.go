package rtlsdr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// port is the kernel's interface to one claimed dongle. Any of its methods
// may fail with ErrGone.
type port interface {
	controller
	// queue submits all the bulk transfers, of size bytes each.
	queue(size int) error
	// next passes the oldest completed transfer to use, and queues it again.
	// It reports false if none completes within the wait.
	next(wait time.Duration, use func([]byte)) (bool, error)
	// cancel takes back every queued transfer.
	cancel()
	// reset resets the dongle's USB port and claims the dongle again.
	reset() error
	io.Closer
}

// errRefused is a request that the dongle answered with a stall.
var errRefused = errors.New("the dongle refused the request")

const (
	// The dongle buffers next to nothing, so the kernel must always have a
	// transfer to fill. These last through 640 ms in which we do not run.
	transfers    = 64
	transferTime = 10 * time.Millisecond
	// maxTransfer holds transferTime at the highest sample rate.
	maxTransfer = 64 << 10
	usbPacket   = 512

	// staleTransfers may hold samples from before a tuning: the one being
	// filled, and the one into which the dongle's FIFO spills.
	staleTransfers = 2

	// stallWaits times waitTime without samples is a stall. Waits are counted
	// so that a suspended or starved program does not blame the dongle.
	waitTime   = 50 * time.Millisecond
	stallWaits = 40
	// maxRecoveries in a row, with no steady flow between them, end the stream.
	maxRecoveries = 4
	// steadyTransfers is the second of samples that makes a flow steady.
	steadyTransfers = int(time.Second / transferTime)
)

// stream is the goroutine that serves a dongle, and everything it owns.
type stream struct {
	dongle  *Dongle
	port    port
	board   *board
	options Options

	skip       int // transfers still to discard
	received   int // transfers since the last recovery
	recoveries int
}

func (s *stream) open(ctx context.Context) error {
	err := s.restart()
	if recoverable(err) && ctx.Err() == nil { // as a crashed program may leave it
		s.options.Log.Warn("RTL-SDR dongle does not answer; resetting it", "port", s.dongle.info.Port, "error", err)
		err = s.reset()
	}
	return cmp.Or(err, ctx.Err())
}

// recoverable reports whether err is a fault that a reset could cure.
func recoverable(err error) bool {
	return err != nil && !errors.Is(err, ErrGone) && !errors.Is(err, ErrUnsupported) &&
		!errors.Is(err, errOutOfRange) && !errors.Is(err, ErrBusy)
}

// restart programs the dongle from scratch and starts its samples.
func (s *stream) restart() error {
	s.port.cancel()
	if err := s.board.setUp(s.options); err != nil {
		return err
	}
	s.publish()
	return s.flow()
}

func (s *stream) reset() error {
	s.port.cancel()
	s.dongle.count(func(stats *Stats) { stats.Resets++ })
	if err := s.port.reset(); err != nil {
		return fmt.Errorf("reset its USB port: %w", err)
	}
	return s.restart()
}

// flow starts the samples; no transfer may be queued.
func (s *stream) flow() error {
	s.discard()
	if err := s.board.restartEndpoint(); err != nil {
		return err
	}
	size := 2 * s.options.SampleRate / steadyTransfers
	return s.port.queue((size + usbPacket - 1) / usbPacket * usbPacket)
}

// discard keeps every sample so far from the reader.
func (s *stream) discard() {
	s.skip = staleTransfers
	s.dongle.samples.clear(2*s.options.SampleRate + maxTransfer)
}

func (s *stream) publish() {
	s.dongle.count(func(stats *Stats) {
		stats.Tuner, stats.Input = s.board.tunerName(), string(s.board.input)
		stats.Frequency, stats.SampleRate, stats.Gain = s.options.Frequency, s.board.rate, s.board.gain
	})
}

// run serves the dongle until ctx ends or the dongle is lost.
func (s *stream) run(ctx context.Context) error {
	deliver := s.deliver // made once, not once a transfer
	for waits := 0; ; {
		select {
		case <-ctx.Done():
			return os.ErrClosed
		case c := <-s.dongle.changes:
			if err := s.change(ctx, c); err != nil {
				return err
			}
		default:
		}
		got, fault := s.port.next(waitTime, deliver)
		if waits++; got {
			waits = 0
		} else if fault == nil && waits >= stallWaits {
			fault = fmt.Errorf("no samples for %v", stallWaits*waitTime)
		}
		if fault != nil {
			if err := s.recover(ctx, fault); err != nil {
				return err
			}
			waits = 0
		}
	}
}

func (s *stream) deliver(data []byte) {
	if s.received++; s.received >= steadyTransfers {
		s.recoveries = 0
	}
	if s.skip > 0 {
		s.skip--
		return
	}
	data = data[:len(data)&^1]
	dropped := s.dongle.samples.write(data)
	s.dongle.count(func(stats *Stats) {
		stats.Samples += uint64(len(data) / 2)
		if dropped > 0 {
			stats.Dropped += uint64(dropped / 2)
			stats.Overflows++
		}
	})
}

// recover reprograms the dongle after a fault, and resets its port if that
// has just been tried. It returns an error when it gives up.
func (s *stream) recover(ctx context.Context, fault error) error {
	first := fault
	for ; recoverable(fault) && s.recoveries < maxRecoveries; s.recoveries++ {
		if ctx.Err() != nil {
			return os.ErrClosed
		}
		if s.received = 0; s.recoveries == 0 {
			fault = s.restart()
		} else {
			fault = s.reset()
		}
	}
	switch {
	case recoverable(fault):
		return fmt.Errorf("RTL-SDR dongle %d does not work after %d resets; unplug it and plug it in again: %w",
			s.dongle.info.Index, maxRecoveries-1, fault)
	case fault != nil:
		return fmt.Errorf("RTL-SDR dongle %d: %w", s.dongle.info.Index, fault)
	}
	s.options.Log.Warn("RTL-SDR dongle stalled and was restarted",
		"port", s.dongle.info.Port, "cause", first, "usb_reset", s.recoveries > 1)
	s.dongle.count(func(stats *Stats) { stats.Stalls++ })
	s.dongle.samples.interrupt(ErrStalled)
	return nil
}

// change answers c. It returns an error only if the dongle is lost.
func (s *stream) change(ctx context.Context, c change) error {
	old, wanted := s.options, s.options
	c.edit(&wanted)
	if err := wanted.validate(); err != nil {
		c.result <- err
		return nil
	}
	refusal := s.apply(wanted)
	if recoverable(refusal) {
		refusal = s.recover(ctx, refusal) // which programs the wanted settings
	}
	lost := refusal
	if errors.Is(refusal, errOutOfRange) {
		if lost = s.apply(old); lost != nil {
			lost = s.recover(ctx, lost)
		}
	}
	c.result <- refusal
	return lost
}

func (s *stream) apply(o Options) error {
	old := s.options
	s.options = o
	if o.SampleRate != old.SampleRate {
		s.port.cancel() // the transfers change their size
	}
	if err := s.board.apply(old, o); err != nil {
		return err
	}
	s.publish()
	if o.SampleRate != old.SampleRate {
		return s.flow()
	}
	if o.Frequency != old.Frequency {
		for range transfers { // those that completed while we tuned
			if got, err := s.port.next(0, func([]byte) {}); err != nil {
				return err
			} else if !got {
				break
			}
		}
		s.discard()
	}
	return nil
}

func (s *stream) close() error {
	s.port.cancel()
	return errors.Join(s.board.shutDown(s.options), s.port.Close())
}
