package dvb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// demux is the kernel's interface to one packet filter and its buffer.
type demux interface {
	// start empties the buffer and passes one PID alone.
	start(pid uint16) error
	add(pid uint16) error
	remove(pid uint16) error
	stop() error
	// read gives os.ErrDeadlineExceeded when nothing comes in time.
	read(ctx context.Context, p []byte, wait time.Duration) (int, error)
	io.Closer
}

// filter fits a wanted set of PIDs to what the hardware can do.
type filter struct {
	demux   demux
	wanted  []uint16 // sorted
	active  []uint16 // AllPIDs alone, or any number of others
	noWhole bool     // the hardware cannot pass the whole multiplex
}

func (f *filter) whole() bool { return slices.Contains(f.active, AllPIDs) }

func (f *filter) set(pids []uint16) error {
	wanted := slices.Compact(slices.Sorted(slices.Values(pids)))
	if len(wanted) > 0 && wanted[len(wanted)-1] > AllPIDs {
		return fmt.Errorf("PID %#x is above 0x1fff", wanted[len(wanted)-1])
	}
	f.wanted = wanted
	return f.apply()
}

// restart discards what is buffered.
func (f *filter) restart() error {
	if err := f.change(nil); err != nil {
		return err
	}
	return f.apply()
}

// giveUpWhole is for drivers that accept AllPIDs and then pass nothing.
func (f *filter) giveUpWhole() error {
	f.noWhole = true
	return f.apply()
}

func (f *filter) apply() error {
	some := f.wanted
	if n := len(some); n > 0 && some[n-1] == AllPIDs {
		if !f.noWhole {
			err := f.change([]uint16{AllPIDs})
			if err == nil || errors.Is(err, ErrGone) {
				return err
			}
			f.noWhole = true
		}
		if some = some[:n-1]; len(some) == 0 {
			// PAT, NIT, SDT, EIT and TDT (EN 300 468, 5.1.3).
			some = []uint16{0x00, 0x10, 0x11, 0x12, 0x14}
		}
	}
	err := f.change(some)
	if err == nil || errors.Is(err, ErrGone) {
		return err
	}
	if !f.noWhole && f.change([]uint16{AllPIDs}) == nil {
		return nil
	}
	return fmt.Errorf("the hardware passes neither %d PIDs nor the whole multiplex: %w", len(some), err)
}

// change makes pids the active set, without a gap in those that stay.
func (f *filter) change(pids []uint16) error {
	stays := func(pid uint16) bool { return slices.Contains(pids, pid) }
	if len(f.active) > 0 && !slices.ContainsFunc(f.active, stays) {
		f.active = nil
		if err := f.demux.stop(); err != nil {
			return err
		}
	}
	for i := len(f.active) - 1; i >= 0; i-- {
		if stays(f.active[i]) {
			continue
		}
		if err := f.demux.remove(f.active[i]); err != nil {
			return err
		}
		f.active = slices.Delete(f.active, i, i+1)
	}
	for _, pid := range pids {
		if slices.Contains(f.active, pid) {
			continue
		}
		pass := f.demux.add
		if len(f.active) == 0 {
			pass = f.demux.start
		}
		if err := pass(pid); err != nil {
			return err
		}
		f.active = append(f.active, pid)
	}
	return nil
}
