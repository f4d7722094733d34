package dvbtuner

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// The longest waits of ETSI TS 101 211, 4.4, with a margin. The NIT takes up to
// 10 s, and the TDT and TOT 30 s.
const (
	networkWait = 12 * time.Second
	timeWait    = 33 * time.Second
)

// listen reads a multiplex until it has told enough to be judged.
func (s *scan) listen(ctx context.Context, hardware dvb.Tuner, t dvb.Tuning) (Multiplex, []dvbsi.TransportStream, error) {
	reading, cancel := context.WithTimeout(ctx, timeWait)
	defer cancel()
	src, err := multiplex.NewHardware(reading, hardware)
	if err != nil {
		return Multiplex{}, nil, err
	}
	heard, began := &hearing{began: s.began}, time.Now()
	heard.mark = func(utc time.Time) {
		if at, doubt := src.Arrival(); s.offer != nil && s.plausible(utc.Sub(s.began)-at.Sub(s.began)) {
			s.offer(t, clock.Mark{Kind: clock.DVB, UTC: utc, At: at, Doubt: doubt})
		}
	}
	tables := &multiplex.Tables{Text: s.Text, Listener: heard}
	err = src.Listen(tables, func() bool {
		if !tables.Described() {
			return false
		}
		if slices.ContainsFunc(s.found.Multiplexes, Multiplex{Services: heard.services}.same) {
			return true
		}
		_, _, whole := tables.Network()
		return heard.marks > 0 && len(heard.offsets) >= 2 && (whole && src.Sampled() || time.Since(began) > networkWait)
	})
	if err != nil && !errors.Is(err, mpegts.ErrNotTransportStream) || ctx.Err() != nil {
		return Multiplex{}, nil, errors.Join(err, ctx.Err())
	}
	heard.Services(tables.Services())
	name, streams, _ := tables.Network()
	m := Multiplex{Tuning: t, Name: name, Services: heard.services, Clock: NoClock}
	if len(heard.offsets) > 0 {
		m.Clock, m.offset = SoundClock, new(slices.Max(heard.offsets))
		if heard.marks == 0 || *m.offset-slices.Min(heard.offsets) > 2*time.Second || !s.plausible(*m.offset) {
			m.Clock = DoubtfulClock
		}
	}
	if status, err := hardware.Status(); err == nil && status.SNR.Scale == dvb.Decibel {
		m.SNR = status.SNR.Value
	}
	return m, streams, nil
}

// hearing is the multiplex.Listener of a scan.
type hearing struct {
	began    time.Time // of the scan
	services []programme.Service
	offsets  []time.Duration // of each TDT and TOT: see Multiplex.offset
	marks    int
	mark     func(utc time.Time)
}

func (h *hearing) Services(list []programme.Service) {
	h.services = slices.DeleteFunc(list, func(s programme.Service) bool { return s.Other })
}

func (h *hearing) Mark(_ clock.Kind, utc, at time.Time) {
	h.marks++
	h.mark(utc)
	h.Check(utc, at)
}

func (h *hearing) Check(utc, at time.Time) {
	h.offsets = append(h.offsets, utc.Sub(h.began)-at.Sub(h.began))
}

// Announce and Zone are of no use to a scan.
func (*hearing) Announce(programme.Announcement) {}
func (*hearing) Zone(clock.Zone)                 {}
