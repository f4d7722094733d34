package dvbtuner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Adapter is a tuner.Device that is a DVB tuner of this machine.
type Adapter struct {
	dvb.Adapter
	Host     dvb.Host
	Settings func() settings.Settings
}

// poolTuning returns a DVB tuning in the pool's terms.
func poolTuning(t dvb.Tuning) station.Tuning {
	band := station.Band(strings.ToUpper(string(t.System)))
	switch {
	case band != "":
	case t.Polarisation != "":
		band = station.DVBS
	case t.SymbolRate != 0:
		band = station.DVBC
	default:
		band = station.DVBT
	}
	variant := strings.ToUpper(string(t.Polarisation))
	if t.PLP != 0 {
		variant = fmt.Sprintf("PLP %d", t.PLP)
	}
	return station.Tuning{Band: band, Frequency: t.Frequency, Detail: t.URL(0), Variant: variant}
}

// dvbTuning is the reverse. Given only a band and a frequency, as by a hub, it
// leaves the tuner to find out the rest.
func dvbTuning(t station.Tuning) (dvb.Tuning, error) {
	if t.Detail != "" {
		_, tuning, err := dvb.ParseURL(t.Detail)
		return tuning, err
	}
	tuning := dvb.Tuning{Frequency: t.Frequency}
	if t.Band == station.DVBC {
		tuning.System, tuning.SymbolRate = dvb.DVBC, 6_900_000 // the usual rate in Europe
	} else if t.Band != station.DVBT && t.Band != station.DVBT2 {
		return tuning, fmt.Errorf("%s needs a symbol rate and polarisation; import a channel file", t)
	}
	return tuning, tuning.Validate()
}

// Info implements tuner.Device.
func (a *Adapter) Info() station.Info {
	return station.Info{ID: fmt.Sprintf("dvb%d", a.Index), Name: fmt.Sprintf("%s (dvb://%d)", a.Name, a.Index), Origin: clock.Tuner, Format: media.TransportStream}
}

// Carries implements tuner.Device.
func (a *Adapter) Carries(t station.Tuning) bool {
	_, err := dvbTuning(t)
	return t.Frequency > 0 && err == nil && a.Supports(dvb.System(strings.ToLower(string(t.Band))))
}

// Receive implements tuner.Device. Without lock it stays tuned and reports the
// signal, so that someone can turn the aerial.
func (a *Adapter) Receive(ctx context.Context, t station.Tuning, sink *tuner.Sink) error {
	tuning, err := dvbTuning(t)
	if err != nil {
		return err
	}
	hardware, err := a.Host.Open(a.Index)
	if err != nil {
		return err
	}
	defer hardware.Close()
	m, began := &meter{hardware: hardware}, time.Now()
	if _, _, err = dvb.Lock(ctx, hardware, tuning); err == nil {
		m.lockSeconds = new(time.Since(began).Seconds())
	}
	// Of a tuning that names no system only the last tried is left set, so try all again.
	if unlocked := errors.Is(err, dvb.ErrNoSignal) || errors.Is(err, dvb.ErrNoLock); err != nil && (!unlocked || tuning.System == "") {
		return err
	}
	src, err := multiplex.NewHardware(ctx, hardware)
	if err != nil {
		return err
	}
	return multiplex.Receive(ctx, src, a.Settings, sink, m.measure)
}

// readTuner returns all of a tuner's stream, for a probe, whose reads end with ctx.
func readTuner(ctx context.Context, hardware dvb.Tuner) (io.Reader, error) {
	// The whole multiplex; on hardware that cannot pass it, the tables at least.
	_, err := hardware.SetPIDs(dvb.AllPIDs, mpegts.PIDPAT, dvbsi.PIDNIT, dvbsi.PIDSDT, dvbsi.PIDEIT, dvbsi.PIDTDT)
	return tunerReader{ctx, hardware}, err
}

type tunerReader struct {
	ctx      context.Context
	hardware dvb.Tuner
}

func (r tunerReader) Read(p []byte) (int, error) { return r.hardware.Read(r.ctx, p) }

// meter adds a tuner's statistics to the state of its stream.
type meter struct {
	hardware    dvb.Tuner
	last        dvb.Status
	lockSeconds *float64
}

func (m *meter) measure(s *station.Signal) {
	s.Delivery.LockSeconds = m.lockSeconds
	status, err := m.hardware.Status()
	if err != nil {
		return // the read loop meets the same fault, and reports it
	}
	if !status.Locked {
		if s.State = station.NoSignal; status.Signal {
			s.State = station.NoLock
		}
	}
	// The meters run from the noise floor to a strong terrestrial signal.
	s.Strength, s.Level = scale(status.Strength, -95, -35)
	s.Quality, s.SNR = scale(status.SNR, 0, 35)
	if ratio, ok := status.PostBits.Ratio(m.last.PostBits); ok {
		s.BER = &ratio
	} else if ratio, ok := status.PreBits.Ratio(m.last.PreBits); ok {
		s.BER = &ratio
	}
	if status.Blocks.Valid {
		s.Uncorrected = new(status.Blocks.Errors)
	}
	m.last = status
}

func scale(l dvb.Level, low, high float64) (fraction, decibels *float64) {
	switch l.Scale {
	case dvb.Decibel:
		return new(min(1, max(0, (l.Value-low)/(high-low)))), new(l.Value)
	case dvb.Percent:
		return new(l.Value / 100), nil
	}
	return nil, nil
}
