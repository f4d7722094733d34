package tuner

import (
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
)

// Status implements station.Tuners.
func (p *Pool) Status() station.Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	worstFirst := []station.Condition{station.NoTuner, station.Idle, station.Failed, station.NoSignal, station.NoLock, station.Scanning, station.Starting, station.NoTime, station.Locked}
	s := station.Status{Condition: station.NoTuner, Receivers: []station.ReceiverStatus{}}
	for _, r := range p.receivers {
		rs := r.status()
		s.Receivers = append(s.Receivers, rs)
		if slices.Index(worstFirst, rs.Condition) > slices.Index(worstFirst, s.Condition) {
			s.Condition = rs.Condition
		}
	}
	s.Message, s.Advice = s.Condition.Explain()
	return s
}

// Status returns the receiver's state.
func (r *Receiver) Status() station.ReceiverStatus {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	return r.status()
}

func (r *Receiver) status() station.ReceiverStatus {
	rs := station.ReceiverStatus{Info: r.info, Condition: r.idle, Holders: []string{}, DroppedBytes: r.dropped}
	if r.loan != nil {
		rs.Condition, rs.Holders = station.Scanning, []string{r.loan.holder}
	}
	if s := r.reception; s != nil {
		rs.Tuning, rs.Signal, rs.Home = new(s.tuning), s.signal.Load(), s.home.Load()
		rs.Stations, rs.Condition = len(s.stations), rs.Signal.State
		rs.DroppedBytes += s.dropped.Load()
		for _, c := range s.consumers() {
			if c.priority != station.Passive {
				rs.Holders = append(rs.Holders, c.holder)
			}
		}
		switch failure := s.failure.Load(); {
		case failure != nil:
			rs.Condition, rs.Error = station.Failed, (*failure).Error()
		case rs.Condition == "" && time.Since(s.started) < station.TuneTime:
			rs.Condition = station.Starting
		case rs.Condition == "":
			rs.Condition = station.NoSignal
		case rs.Condition == station.Locked && !s.marked.Load():
			rs.Condition = station.NoTime
		}
	}
	if rs.Condition == station.Failed && rs.Error == "" {
		rs.Error = r.idleError
	}
	rs.Message, rs.Advice = rs.Condition.Explain()
	return rs
}
