// Package record carries out one job: it holds a station, cuts the job's span
// out of it by the media's own time, and keeps the result in a form that
// survives a power cut, with a report on what was heard.
package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	// tick is how often the signal and the programme are read.
	tick = time.Second
	// reopenInterval paces attempts to get a receiver, and redialInterval those
	// at an internet station whose failure was not final.
	reopenInterval = 250 * time.Millisecond
	redialInterval = 10 * time.Second
	// findPatience is how long an unknown station is looked for: after a boot
	// the tuner may not have appeared yet.
	findPatience = 30 * time.Second
	// overrun is how long past its end a job follows a source that is behind.
	overrun = time.Minute
)

// Source is a station being received.
type Source interface {
	media.Stream
	Signal() station.Signal
	// Programme returns the name of what is on, or "".
	Programme() string
}

// Coding says how sound from an analogue station is stored.
type Coding struct {
	FLAC   bool
	Stereo bool
	// BitRate is that of AAC, in bits a second.
	BitRate int
}

// Job is what to record, and the means.
type Job struct {
	Files
	Start    time.Time
	Duration time.Duration
	Coding   Coding
	// Internet says that the station comes in bursts, ahead of its time.
	Internet bool
	// Keep asks for a recording. Without it the job is only live.
	Keep bool
	// Live, if not nil, gets the stream in whole frames or packets. It must not
	// wait, nor keep data.
	Live func(format extension.Format, data []byte)
	// Began is called once, when the first sound has come.
	Began func()

	Open func(context.Context) (Source, error)
	Now  func() time.Time
	// Room returns an error when the card is too full to go on.
	Room func() error
}

// recorder is the state of one run of a Job.
type recorder struct {
	Job
	timeline
	tape  *tape
	meter meter
	began bool
	// errorsSeen is the receiver's count at the last reading, or -1.
	errorsSeen int64
}

// cutter takes the job's span out of one opening of a station.
type cutter interface {
	// write takes the next chunk, whose last byte arrived at the wall time at.
	write(c media.Chunk, at time.Time) error
	// done reports whether the span is complete.
	done() bool
	// close writes what is still held, if the job is over.
	close(over bool) error
}

// errStorage marks a failure to write, which ends the job.
var errStorage = errors.New("the recording cannot be stored")

// Run does the job, or what is left of it after an interruption. Call it early
// enough to tune. If ctx ends it returns ctx's error, and may be run again.
// Otherwise an error means that there was nothing at all to record.
func Run(ctx context.Context, job Job) error {
	t, err := openTape(job.Files, job.Keep)
	if err != nil {
		return fmt.Errorf("%w: %w", errStorage, err)
	}
	r := &recorder{Job: job, tape: t}
	r.timeline = resumeTimeline(&t.journal, job.Start, job.Duration)
	r.meter.report = &t.Report
	var cause error
	if !t.Over {
		cause = r.receive(ctx)
	}
	if ctx.Err() != nil {
		return errors.Join(ctx.Err(), t.close())
	}
	if cause != nil && !t.Over {
		r.skip(r.left(), cause.Error())
	}
	t.Over = true
	_ = t.close() // the memo has what a full card would not take
	if t.Report.Seconds == 0 || job.Keep && t.Report.Bytes == 0 {
		return cmp.Or(cause, errors.New("nothing was recorded: "+r.reason))
	}
	return nil
}

// receive opens the station as often as it takes, and returns why it stopped
// short, if it did.
func (r *recorder) receive(ctx context.Context) error {
	why := errors.New("the site was not running, or did not know the time")
	giveUp := later(r.Now(), r.Start).Add(findPatience)
	for ctx.Err() == nil && r.left() > 0 {
		if !r.Now().Before(r.end) {
			return why
		}
		opening, cancel := context.WithTimeout(ctx, r.end.Sub(r.Now()))
		source, err := r.Open(opening)
		cancel()
		if err == nil {
			err = r.follow(ctx, source)
			source.Close()
		}
		missing := errors.Is(err, station.ErrUnknownStation) || errors.Is(err, station.ErrNoReceiver)
		switch {
		case err == nil, errors.Is(err, errStorage), errors.Is(err, errFormat), errors.Is(err, station.ErrFinal):
			return err
		case missing && r.tape.Report.Seconds == 0 && r.Now().After(giveUp):
			return err
		case errors.Is(err, station.ErrBusy) && r.Now().After(r.Start.Add(-time.Second)):
			r.mayShift = false // or the lateness would pass on to the job after this
		}
		if !errors.Is(err, context.DeadlineExceeded) {
			why, r.reason = err, err.Error()
		} else if r.reason == lateStart {
			why = errors.New("the station could not be tuned before the job ended")
		}
		wait := reopenInterval
		if r.Internet && !missing {
			wait = redialInterval
		}
		select {
		case <-ctx.Done():
		case <-time.After(min(wait, r.end.Sub(r.Now()))):
		}
	}
	return nil
}

