package rtlsdr

import (
	"errors"
	"fmt"
	"io/fs"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Requests of linux/usbdevice_fs.h, in the encoding of asm-generic/ioctl.h.
const (
	ioWrite = 1 << 30
	ioRead  = 2 << 30
	usbType = 'U' << 8

	usbdevfsControl         = ioRead | ioWrite | unsafe.Sizeof(controlTransfer{})<<16 | usbType // number 0
	usbdevfsSubmitURB       = ioRead | unsafe.Sizeof(urb{})<<16 | usbType | 10
	usbdevfsDiscardURB      = usbType | 11
	usbdevfsReapURB         = ioWrite | unsafe.Sizeof(uintptr(0))<<16 | usbType | 12
	usbdevfsReapURBNoDelay  = ioWrite | unsafe.Sizeof(uintptr(0))<<16 | usbType | 13
	usbdevfsReset           = usbType | 20
	usbdevfsDisconnectClaim = ioRead | unsafe.Sizeof(disconnectClaim{})<<16 | usbType | 27

	urbTypeBulk       = 3
	claimExceptDriver = 2
)

const (
	vendorOut      = 0x40 // bmRequestType, USB 2.0 table 9-2
	vendorIn       = 0xC0
	bulkEndpoint   = 0x81
	controlTimeout = 2000 // milliseconds
)

// controlTransfer is struct usbdevfs_ctrltransfer.
type controlTransfer struct {
	requestType          uint8
	_                    uint8 // bRequest is always 0
	value, index, length uint16
	timeout              uint32
	data                 *byte
}

// urb is struct usbdevfs_urb.
type urb struct {
	kind, endpoint uint8
	status         int32
	_              uint32 // flags
	buffer         *byte
	length, actual int32
	_              [4]int32 // for isochronous transfers and signals
	slot           uintptr  // usercontext
}

// disconnectClaim is struct usbdevfs_disconnect_claim.
type disconnectClaim struct {
	_      uint32 // interface 0
	flags  uint32
	driver [256]byte
}

// transferMemory is what the kernel keeps pointers to between calls. It is
// mapped outside the Go heap.
type transferMemory struct {
	buffers [transfers][maxTransfer]byte
	urbs    [transfers]urb
	reaped  *urb
}

// usbfs is an open /dev/bus/usb node with interface 0 claimed.
type usbfs struct {
	fd      int
	mapping []byte
	memory  *transferMemory
	queued  [transfers]bool
}

func openUSBFS(path string) (*usbfs, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV):
		return nil, ErrGone
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("open %s: %w; install the udev rules of the rtl-sdr package and join the group \"plugdev\"", path, err)
	case err != nil:
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	u := &usbfs{fd: fd}
	if err = u.claim(); err == nil {
		u.mapping, err = unix.Mmap(-1, 0, int(unsafe.Sizeof(*u.memory)), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	u.memory = (*transferMemory)(unsafe.Pointer(&u.mapping[0]))
	return u, nil
}

func (u *usbfs) ioctl(request uintptr, argument unsafe.Pointer) (int, error) {
	for {
		n, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(u.fd), request, uintptr(argument))
		if errno != unix.EINTR {
			return int(n), translate(errno)
		}
	}
}

func translate(errno unix.Errno) error {
	switch errno {
	case 0:
		return nil
	case unix.ENODEV, unix.ESHUTDOWN:
		return ErrGone
	case unix.EPIPE:
		return errRefused
	case unix.EBUSY:
		return ErrBusy
	}
	return errno
}

// claim takes the interface from a kernel driver, but not from another program.
func (u *usbfs) claim() error {
	request := disconnectClaim{flags: claimExceptDriver}
	copy(request.driver[:], "usbfs")
	_, err := u.ioctl(usbdevfsDisconnectClaim, unsafe.Pointer(&request))
	return err
}

func (u *usbfs) control(read bool, value, index uint16, data []byte) error {
	request := controlTransfer{
		requestType: vendorOut, value: value, index: index,
		length: uint16(len(data)), timeout: controlTimeout, data: &data[0],
	}
	if read {
		request.requestType = vendorIn
	}
	n, err := u.ioctl(usbdevfsControl, unsafe.Pointer(&request))
	if err == nil && n != len(data) {
		return errRefused
	}
	return err
}

func (u *usbfs) queue(size int) error {
	for slot := range transfers {
		u.memory.urbs[slot] = urb{
			kind: urbTypeBulk, endpoint: bulkEndpoint, slot: uintptr(slot),
			buffer: &u.memory.buffers[slot][0], length: int32(size),
		}
		err := u.submit(&u.memory.urbs[slot])
		if errors.Is(err, unix.ENOMEM) {
			// All programs share 16 MB. Several dongles make do with shorter queues.
			if slot >= transfers/8 {
				return nil
			}
			return fmt.Errorf("%w; raise /sys/module/usbcore/parameters/usbfs_memory_mb", err)
		}
		if err != nil {
			return fmt.Errorf("queue a transfer: %w", err)
		}
	}
	return nil
}

func (u *usbfs) submit(transfer *urb) error {
	_, err := u.ioctl(usbdevfsSubmitURB, unsafe.Pointer(transfer))
	u.queued[transfer.slot] = err == nil
	return err
}

func (u *usbfs) reap(request uintptr) (*urb, error) {
	if _, err := u.ioctl(request, unsafe.Pointer(&u.memory.reaped)); err != nil {
		return nil, err
	}
	u.queued[u.memory.reaped.slot] = false
	return u.memory.reaped, nil
}

func (u *usbfs) next(wait time.Duration, use func([]byte)) (bool, error) {
	// A completed transfer shows as POLLOUT. Whatever ends the wait, the
	// attempt to reap tells what happened.
	ready := [1]unix.PollFd{{Fd: int32(u.fd), Events: unix.POLLOUT}}
	for {
		if _, err := unix.Poll(ready[:], int(wait.Milliseconds())); !errors.Is(err, unix.EINTR) {
			break
		}
	}
	transfer, err := u.reap(usbdevfsReapURBNoDelay)
	if errors.Is(err, unix.EAGAIN) {
		return false, nil
	}
	if err == nil {
		err = translate(unix.Errno(-transfer.status))
	}
	if err != nil {
		return false, fmt.Errorf("bulk transfer: %w", err)
	}
	got := transfer.actual > 0
	if got {
		use(u.memory.buffers[transfer.slot][:transfer.actual])
	}
	return got, u.submit(transfer)
}

func (u *usbfs) cancel() {
	pending := 0
	for slot, queued := range u.queued {
		if queued {
			// This fails for a transfer that has completed; it is reaped all the same.
			_, _ = u.ioctl(usbdevfsDiscardURB, unsafe.Pointer(&u.memory.urbs[slot]))
			pending++
		}
	}
	for ; pending > 0; pending-- {
		if _, err := u.reap(usbdevfsReapURB); err != nil {
			break // gone, and the kernel has dropped the rest
		}
	}
	clear(u.queued[:])
}

func (u *usbfs) reset() error {
	if _, err := u.ioctl(usbdevfsReset, nil); err != nil {
		return err
	}
	return u.claim()
}

func (u *usbfs) Close() error { return errors.Join(unix.Close(u.fd), unix.Munmap(u.mapping)) }
