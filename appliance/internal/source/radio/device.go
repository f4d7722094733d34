package radio

import (
	"context"
	"fmt"
	"hash/crc32"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/fm"
)

// device is a source as the pool sees it.
type device struct {
	opener
	id       string
	problem  error // why the source's text cannot be used
	radio    *Radio
	receiver *tuner.Receiver
	// wake makes the planner look again at once.
	wake chan struct{}
	// unusable is set once a plugged dongle proves to have a tuner of another make.
	unusable atomic.Bool

	mu        sync.Mutex
	reception *Reception // nil while nothing is received
	samples   []byte     // the latest, for the spectrum
	scan      ScanStatus
	wantScan  bool
	stopScan  context.CancelFunc
	lost      int64 // times that samples were lost
	stalls    int64
}

// Info implements tuner.Device.
func (d *device) Info() station.Info {
	info := station.Info{ID: d.id, Name: d.String(), Origin: clock.Replay, Format: media.PCM}
	switch {
	case d.problem != nil:
		info.Name = "Radio source"
	case d.kind == dongleKind:
		info.Origin = clock.Tuner
	case d.kind == tcpKind:
		info.Origin = clock.Network
	}
	return info
}

// Carries implements tuner.Device.
func (d *device) Carries(t station.Tuning) bool {
	switch {
	case !t.Band.Analogue(), d.unusable.Load():
		return false
	case t.Same(d.ownTuning()):
		return t.Frequency != 0 || !d.tunable()
	case d.tunable():
		return t.Frequency >= 10e3 && t.Frequency <= 1766e6
	}
	// An IQ file whose frequency is known holds all the stations in its span.
	distance := t.Frequency - d.middle(0)
	return d.kind == iqKind && d.frequency != 0 && max(distance, -distance) <= int64(d.rate/2)-channelSpacing
}

// ownTuning is the one that the source's text gives.
func (d *device) ownTuning() station.Tuning {
	t := tuning(d.band, d.frequency)
	if t.Frequency == 0 {
		// This goes into the station's id, which must outlast a reordering of the sources.
		t.Detail = fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(d.target)))
	}
	return t
}

// Receive implements tuner.Device.
func (d *device) Receive(ctx context.Context, t station.Tuning, sink *tuner.Sink) error {
	if d.problem != nil {
		return d.problem
	}
	defer func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.reception, d.samples = nil, d.samples[:0]
	}()
	if d.kind == logKind {
		return newListener(d, t, sink).replay(ctx)
	}
	return newListener(d, t, sink).demodulate(ctx)
}

func tuning(band fm.Band, frequency int64) station.Tuning {
	return station.Tuning{Band: station.Band(strings.ToUpper(string(band))), Frequency: frequency}
}

func bandOf(t station.Tuning) fm.Band { return fm.Band(strings.ToLower(string(t.Band))) }