// follow records from one opening of the station.
func (r *recorder) follow(ctx context.Context, source Source) (err error) {
	cut, err := r.newCutter(source.Format())
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, cut.close(ctx.Err() == nil && err == nil)) }()
	r.running, r.errorsSeen, r.meter.position = false, -1, r.tape.Report.Seconds
	quiet := 3 * time.Second
	if r.Internet {
		quiet = 30 * time.Second
	}
	advanced := time.Now()
	for {
		due := r.due
		if err := r.readFor(ctx, source, cut); err != nil || cut.done() {
			return err
		}
		if !r.due.Equal(due) {
			advanced = time.Now()
		}
		if r.running {
			r.observe(source)
			if err := r.keepSafe(); err != nil {
				return err
			}
		}
		if late := r.Now().Sub(r.end); late > overrun || late > 0 && time.Since(advanced) > quiet {
			if r.left() < minGap {
				return nil
			}
			return noSound(source.Signal())
		}
	}
}

// readFor feeds the cutter for one tick.
func (r *recorder) readFor(ctx context.Context, source Source, cut cutter) error {
	reading, cancel := context.WithTimeout(ctx, tick)
	defer cancel()
	for !cut.done() {
		chunk, err := source.Next(reading)
		if err != nil && reading.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			return fmt.Errorf("reception ended: %w", err)
		}
		at, wasRunning := r.Now(), r.running
		if !chunk.At.IsZero() {
			at = at.Add(-time.Since(chunk.At))
		}
		if err := cut.write(chunk, at); err != nil {
			return err
		}
		if r.running && !wasRunning {
			r.observe(source)
		}
	}
	return nil
}

func noSound(signal station.Signal) error {
	if signal.State == station.Locked {
		return errors.New("the station sent no sound or pictures in the clear")
	}
	return errors.New("no signal: check the aerial and the station's frequency")
}

func (r *recorder) keepSafe() error {
	if !r.Keep {
		return nil
	}
	if err := cmp.Or(r.Room(), r.tape.checkpoint()); err != nil {
		return fmt.Errorf("%w: %w", errStorage, err)
	}
	return nil
}

var errFormat = errors.New("the station's format changed during the job")

func (r *recorder) newCutter(source media.Format) (cutter, error) {
	format := extension.Format(source)
	if source == media.PCM {
		format = extension.AAC
		if r.Coding.FLAC && r.Keep {
			format = extension.FLAC
		}
	}
	j := &r.tape.journal
	if j.Report.Bytes == 0 {
		j.Source, j.Stereo, j.Report.Format = source, r.Coding.Stereo, format
	} else if j.Source != source {
		return nil, errFormat
	}
	switch source {
	case media.PCM:
		return newPCMCutter(r)
	case media.TransportStream:
		return &packetCutter{recorder: r}, nil
	case media.ADTS, media.MP3:
		return &frameCutter{recorder: r}, nil
	}
	return nil, fmt.Errorf("%w: to %q", errFormat, source)
}

// emit stores whole frames or packets, and sends them live.
func (r *recorder) emit(data []byte) error {
	r.send(r.tape.Report.Format, data)
	return r.store(data)
}

func (r *recorder) send(format extension.Format, data []byte) {
	if r.Live != nil && len(data) > 0 {
		r.Live(format, data)
	}
}

func (r *recorder) store(data []byte) error {
	if err := r.tape.write(data); err != nil {
		return fmt.Errorf("%w: %w", errStorage, err)
	}
	if !r.began && len(data) > 0 {
		r.began = true
		r.Began()
	}
	return nil
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
