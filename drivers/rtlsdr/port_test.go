package rtlsdr

import (
	"encoding/binary"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
)

// fakePort is a port with a register model behind it. Each eight bytes of its
// samples hold a running count and the frequency in kilohertz. Like a real
// queue, its next transfer was begun before the driver's latest request.
type fakePort struct {
	*rtlsdrtest.Chip

	mu      sync.Mutex
	data    []byte // nil when nothing is queued
	count   uint32
	heard   uint32
	stuck   bool // until the transfers are queued again
	wedged  bool // until a reset
	dead    bool // for good
	gone    bool
	closed  bool
	storage [maxTransfer]byte
}

func (f *fakePort) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakePort) control(read bool, value, index uint16, data []byte) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.gone:
		return ErrGone
	case f.wedged || f.dead || !f.Vendor(read, value, index, data):
		return errRefused
	}
	return nil
}

func (f *fakePort) queue(size int) error {
	f.with(func() { f.data, f.stuck = f.storage[:size], false })
	return nil
}

func (f *fakePort) next(wait time.Duration, use func([]byte)) (bool, error) {
	state := f.State()
	flowing := false
	f.with(func() { flowing = state.Streaming && f.data != nil && !f.stuck && !f.wedged && !f.dead })
	if flowing {
		wait = min(wait, transferTime)
	}
	time.Sleep(wait)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.gone {
		return false, ErrGone
	}
	if !flowing || wait == 0 {
		return false, nil
	}
	for p := f.data; len(p) > 0; p = p[8:] {
		binary.LittleEndian.PutUint32(p, f.count)
		binary.LittleEndian.PutUint32(p[4:], f.heard)
		f.count++
	}
	f.heard = uint32(math.Round(state.Frequency / 1000))
	use(f.data)
	return true, nil
}

func (f *fakePort) cancel() { f.with(func() { f.data = nil }) }

func (f *fakePort) reset() error {
	f.with(func() { f.wedged = false })
	f.Reset()
	return nil
}

func (f *fakePort) Close() error {
	f.with(func() { f.closed = true })
	return nil
}

func newFake(model rtlsdrtest.Model) *fakePort {
	return &fakePort{Chip: &rtlsdrtest.Chip{Model: model}}
}

func (f *fakePort) open(t *testing.T, o Options) (*Dongle, error) {
	var info Info
	if f.Model == rtlsdrtest.BlogV4 || f.Model == rtlsdrtest.BlogV4Lite {
		info = Info{Manufacturer: "RTLSDRBlog", Product: string(f.Model)}
	}
	return start(t.Context(), info, f, o.withDefaults())
}

func (f *fakePort) mustOpen(t *testing.T, o Options) *Dongle {
	t.Helper()
	d, err := f.open(t, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}
