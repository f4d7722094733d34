package tuner

import (
	"context"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// BorrowSpare is Borrow for work that can wait. It takes the receiver only from
// its home tuning, and is preempted by whoever could have used it there.
func (r *Receiver) BorrowSpare(ctx context.Context, holder string, use func(context.Context) error) error {
	return r.borrow(ctx, &loan{holder: holder, spare: true}, use)
}

// mayLend reports whether the loan can begin, and if not, who is in its way.
func (r *Receiver) mayLend(l *loan) (ok bool, holder string) {
	held, holder := r.claim()
	if !l.spare {
		return held < l.priority, holder
	}
	if r.reception != nil {
		for _, c := range r.reception.consumers() {
			if c.priority != station.Passive {
				return false, c.holder
			}
		}
	}
	l.priority = held
	return r.loan == nil, holder
}

// awayFrom reports whether the receiver would be on a tuning but for a spare loan.
func (r *Receiver) awayFrom(t station.Tuning) bool {
	return r.loan != nil && r.loan.spare && r.home != nil && r.home.Same(t)
}

// OfferTime passes on a mark that a borrower heard on a tuning which is likely to
// become home. If it does not, the borrower must WithdrawTime.
func (r *Receiver) OfferTime(t station.Tuning, m clock.Mark) {
	m.Source, m.Origin = r.source(t), r.info.Origin
	r.pool.clock.Mark(m)
}

// WithdrawTime lets the clock follow another tuning at once.
func (r *Receiver) WithdrawTime(t station.Tuning) { r.pool.clock.Release(r.source(t)) }
