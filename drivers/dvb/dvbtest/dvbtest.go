// Package dvbtest is a [dvb.Host] without hardware: adapters that can be
// plugged and unplugged, and an airspace in which frequencies play recorded or
// generated transport streams. It works inside a testing/synctest bubble.
//
// [Host.Plug] gives an ideal tuner, which locks at once and delays nothing.
// [Host.PlugModel] gives one with the habits of real hardware, such as [TVHAT].
package dvbtest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"

	"github.com/aerialbox/aerial/drivers/dvb"
)

// Transmitter is what is on the air at one frequency.
type Transmitter struct {
	// System is what a tuner must be set to for lock; empty for any.
	System dvb.System
	// Stream starts the transport stream, each time a tuner locks. It must
	// end its reads when ctx ends. Without Stream there is a signal but no
	// lock. After the stream's end the tuner stays locked, and silent.
	Stream func(ctx context.Context) io.Reader
	// Bitrate paces the stream, in bits a second. Zero passes it on as fast
	// as it comes and is read.
	Bitrate int
	// Status holds the statistics to report; the tuner sets Signal and Locked.
	Status dvb.Status
	// PLPs has the streams of further DVB-T2 pipes. Any other gives Stream.
	PLPs map[uint8]func(ctx context.Context) io.Reader
}

func (t *Transmitter) stream(plp uint8) func(context.Context) io.Reader {
	if stream := t.PLPs[plp]; stream != nil {
		return stream
	}
	return t.Stream
}

// Once is a [Transmitter.Stream] that plays data to its end.
func Once(data []byte) func(context.Context) io.Reader {
	return func(context.Context) io.Reader { return bytes.NewReader(data) }
}

// Loop is a [Transmitter.Stream] that repeats data for ever.
func Loop(data []byte) func(context.Context) io.Reader {
	return func(context.Context) io.Reader { return &loop{data: data} }
}

type loop struct {
	data []byte
	at   int
}

func (l *loop) Read(p []byte) (int, error) {
	if len(l.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, l.data[l.at:])
	l.at = (l.at + n) % len(l.data)
	return n, nil
}

// Host is a machine with fake adapters, which all hear the same transmitters.
// Its zero value has neither. It is safe for concurrent use.
type Host struct {
	mu      sync.Mutex
	slots   map[int]*slot
	air     map[int64]*Transmitter
	tunings []dvb.Tuning
}

// slot is a plugged adapter.
type slot struct {
	adapter dvb.Adapter
	open    *tuner

	model    *Model // nil for the ideal tuner
	kernel   *kernel
	failures int // status reads yet to fail
	failure  error
}

// Plug adds an adapter, in place of any with that index. With no systems
// given it receives DVB-T and T2.
func (h *Host) Plug(index int, systems ...dvb.System) {
	if len(systems) == 0 {
		systems = []dvb.System{dvb.DVBT, dvb.DVBT2}
	}
	h.plug(&slot{adapter: dvb.Adapter{Index: index, Name: "Playback tuner", Systems: systems}})
}

func (h *Host) plug(s *slot) {
	h.Unplug(s.adapter.Index)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.slots == nil {
		h.slots = map[int]*slot{}
	}
	h.slots[s.adapter.Index] = s
}

// Unplug removes an adapter. Its open tuner fails with [dvb.ErrGone] from now
// on, even if the adapter is plugged in again.
func (h *Host) Unplug(index int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.slots[index]; s != nil && s.open != nil {
		s.open.fail(dvb.ErrGone)
	} else if s != nil && s.kernel != nil {
		s.kernel.fail(dvb.ErrGone)
	}
	delete(h.slots, index)
}

// Transmit puts a transmitter on the air, in place of any at that frequency.
// Tuners that are set to it follow at once.
func (h *Host) Transmit(frequency int64, t Transmitter) { h.setAir(frequency, &t) }

// Silence takes a frequency off the air.
func (h *Host) Silence(frequency int64) { h.setAir(frequency, nil) }

func (h *Host) setAir(frequency int64, t *Transmitter) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.air == nil {
		h.air = map[int64]*Transmitter{}
	}
	h.air[frequency] = t
	for _, s := range h.slots {
		if s.open != nil {
			s.open.follow()
		} else if s.kernel != nil {
			s.kernel.follow()
		}
	}
}

// Overflow makes the adapter's next Read lose data and give [dvb.ErrOverflow].
// So does a reader that falls a second behind a paced stream.
func (h *Host) Overflow(index int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.slots[index]; s != nil && s.open != nil {
		s.open.overflow = true
		s.open.wake()
	} else if s != nil && s.kernel != nil {
		s.kernel.overflow = true
		nudge(s.kernel.readable)
	}
}

// Tunings lists every tuning that any adapter was given, oldest first.
func (h *Host) Tunings() []dvb.Tuning {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.tunings)
}

// Adapters implements [dvb.Host].
func (h *Host) Adapters() ([]dvb.Adapter, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	var adapters []dvb.Adapter
	for _, index := range slices.Sorted(maps.Keys(h.slots)) {
		adapters = append(adapters, h.slots[index].adapter)
	}
	return adapters, nil
}

// Open implements [dvb.Host].
func (h *Host) Open(index int) (dvb.Tuner, error) {
	ideal, k, err := h.take(index)
	switch {
	case err != nil:
		return nil, err
	case k != nil:
		return dvb.Emulate(index, k.Name, k.Frontends, k)
	}
	return ideal, nil
}

// take marks an adapter as open, and returns whichever kind it is.
func (h *Host) take(index int) (*tuner, *kernel, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.slots[index]
	switch {
	case s == nil:
		return nil, nil, fmt.Errorf("DVB adapter %d: %w", index, dvb.ErrGone)
	case s.open != nil || s.kernel != nil:
		return nil, nil, fmt.Errorf("DVB adapter %d: %w", index, dvb.ErrBusy)
	case s.model != nil:
		s.kernel = &kernel{host: h, slot: s, Model: *s.model, readable: make(chan struct{}, 1)}
		return nil, s.kernel, nil
	}
	s.open = &tuner{host: h, slot: s, pids: []uint16{dvb.AllPIDs}, changed: make(chan struct{})}
	return s.open, nil, nil
}

// hear finds the transmitter within a demodulator's capture range.
func (h *Host) hear(frequency int64) *Transmitter {
	const captureRange = 500_000
	for _, f := range slices.Sorted(maps.Keys(h.air)) {
		if h.air[f] != nil && max(f-frequency, frequency-f) <= captureRange {
			return h.air[f]
		}
	}
	return nil
}
