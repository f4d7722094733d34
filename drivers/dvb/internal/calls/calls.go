// Package calls is the seam at which dvbtest takes the kernel's place beneath
// the real driver.
package calls

import (
	"context"
	"time"
)

// Tuning is what a frontend has been told by the time of DTV_TUNE.
type Tuning struct {
	System    string
	Frequency int64
	PLP       uint8
	HasPLP    bool
}

// State is what a frontend reports. SNR is in decibels, and zero if unknown.
type State struct {
	Signal, Locked bool
	SNR            float64
}

// Kernel is one adapter's frontends and its demultiplexer.
type Kernel interface {
	OpenFrontend(index int) error
	CloseFrontend()
	Tune(Tuning) error
	State() (State, error)

	AddPID(pid uint16) error
	RemovePID(pid uint16) error
	// Stop removes every PID, and empties the buffer.
	Stop() error
	// Read gives os.ErrDeadlineExceeded when nothing comes in time.
	Read(ctx context.Context, p []byte, wait time.Duration) (int, error)
	Close() error
}
