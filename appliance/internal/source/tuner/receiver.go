package tuner

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// Receiver is a Device's place in the pool. The pool's lock guards it.
type Receiver struct {
	pool   *Pool
	device Device
	info   station.Info

	home         *station.Tuning
	homePriority station.Priority
	homeStations []station.Station // kept while the receiver is elsewhere
	idle         station.Condition
	idleError    string // see Fail
	reception    *Sink  // at most one of reception and loan is set
	loan         *loan
	free         <-chan struct{} // closed when the last user has let go of the device
	removed      bool
	dropped      int64
	timeDelay    atomic.Int64 // a time.Duration
}

// loan is someone's sole use of the device.
type loan struct {
	priority station.Priority
	holder   string
	cancel   context.CancelCauseFunc
	spare    bool // see BorrowSpare
}

// SetHome makes the receiver rest on a tuning whenever nothing of a higher
// priority needs it. Only a home tuning feeds the broadcast clock.
func (r *Receiver) SetHome(t station.Tuning, priority station.Priority) { r.setHome(&t, priority) }

// SetTimeDelay keeps the receiver's time marks from the clock for this long
// after each tuning, so that a better multiplex is heard first and followed.
func (r *Receiver) SetTimeDelay(d time.Duration) { r.timeDelay.Store(int64(d)) }

// ClearHome leaves the receiver idle when nothing needs it. Status then gives
// the condition, such as NoSignal after a scan that found nothing.
func (r *Receiver) ClearHome(why station.Condition) {
	r.pool.mu.Lock()
	r.idle = why
	r.pool.mu.Unlock()
	r.setHome(nil, station.Background)
}

func (r *Receiver) setHome(t *station.Tuning, priority station.Priority) {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	if r.home != nil && (t == nil || !t.Same(*r.home)) {
		r.leaveHome()
	}
	r.home, r.homePriority = t, priority
	r.settle()
	r.pool.touch()
}

// Fail gives the cause that Status shows while ClearHome has left the receiver Failed.
func (r *Receiver) Fail(cause error) {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	r.idleError = cause.Error()
}

func (r *Receiver) leaveHome() {
	r.pool.programmes.Forget(r.source(*r.home))
	r.pool.clock.Release(r.source(*r.home))
	r.homeStations = nil
}

// source names a tuning for the clock and the programme table.
func (r *Receiver) source(t station.Tuning) string {
	if t.Frequency == 0 {
		return r.info.Name
	}
	return t.String()
}

// Remove ends the receiver's streams and returns when the device is free.
func (r *Receiver) Remove() {
	p := r.pool
	p.mu.Lock()
	r.removed = true
	p.receivers = slices.DeleteFunc(p.receivers, func(q *Receiver) bool { return q == r })
	r.evict(fmt.Errorf("%s: %w", r.info.Name, station.ErrRemoved))
	free := r.free
	p.touch()
	p.mu.Unlock()
	if free != nil {
		<-free
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	// Hardware may be plugged in again; a source taken out of the settings is gone.
	if r.home != nil && r.info.Origin != clock.Tuner {
		r.leaveHome()
	}
}

// Borrow gives use the device to itself, as a scan needs. Its context ends,
// with ErrPreempted as the cause, when something of a higher priority needs
// the receiver; Borrow then returns that cause.
func (r *Receiver) Borrow(ctx context.Context, priority station.Priority, holder string, use func(context.Context) error) error {
	return r.borrow(ctx, &loan{priority: priority, holder: holder}, use)
}

func (r *Receiver) borrow(ctx context.Context, l *loan, use func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	l.cancel = cancel

	r.pool.mu.Lock()
	if r.removed {
		r.pool.mu.Unlock()
		return station.ErrRemoved
	}
	if ok, by := r.mayLend(l); !ok {
		r.pool.mu.Unlock()
		return fmt.Errorf("%w: %s has %s", station.ErrBusy, by, r.info.Name)
	}
	r.evict(fmt.Errorf("%w by %s", station.ErrPreempted, l.holder))
	r.loan = l
	wait, done := r.handOver()
	r.pool.mu.Unlock()

	defer func() {
		done()
		r.pool.mu.Lock()
		defer r.pool.mu.Unlock()
		if r.loan == l {
			r.loan = nil
			r.settle()
		}
	}()
	wait()
	err := use(ctx)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// handOver queues a new user of the device behind the last one.
func (r *Receiver) handOver() (wait, done func()) {
	previous, next := r.free, make(chan struct{})
	r.free = next
	return func() {
		if previous != nil {
			<-previous
		}
	}, func() { close(next) }
}

// claim returns the highest priority that holds the receiver; Passive if none does.
func (r *Receiver) claim() (priority station.Priority, holder string) {
	priority = station.Passive
	if r.loan != nil {
		return r.loan.priority, r.loan.holder
	}
	if r.reception == nil {
		return priority, ""
	}
	if r.reception.home.Load() {
		priority, holder = r.homePriority, "the bridge"
	}
	for _, s := range r.reception.consumers() {
		if s.priority > priority {
			priority, holder = s.priority, s.holder
		}
	}
	return priority, holder
}

// evict ends whatever uses the device.
func (r *Receiver) evict(cause error) {
	if r.loan != nil {
		r.loan.cancel(cause)
		r.loan = nil
	}
	if s := r.reception; s != nil {
		for _, c := range s.consumers() {
			if c.priority == station.Passive {
				c.queue.End(station.ErrNotReceived)
			}
			c.queue.End(cause)
		}
		s.stop(cause)
		r.reception = nil
		r.pool.touch()
	}
}

// settle sends a receiver that nobody else needs to its home tuning.
func (r *Receiver) settle() {
	if r.removed || r.loan != nil {
		return
	}
	if s := r.reception; s != nil {
		s.home.Store(r.home != nil && r.home.Same(s.tuning))
		if s.home.Load() || slices.ContainsFunc(s.consumers(), func(t *tap) bool { return t.priority != station.Passive }) {
			return
		}
		r.evict(station.ErrNotReceived)
	}
	if r.home != nil {
		r.tune(*r.home)
	}
}
