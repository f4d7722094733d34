package tuner

import (
	"bytes"
	"context"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// Sink takes all that a Device hears on one tuning. No method waits for a consumer.
type Sink struct {
	receiver *Receiver
	tuning   station.Tuning
	source   string
	started  time.Time
	stop     context.CancelCauseFunc
	home     atomic.Bool
	streams  atomic.Pointer[[]*tap] // replaced under the pool's lock, never changed
	signal   atomic.Pointer[station.Signal]
	failure  atomic.Pointer[error]
	marked   atomic.Bool
	dropped  atomic.Int64

	feed        string
	keys        atomic.Pointer[map[programme.Key]programme.Key] // see key; replaced, never changed
	fingerprint fingerprint

	// The pool's lock guards these.
	stations  []station.Station
	carried   map[programme.Key]bool // by the keys as sent
	undecided bool
	revision  int // of the ledger, at the last list
}

// tune starts a reception, once the device's last user has let go.
func (r *Receiver) tune(t station.Tuning) *Sink {
	ctx, stop := context.WithCancelCause(context.Background())
	s := &Sink{receiver: r, tuning: t, source: r.source(t), started: time.Now(), stop: stop}
	s.home.Store(r.home != nil && r.home.Same(t))
	s.signal.Store(&station.Signal{})
	s.feed = r.feed(t)
	s.keys.Store(new(r.pool.ledger.keys(s.feed)))
	r.reception = s
	wait, done := r.handOver()
	go func() {
		defer done()
		cpu.Charge("receiver " + r.info.ID)
		wait()
		supervise.Run(ctx, r.pool.log.With("receiver", r.info.Name), 10*time.Second, func(ctx context.Context) error {
			return r.device.Receive(ctx, t, s)
		}, s.failed)
		s.finish(context.Cause(ctx))
	}()
	return s
}

func (s *Sink) failed(err error) {
	s.Signal(station.Signal{})
	s.failure.Store(&err)
}

func (s *Sink) finish(cause error) {
	p := s.receiver.pool
	if s.home.Load() {
		p.programmes.Lost(s.source)
		p.clock.Hold(s.source, cause.Error())
	} else {
		p.programmes.Forget(s.source)
	}
	p.saveLedger()
	p.mu.Lock()
	defer p.mu.Unlock()
	s.receiver.dropped += s.dropped.Load()
}

func (s *Sink) consumers() []*tap {
	if list := s.streams.Load(); list != nil {
		return *list
	}
	return nil
}

// Wanted reports whether anyone takes what Publish is given.
func (s *Sink) Wanted() bool { return len(s.consumers()) > 0 }

// Publish hands media in the device's Format to the consumers. It copies
// c.Data, so the caller may reuse it.
func (s *Sink) Publish(c media.Chunk) {
	if s.receiver.info.Format == media.TransportStream {
		s.fingerprint.take(c.Data)
	}
	consumers := s.consumers()
	if len(consumers) == 0 {
		return
	}
	c.Data = bytes.Clone(c.Data)
	for _, consumer := range consumers {
		if !consumer.queue.Push(c) {
			s.dropped.Add(int64(len(c.Data)))
		}
	}
}

// Signal reports the state of reception. Call it about once a second.
func (s *Sink) Signal(signal station.Signal) {
	if old := s.signal.Swap(&signal); old.State == station.Locked && signal.State != station.Locked {
		s.receiver.pool.programmes.Lost(s.source)
		s.receiver.pool.clock.Hold(s.source, "the signal was lost")
	}
	if signal.State != "" {
		s.failure.Store(nil)
	}
}

// Mark passes on a time signal: it was at least utc at the instant at.
func (s *Sink) Mark(kind clock.Kind, utc, at time.Time) { s.MarkWithin(kind, utc, at, clock.Doubt{}) }

// Check passes on a time signal that only confirms the marks: DVB's TOT.
func (s *Sink) Check(utc, at time.Time) {
	if s.keepsTime() {
		s.receiver.pool.clock.Check(s.mark(clock.DVB, utc, at))
	}
}

// Distrust passes on a time signal that is known to be wrong.
func (s *Sink) Distrust(kind clock.Kind, utc, at time.Time) {
	s.receiver.pool.clock.Distrust(s.mark(kind, utc, at))
}

func (s *Sink) keepsTime() bool {
	return s.home.Load() && time.Since(s.started) >= time.Duration(s.receiver.timeDelay.Load())
}

func (s *Sink) mark(kind clock.Kind, utc, at time.Time) clock.Mark {
	return clock.Mark{Source: s.source, Origin: s.receiver.info.Origin, Kind: kind, UTC: utc, At: at}
}

// Zone passes on the local time that the broadcast announces.
func (s *Sink) Zone(z clock.Zone) { s.receiver.pool.clock.SetZone(s.source, z) }
