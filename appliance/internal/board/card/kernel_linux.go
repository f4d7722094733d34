package card

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From the kernel's include/uapi/linux/ext4.h.
const (
	ext4ResizeFS      = 0x40086610 // EXT4_IOC_RESIZE_FS
	ext4Shutdown      = 0x8004587d // EXT4_IOC_SHUTDOWN
	shutdownWithFlush = 1          // EXT4_GOING_FLAGS_LOGFLUSH
)

// Find returns the medium that holds the running root file system.
func Find() (*Card, error) {
	var root unix.Stat_t
	if err := unix.Stat("/", &root); err != nil {
		return nil, fmt.Errorf("finding the card: %w", err)
	}
	dev := uint64(root.Dev) //nolint:unconvert // narrower on some processors
	dir, err := filepath.EvalSymlinks(fmt.Sprintf("/sys/dev/block/%d:%d", unix.Major(dev), unix.Minor(dev)))
	if err != nil {
		return nil, fmt.Errorf("finding the card: %w", err)
	}
	text, err := os.ReadFile(filepath.Join(dir, "partition"))
	if err != nil {
		return nil, fmt.Errorf("finding the card: %w", err)
	}
	n, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || n != RootA && n != RootB {
		return nil, fmt.Errorf("the root file system is on partition %q, where gokrazy has 2 or 3", text)
	}
	c := &Card{Device: "/dev/" + filepath.Base(filepath.Dir(dir)), Root: n}
	var one sync.Mutex // two mounts of one file system would each cache it
	c.Mount = func(at Extent, writable bool, use func(string) error) error {
		one.Lock()
		defer one.Unlock()
		return mountFAT(c.Device, at, writable, use)
	}
	return c, nil
}

// forget drops the kernel's cached copy of an extent.
func forget(f *os.File, at Extent) {
	// It only fails for a pipe. Whole pages, as it keeps partial ones.
	page := int64(os.Getpagesize())
	_ = unix.Fadvise(int(f.Fd()), at.Start, (at.Size+page-1)/page*page, unix.FADV_DONTNEED)
}

// mountFAT goes through a loop device, because the extent need not be a
// partition that the kernel knows.
func mountFAT(device string, at Extent, writable bool, use func(string) error) error {
	mode, flags := os.O_RDONLY, uintptr(unix.MS_RDONLY)
	if writable {
		mode, flags = os.O_RDWR, 0
	}
	disk, err := os.OpenFile(device, mode, 0)
	if err != nil {
		return err
	}
	defer disk.Close()
	// The keeper mounts it too. The loop device may keep the file open a little longer.
	if err := unix.Flock(int(disk.Fd()), unix.LOCK_EX); err != nil {
		return err
	}
	defer func() { _ = unix.Flock(int(disk.Fd()), unix.LOCK_UN) }()
	forget(disk, at)
	loop, err := attachLoop(disk, at, mode)
	if err != nil {
		return fmt.Errorf("loop device: %w", err)
	}
	defer loop.Close()
	dir, err := os.MkdirTemp("", "boot-")
	if err != nil {
		return err
	}
	defer os.Remove(dir)
	if err := unix.Mount(loop.Name(), dir, "vfat", flags|unix.MS_NOATIME|unix.MS_NOEXEC, "utf8"); err != nil {
		return fmt.Errorf("mounting: %w", err)
	}
	err = errors.Join(use(dir), unix.Unmount(dir, 0))
	if writable {
		err = errors.Join(err, loop.Sync(), disk.Sync())
	}
	return err
}

// attachLoop returns a loop device that goes away when it is closed.
func attachLoop(disk *os.File, at Extent, mode int) (*os.File, error) {
	control, err := os.Open("/dev/loop-control")
	if err != nil {
		return nil, err
	}
	defer control.Close()
	n, err := unix.IoctlRetInt(int(control.Fd()), unix.LOOP_CTL_GET_FREE)
	if err != nil {
		return nil, err
	}
	loop, err := os.OpenFile(fmt.Sprintf("/dev/loop%d", n), mode, 0)
	if err != nil {
		return nil, err
	}
	err = unix.IoctlLoopConfigure(int(loop.Fd()), &unix.LoopConfig{
		Fd:   uint32(disk.Fd()),
		Info: unix.LoopInfo64{Offset: uint64(at.Start), Sizelimit: uint64(at.Size), Flags: unix.LO_FLAGS_AUTOCLEAR},
	})
	if err != nil {
		return nil, errors.Join(err, loop.Close())
	}
	return loop, nil
}

func ioctl(path string, request uintptr, arg unsafe.Pointer) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, f.Fd(), request, uintptr(arg)); errno != 0 {
		return errno
	}
	return nil
}

// GrowPerm makes the last partition, and the ext4 file system that is mounted
// from it at dir, fill the card. Each step can be repeated, so the next boot
// finishes what a power cut interrupted.
func (c *Card) GrowPerm(dir string) error {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil || fs.Type != unix.EXT4_SUPER_MAGIC {
		return err
	}
	perm, err := c.ExtendPerm()
	if err != nil || perm.Size == 0 {
		return err
	}
	partition := &unix.BlkpgPartition{Start: perm.Start, Length: perm.Size, Pno: Perm}
	arg := unix.BlkpgIoctlArg{Op: unix.BLKPG_RESIZE_PARTITION, Datalen: int32(unsafe.Sizeof(*partition)), Data: (*byte)(unsafe.Pointer(partition))}
	err = ioctl(c.Device, unix.BLKPG, unsafe.Pointer(&arg))
	runtime.KeepAlive(partition)
	if err != nil {
		return fmt.Errorf("telling the kernel the partition's size: %w", err)
	}
	blocks := uint64(perm.Size) / uint64(fs.Bsize)
	if err := ioctl(dir, ext4ResizeFS, unsafe.Pointer(&blocks)); err != nil {
		return fmt.Errorf("resizing the file system: %w", err)
	}
	return nil
}

// Abandon makes the ext4 file system at dir, if there is one, write nothing
// more, whatever files are open.
func Abandon(dir string) error {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil || fs.Type != unix.EXT4_SUPER_MAGIC {
		return err
	}
	flags := uint32(shutdownWithFlush)
	err := ioctl(dir, ext4Shutdown, unsafe.Pointer(&flags))
	unix.Sync()
	return err
}
