package dvb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

const defaultBufferSize = 4 << 20

func (k Kernel) dir() string { return cmp.Or(k.Dir, "/dev/dvb") }

func (k Kernel) node(adapter int, kind string, index int) string {
	return filepath.Join(k.dir(), "adapter"+strconv.Itoa(adapter), kind+strconv.Itoa(index))
}

func (k Kernel) adapters() ([]Adapter, error) {
	indexes, err := numbered(k.dir(), "adapter")
	var adapters []Adapter
	for _, index := range indexes {
		frontends, problem := k.frontends(index)
		if problem == nil {
			adapters = append(adapters, describe(index, frontends))
		} else if !errors.Is(problem, ErrGone) {
			err = cmp.Or(err, problem)
		}
	}
	return adapters, err
}

// frontends describes at least one frontend of an adapter, or fails.
func (k Kernel) frontends(adapter int) ([]frontendInfo, error) {
	indexes, err := numbered(filepath.Dir(k.node(adapter, "frontend", 0)), "frontend")
	var infos []frontendInfo
	for _, index := range indexes {
		info, problem := k.known.describe(k.node(adapter, "frontend", index), queryFrontend)
		if problem != nil {
			err = cmp.Or(err, problem)
			continue
		}
		info.index = index
		infos = append(infos, info)
	}
	if len(infos) == 0 {
		return nil, fmt.Errorf("DVB adapter %d: %w", adapter, cmp.Or(err, ErrGone))
	}
	return infos, nil
}

func (k Kernel) open(index int) (Tuner, error) {
	frontends, err := k.frontends(index)
	if err != nil {
		return nil, err
	}
	dmx, err := openDemux(k.node(index, "demux", 0), cmp.Or(k.BufferSize, defaultBufferSize))
	if err != nil {
		return nil, fmt.Errorf("DVB adapter %d: %w", index, err)
	}
	open := func(n int) (frontend, error) { return openFrontend(k.node(index, "frontend", n), unix.O_RDWR) }
	d, err := newDevice(index, frontends, open, dmx)
	if err != nil {
		return nil, fmt.Errorf("DVB adapter %d: %w", index, err)
	}
	return d, nil
}

// numbered lists, in order, the N of the entries of dir named prefixN.
func numbered(dir, prefix string) ([]int, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var numbers []int
	for _, entry := range entries {
		if rest, ok := strings.CutPrefix(entry.Name(), prefix); ok {
			if n, err := strconv.Atoi(rest); err == nil {
				numbers = append(numbers, n)
			}
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

func openNode(path string, mode int) (int, error) {
	for {
		fd, err := unix.Open(path, mode|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		switch {
		case err == nil:
			return fd, nil
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
			return -1, ErrGone
		case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EAGAIN):
			return -1, ErrBusy
		case errors.Is(err, fs.ErrPermission):
			return -1, fmt.Errorf("open %s: %w; add this user to the group \"video\"", path, err)
		default:
			return -1, fmt.Errorf("open %s: %w", path, err)
		}
	}
}

// Directions of a request, asm-generic/ioctl.h.
const (
	ioNone  = 0
	ioWrite = 1 << 30
	ioRead  = 2 << 30
)

// request encodes an ioctl of the DVB API, whose type is 'o'.
func request(direction, number, size uintptr) uintptr {
	return direction | size<<16 | 'o'<<8 | number
}

// ioctl makes a request that takes a pointer to a T.
func ioctl[T any](fd int, direction, number uintptr, argument *T) error {
	code := request(direction, number, unsafe.Sizeof(*argument))
	return retry(func() unix.Errno {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), code, uintptr(unsafe.Pointer(argument)))
		return errno
	})
}

// ioctlValue makes a request that takes a number.
func ioctlValue(fd int, number, value uintptr) error {
	return retry(func() unix.Errno {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request(ioNone, number, 0), value)
		return errno
	})
}

// retry repeats a call that a signal interrupted; the Go runtime sends many.
func retry(call func() unix.Errno) error {
	for {
		switch errno := call(); errno {
		case 0:
			return nil
		case unix.EINTR:
		case unix.ENODEV:
			return ErrGone
		default:
			return errno
		}
	}
}
