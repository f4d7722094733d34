package dvb

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Request numbers and values, linux/dvb/dmx.h.
const (
	dmxStop          = 42
	dmxSetPESFilter  = 44
	dmxSetBufferSize = 45
	dmxAddPID        = 51
	dmxRemovePID     = 52

	dmxOutTSDemuxTap  = 3 // transport packets, on this descriptor
	dmxPESOther       = 20
	dmxImmediateStart = 4
)

// pesFilterParams is struct dmx_pes_filter_params.
type pesFilterParams struct {
	pid     uint16
	_       uint32 // input: DMX_IN_FRONTEND
	output  uint32
	pesType uint32
	flags   uint32
}

// demuxNode is an open /dev/dvb/adapterN/demux0. Unlike dvr0, it has a buffer
// of its own, which no other program's filters feed.
type demuxNode struct {
	fd   int
	file *os.File // fd in the runtime's poller

	// The reader's context is watched once, not once a read.
	watched <-chan struct{}
	mu      sync.Mutex
	unwatch func() bool
}

func openDemux(path string, bufferSize int) (*demuxNode, error) {
	fd, err := openNode(path, unix.O_RDWR)
	if err != nil {
		return nil, err
	}
	if err := ioctlValue(fd, dmxSetBufferSize, uintptr(bufferSize)); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("give %s a buffer of %d bytes: %w", path, bufferSize, err)
	}
	return &demuxNode{fd: fd, file: os.NewFile(uintptr(fd), path), unwatch: func() bool { return false }}, nil
}

func (d *demuxNode) start(pid uint16) error {
	params := pesFilterParams{pid: pid, output: dmxOutTSDemuxTap, pesType: dmxPESOther, flags: dmxImmediateStart}
	return ioctl(d.fd, ioWrite, dmxSetPESFilter, &params)
}

func (d *demuxNode) add(pid uint16) error {
	err := ioctl(d.fd, ioWrite, dmxAddPID, &pid)
	if err != nil {
		_ = d.remove(pid) // the kernel keeps a PID that it failed to start
	}
	return err
}

func (d *demuxNode) remove(pid uint16) error { return ioctl(d.fd, ioWrite, dmxRemovePID, &pid) }

func (d *demuxNode) stop() error { return ioctlValue(d.fd, dmxStop, 0) }

func (d *demuxNode) read(ctx context.Context, p []byte, wait time.Duration) (int, error) {
	d.watch(ctx)
	if err := d.file.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return 0, os.ErrClosed
	}
	if err := ctx.Err(); err != nil { // after the deadline, which could undo a wake-up
		return 0, err
	}
	n, err := d.file.Read(p)
	switch {
	case err == nil:
		return n, nil
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case errors.Is(err, unix.EOVERFLOW):
		return 0, ErrOverflow
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, os.ErrClosed):
		return 0, err
	case errors.Is(err, unix.ENODEV), d.removed():
		return 0, ErrGone
	}
	return 0, err
}

// removed reports the error condition that a removed demultiplexer polls with.
// An overflow sets it too, but together with POLLIN.
func (d *demuxNode) removed() bool {
	fds := []unix.PollFd{{Fd: int32(d.fd), Events: unix.POLLIN}}
	_, err := unix.Poll(fds, 0)
	return err == nil && fds[0].Revents == unix.POLLERR
}

// watch arranges that the end of ctx wakes a waiting read.
func (d *demuxNode) watch(ctx context.Context) {
	if ctx.Done() == d.watched {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unwatch()
	d.watched = ctx.Done()
	d.unwatch = context.AfterFunc(ctx, func() { _ = d.file.SetReadDeadline(time.Now()) })
}

func (d *demuxNode) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unwatch()
	return d.file.Close()
}
