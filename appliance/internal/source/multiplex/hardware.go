package multiplex

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Hardware is a tuner's stream. Given to Receive, it is asked only for the PIDs
// in use, and each packet is timed by its place in the batch.
type Hardware struct {
	ctx     context.Context
	tuner   dvb.Tuner
	batches dvb.Batches
	arrival dvb.Arrival // of the packet being read
	started bool
	starved bool // see readFirst

	// Receive's lock guards these.
	pids     pidFilter
	delivery station.Delivery
}

// NewHardware returns the stream of a tuner, whose reads end with ctx.
func NewHardware(ctx context.Context, t dvb.Tuner) (*Hardware, error) {
	h := &Hardware{ctx: ctx, tuner: t, pids: newPIDFilter(t)}
	whole, err := t.SetPIDs(tablePIDs()...)
	h.batches.Restart(time.Now(), whole)
	return h, err
}

// Read implements io.Reader.
func (h *Hardware) Read(p []byte) (int, error) {
	read := h.tuner.Read
	if !h.started {
		read = h.readFirst
	}
	n, err := read(h.ctx, p)
	if n > 0 {
		h.started = true
		h.batches.Read(time.Now(), n/mpegts.PacketSize, len(p)-n < mpegts.PacketSize)
	}
	return n, err
}

// readFirst asks for the whole multiplex if the tables alone do not fill a
// batch. A USB stick hands over nothing less, however long that takes.
func (h *Hardware) readFirst(ctx context.Context, p []byte) (int, error) {
	for locked := 0; locked < 2; {
		brief, cancel := context.WithTimeout(ctx, time.Second)
		n, err := h.tuner.Read(brief, p)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) || ctx.Err() != nil {
			return n, err
		}
		if status, err := h.tuner.Status(); err == nil && status.Locked {
			locked++
		}
	}
	h.started, h.starved = true, true
	if _, err := h.tuner.SetPIDs(append(tablePIDs(), dvb.AllPIDs)...); err != nil {
		return 0, err
	}
	return h.tuner.Read(ctx, p)
}

// Listen feeds the tables until enough says so, or the context ends.
func (h *Hardware) Listen(t *Tables, enough func() bool) error {
	for reader := mpegts.NewReader(h); !enough(); {
		packets, err := reader.Next()
		if err == nil {
			h.feed(t, packets)
			_, err = h.follow(t, nil)
		}
		if h.ctx.Err() != nil {
			break
		} else if err != nil && !errors.Is(err, dvb.ErrOverflow) {
			return err
		}
	}
	return nil
}

// Sampled reports whether every service's PMT and sound have been looked for.
func (h *Hardware) Sampled() bool { return h.pids.sampled }

// Arrival is that of the packet that the tables are reading, for the clock.
func (h *Hardware) Arrival() (latest time.Time, doubt clock.Doubt) {
	return h.arrival.Latest, clock.Doubt{Window: h.arrival.Latest.Sub(h.arrival.Earliest), Lag: dvb.Lag}
}

// feed gives the tables the packets of the last read, with the arrival of each that tells a time.
func (h *Hardware) feed(t *Tables, packets []byte) {
	n, from := len(packets)/mpegts.PacketSize, 0
	now := time.Now()
	t.monitor.Slack = now.Sub(h.batches.Arrival(n - 1).Earliest)
	t.monitor.Tick(now)
	for i := range n {
		pid := mpegts.Packet(packets[i*mpegts.PacketSize:]).PID()
		if h.pids.heard[pid]++; pid == dvbsi.PIDTDT || pid == dvbsi.PIDEIT || i == n-1 {
			h.arrival = h.batches.Arrival(n - 1 - i)
			t.Feed(packets[from*mpegts.PacketSize:(i+1)*mpegts.PacketSize], h.arrival.At)
			from = i + 1
		}
	}
	mean, largest, period := h.batches.Sizes()
	h.delivery.Batch, h.delivery.LargestBatch, h.delivery.BatchSeconds = mean, largest, period.Seconds()
}

// follow brings the filter into line with the tables and the services in use,
// and reports whether that broke the stream.
func (h *Hardware) follow(t *Tables, services []uint16) (broken bool, err error) {
	if h.starved {
		h.starved, h.pids.whole, h.pids.looking = false, true, true
	}
	if broken, err = h.pids.follow(&t.monitor, services, time.Now()); broken {
		t.monitor.Interrupted()
		h.batches.Restart(time.Now(), h.pids.whole)
	}
	return broken, err
}

// describe adds to a signal, whose Bitrate is set.
func (h *Hardware) describe(s *station.Signal) {
	h.delivery.PeakBitrate = max(h.delivery.PeakBitrate, s.Bitrate)
	if h.delivery.PIDs = len(h.pids.asked); h.pids.whole {
		h.delivery.PIDs = 0
	}
	s.Delivery = new(h.delivery)
	if n := h.pids.leftOut; n > 0 {
		warning := fmt.Sprintf("The tuner cannot pass %d of the PIDs in use, so some streams are incomplete. Use fewer stations at once.", n)
		if s.Warning != "" {
			warning += " " + s.Warning
		}
		s.Warning = warning
	}
}

// batchedSink gives the clock the bounds of a mark's arrival, in place of the estimate.
type batchedSink struct {
	*tuner.Sink
	hardware *Hardware
}

func (s batchedSink) Mark(kind clock.Kind, utc, _ time.Time) {
	latest, doubt := s.hardware.Arrival()
	s.MarkWithin(kind, utc, latest, doubt)
}
