package radio

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/protocols/rds"
)

const (
	reportEvery = 250 * time.Millisecond
	// silentAfter is longer than a pause in speech or between two songs.
	silentAfter = 10 * time.Second
	// A stall stays in the receiver's warning for this long.
	stallShown = 10 * time.Minute
	// maxLogGap shortens the pauses in a log.
	maxLogGap = 5 * time.Second
)

// listener is a device's work on one tuning.
type listener struct {
	device   *device
	tuning   station.Tuning
	sink     *tuner.Sink
	follower follower

	pcm       []byte
	gap       bool
	reported  time.Time
	stalledAt time.Time
	learnt    Station // as last remembered
}

func newListener(d *device, t station.Tuning, sink *tuner.Sink) *listener {
	l := &listener{device: d, tuning: t, sink: sink, gap: true}
	known := d.radio.memory.station(d.site(), t.Frequency)
	l.follower = follower{
		bridge: sink, judge: d.radio.judge, log: d.log, eager: d.kind == demoKind,
		fallback: d.String(),
		recall: func(pi rds.PI) string {
			if known.Steady && known.PI == pi.String() {
				return known.Name
			}
			return ""
		},
	}
	if t.Frequency != 0 {
		l.follower.fallback = cmp.Or(known.Name, FormatFrequency(t.Frequency))
	}
	l.name()
	if !d.tunable() {
		l.follower.judge.tolerance = replayTolerance
	}
	return l
}

// name gives the station the name that its source or the settings fix, if any.
func (l *listener) name() {
	d, name := l.device, ""
	if l.tuning.Same(d.ownTuning()) {
		name = d.name
	}
	if set := d.radio.settings.Load(); l.tuning.Frequency != 0 && l.tuning.Same(tuning(fm.WFM, hertz(set.Frequency))) {
		name = cmp.Or(name, set.Name)
	}
	l.follower.fixedName = name
}

// demodulate receives a signal until ctx ends or the source fails.
func (l *listener) demodulate(ctx context.Context) error {
	d, band := l.device, bandOf(l.tuning)
	options := d.demodulation(band, l.tuning.Frequency)
	var arrived time.Time
	options.Group = func(g rds.Group) { l.follower.group(g, arrived) }
	options.Audio = func(samples []int16) {
		if l.sink.Wanted() {
			for _, v := range samples {
				l.pcm = binary.LittleEndian.AppendUint16(l.pcm, uint16(v))
			}
		}
	}
	options.Measure = true
	demodulator, err := fm.New(options)
	if err != nil {
		return err
	}
	in, err := d.open(ctx, band, l.tuning.Frequency, true)
	if err != nil {
		return err
	}
	defer in.Close()
	l.follower.list(time.Now())

	var pace pacer
	for chunk := newChunk(options.SampleRate); ; {
		n, err := in.Read(ctx, chunk)
		if recovered(err) {
			l.lose(err)
			continue
		}
		if err == nil && !d.tunable() {
			err = pace.wait(ctx, signalTime(int64(n), options.SampleRate))
		}
		if err != nil {
			return err
		}
		arrived = time.Now()
		_, _ = demodulator.Write(chunk[:n]) // never fails
		l.publish(arrived)
		if status := statusOf(demodulator, in); status.Settled && arrived.Sub(l.reported) >= reportEvery && n > len(chunk)/4 {
			l.report(&status, chunk[:n], arrived)
		}
	}
}

// replay plays a log at its own pace, again and again, with silence for sound.
func (l *listener) replay(ctx context.Context) error {
	log, err := l.device.readLog()
	if err != nil {
		return err
	}
	names := namesIn(log)
	l.follower.recall = func(pi rds.PI) string { return names[pi] }
	l.follower.list(time.Now())

	var (
		pace            pacer
		elapsed, played time.Duration
	)
	for {
		last := log.Groups[0].At - groupTime
		for _, g := range log.Groups {
			step := min(g.At-last, maxLogGap)
			if err := pace.wait(ctx, step); err != nil {
				return err
			}
			now := time.Now()
			elapsed, last = elapsed+g.At-last, g.At
			g.At = elapsed
			l.follower.group(g, now)

			milliseconds := (played+step)/time.Millisecond - played/time.Millisecond
			played += step
			l.pcm = append(l.pcm, make([]byte, int(milliseconds)*media.SampleRate/1000*media.FrameSize)...)
			l.publish(now)
			if now.Sub(l.reported) >= reportEvery {
				l.report(nil, nil, now)
			}
		}
	}
}

func (l *listener) publish(at time.Time) {
	if len(l.pcm) > 0 {
		l.sink.Publish(media.Chunk{Data: l.pcm, At: at, Gap: l.gap})
		l.pcm, l.gap = l.pcm[:0], false
	}
}

func (l *listener) lose(cause error) {
	d := l.device
	d.mu.Lock()
	defer d.mu.Unlock()
	l.gap = true
	d.lost++
	if errors.Is(cause, rtlsdr.ErrStalled) {
		d.stalls++
		l.stalledAt = time.Now()
	}
}

// report tells the pool and the page how reception is. status is nil for a log.
func (l *listener) report(status *fm.Status, samples []byte, now time.Time) {
	d, f := l.device, &l.follower
	l.reported = now
	l.name()
	f.tick(now)

	signal := station.Signal{State: station.Locked, Silent: true, Warning: f.doubt}
	if status != nil {
		const noiseLevel = -50 // dBFS: about the least that 8 bits can show
		signal.Level, signal.SNR, signal.Quality = &status.Level, &status.SNR, new(float64(status.Quality)/100)
		signal.Strength = new(min(max(1-status.Level/noiseLevel, 0), 1))
		signal.Stereo, signal.Silent = status.Blend > 0, status.Silence >= silentAfter
		if !status.Carrier {
			signal.State = station.NoSignal
		}
	}
	if f.hearing(now) {
		signal.BER = new(f.errors)
	}
	if now.Sub(l.stalledAt) < stallShown {
		signal.Warning = "The dongle stalled and was reset. If this recurs, check its power, cable and temperature. " + signal.Warning
	}
	reception := l.describe(status, now)
	if l.tuning.Band == station.WFM {
		signal.FM = modulationOf(status, reception.RDS)
	}

	d.mu.Lock()
	d.reception, d.samples, signal.Overflows = reception, append(d.samples[:0], samples...), d.lost
	d.mu.Unlock()
	l.sink.Signal(signal)
	l.remember(status)
}

// remember keeps a station's settled name and what its clock is worth.
func (l *listener) remember(status *fm.Status) {
	s := l.follower.decoder.Station()
	if !l.device.tunable() || s.Name == "" {
		return
	}
	learnt := Station{Frequency: l.tuning.Frequency, Name: s.Name, Steady: true, PI: s.PI.String(), Clock: l.follower.verdict}
	if learnt != l.learnt {
		l.learnt = learnt
		learnt.measure(*status)
		l.device.radio.memory.learn(l.device.site(), learnt)
	}
}
