// Package dvb receives DVB-T, T2, C, S and S2 multiplexes through version 5
// of the Linux DVB API.
//
// [Kernel] lists and opens the machine's adapters, [Lock] tunes one and waits
// for the demodulator, and [Tuner.Read] delivers the transport stream. Package
// dvbtest has a [Host] that needs no hardware.
package dvb

import (
	"context"
	"errors"
	"slices"
)

// Errors that callers tell apart with [errors.Is].
var (
	// ErrOverflow means that the reader fell behind and the kernel discarded
	// its buffer. The next Read continues with fresh packets.
	ErrOverflow = errors.New("the tuner's buffer overflowed and packets were lost")
	// ErrGone means that the adapter is absent or was unplugged. Close the
	// tuner at once: the kernel cannot finish removing it until then.
	ErrGone = errors.New("the tuner is not there; check that it is plugged in and that its driver is loaded")
	// ErrBusy means that another program holds the adapter.
	ErrBusy = errors.New("the tuner is in use; stop the other program that has it open")
	// ErrUnsupported means that the adapter cannot receive the given tuning.
	ErrUnsupported = errors.New("the tuner cannot receive this")
	// ErrNoSignal means that the tuner heard nothing on the frequency.
	ErrNoSignal = errors.New("no signal; check the aerial, its cable and the frequency")
	// ErrNoLock means that there is a signal that the tuner cannot decode.
	ErrNoLock = errors.New("signal but no lock; check the delivery system and the aerial's direction")
)

// AllPIDs, in the set given to [Tuner.SetPIDs], asks for the whole multiplex.
const AllPIDs uint16 = 0x2000

// packetSize is the length of a transport packet (ISO/IEC 13818-1, 2.4.3.2).
const packetSize = 188

// Adapter describes one tuner. An adapter with several frontends counts as
// one, because they commonly share an aerial input and a demultiplexer.
type Adapter struct {
	// Index is the N of /dev/dvb/adapterN.
	Index int `json:"index"`
	// Name is the driver's name for the demodulator.
	Name string `json:"name"`
	// Systems lists what it receives, of the systems that this package knows.
	Systems []System `json:"systems"`
}

// Supports reports whether the adapter receives the delivery system.
func (a Adapter) Supports(s System) bool { return slices.Contains(a.Systems, s) }

// Host is a machine with adapters: [Kernel], or the fake in package dvbtest.
type Host interface {
	// Adapters lists what is plugged in now, by index. It may return both the
	// usable adapters and an error that describes the others.
	Adapters() ([]Adapter, error)
	// Open takes an adapter for exclusive use.
	Open(index int) (Tuner, error)
}

// Tuner is an open adapter. One goroutine may Read while others call the
// remaining methods.
type Tuner interface {
	// Adapter describes the hardware.
	Adapter() Adapter
	// Tune starts tuning and returns without waiting for lock; see [Lock].
	// A later Read delivers nothing of the previous multiplex.
	Tune(ctx context.Context, t Tuning) error
	// Status reads the lock state and the signal statistics.
	Status() (Status, error)
	// SetPIDs replaces the set of PIDs that Read delivers, and reports whether
	// the whole multiplex now comes. The set outlasts Tune, and a new tuner
	// has AllPIDs. With AllPIDs in the set, the other members are the fallback
	// for hardware that cannot pass everything. A set too large for the
	// hardware's filter falls back to the whole multiplex.
	SetPIDs(pids ...uint16) (whole bool, err error)
	// Read waits for packets and returns as soon as the kernel has one;
	// [Batches] works out when each arrived. It delivers whole 188-byte
	// packets. Without lock it waits until ctx ends. After [ErrOverflow] the
	// caller reads on; after [ErrGone] it closes the tuner.
	Read(ctx context.Context, p []byte) (int, error)
	// Close releases the adapter and ends a waiting Read with [os.ErrClosed].
	Close() error
}
