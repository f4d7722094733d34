package selftest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// readPatience bounds the wait for a tuner's data.
	readPatience  = 10 * time.Second
	trialPackets  = 1000
	trialTime     = 2 * time.Second
	packetSize    = 188
	trialRate     = 1_200_000 // samples a second; half a second's worth are read
	askTheRunning = "If aerial run has it, use the self-test on the dashboard's System page."
)

func checkAdapters(ctx context.Context, o Options) []Check {
	adapters, err := o.DVB.Adapters()
	var checks []Check
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		checks = append(checks, Check{"DVB tuner", Fail, err.Error(), ""})
	}
	named := map[int]dvb.Tuning{}
	for _, source := range o.Settings.Sources {
		if index, tuning, err := dvb.ParseURL(source); err == nil {
			named[index] = tuning
		}
	}
	for _, a := range adapters {
		c := Check{fmt.Sprintf("DVB tuner %d", a.Index), Pass, fmt.Sprintf("%s %v", a.Name, a.Systems), ""}
		if o.Running == nil {
			c = tryAdapter(ctx, o.DVB, a.Index, named[a.Index], c)
		}
		checks = append(checks, c)
		delete(named, a.Index)
	}
	for index := range named {
		checks = append(checks, Check{fmt.Sprintf("DVB tuner %d", index), Fail, "the settings name it, but it is not there", "Check that it is plugged in and that its driver is loaded."})
	}
	if len(checks) == 0 {
		return []Check{{"DVB tuner", Absent, "none found", o.Board.Advice.Television}}
	}
	return checks
}

// failed adds err to c. A device that another program has is only a warning.
func failed(c Check, err error) Check {
	c.Result, c.Detail = Fail, c.Detail+": "+err.Error()
	if errors.Is(err, dvb.ErrBusy) || errors.Is(err, rtlsdr.ErrBusy) {
		c.Result, c.Advice = Warn, askTheRunning
	}
	return c
}

func tryAdapter(ctx context.Context, host dvb.Host, index int, tuning dvb.Tuning, c Check) Check {
	t, err := host.Open(index)
	if err != nil {
		return failed(c, err)
	}
	defer t.Close()
	if tuning.Frequency == 0 {
		c.Detail += ": opens"
		c.Advice = fmt.Sprintf("To test reception too, add --source 'dvb://%d?freq=490M' with a local frequency.", index)
		return c
	}
	began := time.Now()
	locked, status, err := dvb.Lock(ctx, t, tuning)
	if err != nil {
		return failed(c, fmt.Errorf("%v: %w", tuning, err))
	}
	lockSeconds := time.Since(began).Seconds()
	c.Detail += fmt.Sprintf(": locked on %v, strength %v, SNR %v", locked, status.Strength, status.SNR)
	trial, err := readTrial(ctx, t)
	if err != nil {
		return failed(c, fmt.Errorf("the stream stopped after %d packets: %w", trial.packets, err))
	}
	trial.LockSeconds = &lockSeconds
	c.Detail += fmt.Sprintf(", %d packets read with %d continuity errors, %v", trial.packets, trial.lost, trial.Delivery)
	if trial.lost > 0 {
		c.Result, c.Advice = Warn, "Packets were lost: the signal is weak, or the tuner's bus cannot carry the whole multiplex. In use, only the stations wanted are carried."
	}
	return c
}

// trial is how a tuner passed the whole multiplex.
type trial struct {
	station.Delivery
	packets int
	lost    int64
}

// readTrial times the stream from its first read, which may hold a backlog.
func readTrial(ctx context.Context, t dvb.Tuner) (trial, error) {
	ctx, cancel := context.WithTimeout(ctx, readPatience)
	defer cancel()
	var result trial
	var batches dvb.Batches
	var monitor mpegts.Monitor
	var first time.Time
	batches.Restart(time.Now(), true)
	buffer, timed := make([]byte, 2048*packetSize), 0
	for result.packets < trialPackets || time.Since(first) < trialTime {
		n, err := t.Read(ctx, buffer)
		if errors.Is(err, dvb.ErrOverflow) {
			continue
		} else if err != nil {
			return result, err
		}
		batches.Read(time.Now(), n/packetSize, n == len(buffer))
		for p := range slices.Chunk(buffer[:n], packetSize) {
			monitor.Packet(p)
		}
		if result.packets += n / packetSize; first.IsZero() {
			first = time.Now()
		} else {
			timed += n
		}
	}
	mean, largest, period := batches.Sizes()
	result.Batch, result.LargestBatch, result.BatchSeconds = mean, largest, period.Seconds()
	result.PeakBitrate, result.lost = float64(8*timed)/time.Since(first).Seconds(), monitor.Errors(nil).Continuity
	return result, nil
}

func checkDongles(ctx context.Context, o Options) []Check {
	dongles, err := rtlsdr.List()
	if err != nil {
		return []Check{{"RTL-SDR", Fail, err.Error(), ""}}
	}
	if len(dongles) == 0 {
		return []Check{{"RTL-SDR", Absent, "none found", ""}}
	}
	var checks []Check
	for _, d := range dongles {
		c := Check{fmt.Sprintf("RTL-SDR %d", d.Index), Pass, fmt.Sprintf("%s %s on USB port %s", d.Manufacturer, d.Product, d.Port), ""}
		switch {
		case d.Driver != "" && d.Driver != "usbfs": // opening it would take it from television
			c.Detail += ": left to the kernel's " + d.Driver
		case o.Running == nil:
			c = tryDongle(ctx, d.Index, c)
		}
		checks = append(checks, c)
	}
	return checks
}

func tryDongle(ctx context.Context, index int, c Check) Check {
	ctx, cancel := context.WithTimeout(ctx, 2*readPatience)
	defer cancel()
	d, err := rtlsdr.Open(ctx, rtlsdr.Options{Index: index, SampleRate: trialRate})
	if err != nil {
		return failed(c, err)
	}
	defer d.Close()
	buffer, count, energy := make([]byte, 64<<10), 0, 0.0
	for count < trialRate {
		n, err := d.Read(ctx, buffer)
		if err != nil && !errors.Is(err, rtlsdr.ErrOverflow) {
			return failed(c, err)
		}
		for _, b := range buffer[:n] {
			v := (float64(b) - 127.5) / 127.5
			energy += v * v
		}
		count += n
	}
	stats := d.Stats()
	c.Detail += fmt.Sprintf(": %s tuner, %d samples read at %.0f MHz, level %.1f dBFS",
		stats.Tuner, count/2, float64(stats.Frequency)/1e6, 10*math.Log10(2*energy/float64(count)))
	if stats.Dropped > 0 {
		c.Result, c.Advice = Warn, "Samples were lost: the machine is too busy."
	}
	return c
}
