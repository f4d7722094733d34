package radio

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/iqinput"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

// input is an open source of IQ pairs.
type input interface {
	Read(ctx context.Context, p []byte) (int, error)
	Close() error
}

// tunableInput is an input whose frequency can be changed.
type tunableInput interface {
	input
	Tune(hz int64) error
}

// dongles is the USB bus.
type dongles interface {
	list() ([]rtlsdr.Info, error)
	open(context.Context, rtlsdr.Options) (tunableInput, error)
}

type usb struct{}

func (usb) list() ([]rtlsdr.Info, error) { return rtlsdr.List() }

func (usb) open(ctx context.Context, o rtlsdr.Options) (tunableInput, error) {
	dongle, err := rtlsdr.Open(ctx, o)
	if err != nil {
		return nil, err
	}
	return dongle, nil
}

// opener opens a source's samples.
type opener struct {
	Source
	dongles dongles
	// port, if set, picks the dongle: serial numbers are seldom unique, and
	// indexes move as others come and go.
	port string
	log  *slog.Logger
}

// open starts the samples for a station. A file is read as fast as it is asked
// for, and with loop never ends.
func (o *opener) open(ctx context.Context, band fm.Band, station int64, loop bool) (input, error) {
	switch o.kind {
	case demoKind:
		return newDemoStation()
	case dongleKind:
		return o.openDongle(ctx, band, station)
	case tcpKind:
		direct := map[rtlsdr.DirectSampling]iqinput.Branch{rtlsdr.DirectI: iqinput.BranchI, rtlsdr.DirectQ: iqinput.BranchQ}[o.direct]
		return iqinput.DialTCP(ctx, iqinput.TCPOptions{
			Address: o.target, Frequency: o.middle(station), SampleRate: o.sampleRate(band),
			ManualGain: o.gain.Manual, Gain: o.gain.DB, PPM: o.ppm, BiasTee: o.biasTee, Direct: direct,
		})
	case iqKind:
		file, r, err := o.openRecording(ctx, loop)
		if err != nil {
			return nil, err
		}
		if r.Omitted != "" {
			o.log.Warn("part of the recording is not read", "omitted", r.Omitted)
		}
		return file, nil
	case logKind:
	}
	return nil, fmt.Errorf("%s holds RDS data, not a radio signal", o.target)
}

func (o *opener) openDongle(ctx context.Context, band fm.Band, station int64) (input, error) {
	options := rtlsdr.Options{
		Index: o.index, Serial: o.serial, Frequency: o.middle(station), SampleRate: o.sampleRate(band),
		Gain: o.gain, PPM: o.ppm, BiasTee: o.biasTee, DirectSampling: o.direct, Log: o.log,
	}
	if o.port == "" {
		return o.dongles.open(ctx, options)
	}
	plugged, err := o.dongles.list()
	if err != nil {
		return nil, err
	}
	for _, info := range plugged {
		if info.Port == o.port {
			options.Index, options.Serial = info.Index, ""
			return o.dongles.open(ctx, options)
		}
	}
	return nil, rtlsdr.ErrGone
}

// chunkTime is how much signal is read at once, which is also how late a
// clock time can be stamped.
const chunkTime = 20 * time.Millisecond

func newChunk(rate int) []byte { return make([]byte, 2*(rate/int(time.Second/chunkTime))) }

func signalTime(bytes int64, rate int) time.Duration {
	return time.Duration(float64(bytes) / 2 / float64(rate) * float64(time.Second))
}

// recovered reports whether samples were lost but more will follow.
func recovered(err error) bool {
	return errors.Is(err, rtlsdr.ErrOverflow) || errors.Is(err, rtlsdr.ErrStalled)
}

// pump copies samples to w until done, which is given the signal time so far,
// says so, or the input ends.
func pump(ctx context.Context, w io.Writer, in input, rate int, done func(time.Duration) bool) (time.Duration, error) {
	const maxLosses = 10
	chunk, total, losses := newChunk(rate), int64(0), 0
	for !done(signalTime(total, rate)) {
		n, err := in.Read(ctx, chunk)
		if errors.Is(err, io.EOF) {
			break
		}
		if recovered(err) && losses < maxLosses {
			losses++
			continue
		}
		if err == nil {
			_, err = w.Write(chunk[:n])
		}
		if err != nil {
			return 0, err
		}
		total += int64(n)
	}
	return signalTime(total, rate), nil
}

// pacer holds a recording to real time.
type pacer struct{ due time.Time }

// maxLag is how far behind a pacer may fall and still catch up, such as after
// a laptop's sleep.
const maxLag = 5 * time.Second

// wait returns when step has passed since the last return.
func (p *pacer) wait(ctx context.Context, step time.Duration) error {
	if time.Since(p.due) > maxLag {
		p.due = time.Now()
	}
	p.due = p.due.Add(step)
	supervise.Sleep(ctx, time.Until(p.due), nil)
	return ctx.Err()
}
