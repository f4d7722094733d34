package alsa

import (
	"errors"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The structures and numbers below are the kernel's interface, from
// include/uapi/sound/asound.h. Go's uint has the size of C's unsigned long.

// Indices into hwParams.masks (SNDRV_PCM_HW_PARAM_ACCESS and following).
const (
	maskAccess = 0
	maskFormat = 1
)

// Indices into hwParams.intervals (SNDRV_PCM_HW_PARAM_* less FIRST_INTERVAL).
const (
	intervalChannels   = 10 - 8
	intervalRate       = 11 - 8
	intervalPeriodSize = 13 - 8
	intervalBufferSize = 17 - 8
)

const (
	accessRWInterleaved = 3  // SNDRV_PCM_ACCESS_RW_INTERLEAVED
	formatS16           = 2  // SNDRV_PCM_FORMAT_S16_LE
	formatS32           = 10 // SNDRV_PCM_FORMAT_S32_LE
	formatS24Packed     = 32 // SNDRV_PCM_FORMAT_S24_3LE
)

const (
	iocWrite = 1 << 30
	iocRead  = 2 << 30

	pcmHWRefine = iocRead | iocWrite | unsafe.Sizeof(hwParams{})<<16 | 'A'<<8 | 0x10
	pcmHWParams = iocRead | iocWrite | unsafe.Sizeof(hwParams{})<<16 | 'A'<<8 | 0x11
	pcmSWParams = iocRead | iocWrite | unsafe.Sizeof(swParams{})<<16 | 'A'<<8 | 0x13
	pcmDelay    = iocRead | unsafe.Sizeof(int(0))<<16 | 'A'<<8 | 0x21
	pcmPrepare  = 'A'<<8 | 0x40
	ctlCardInfo = iocRead | unsafe.Sizeof(cardInfo{})<<16 | 'U'<<8 | 0x01
)

// interval is struct snd_interval.
type interval struct{ min, max, flags uint32 }

// hwParams is struct snd_pcm_hw_params.
type hwParams struct {
	_         uint32
	masks     [3][8]uint32
	_         [5][8]uint32
	intervals [12]interval
	_         [9]interval
	rmask     uint32
	_         [5]uint32
	_         uint
	_         [64]byte
}

// swParams is struct snd_pcm_sw_params.
type swParams struct {
	_              int32
	periodStep     uint32
	_              uint32
	availMin       uint
	_              uint
	startThreshold uint
	stopThreshold  uint
	_              [3]uint
	_              [2]uint32
	_              [56]byte
}

// cardInfo is struct snd_ctl_card_info.
type cardInfo struct {
	_      [2]int32
	id     [16]byte
	driver [16]byte
	name   [32]byte
	_      [80 + 16 + 80 + 128]byte
}

// anyParams allows everything, for the kernel to narrow.
func anyParams() hwParams {
	var p hwParams
	for i := range p.masks {
		for j := range p.masks[i] {
			p.masks[i][j] = math.MaxUint32
		}
	}
	for i := range p.intervals {
		p.intervals[i].max = math.MaxUint32
	}
	return p
}

func (p *hwParams) only(mask, bit int) {
	p.masks[mask] = [8]uint32{}
	p.masks[mask][bit/32] = 1 << (bit % 32)
}

func (p *hwParams) between(index, low, high int) {
	p.intervals[index] = interval{min: uint32(low), max: uint32(high)}
}

// narrow applies change if the device can then still be configured.
func (p *hwParams) narrow(fd int, change func(*hwParams)) bool {
	trial := *p
	change(&trial)
	trial.rmask = math.MaxUint32
	if ioctl(fd, pcmHWRefine, unsafe.Pointer(&trial)) != nil {
		return false
	}
	*p = trial
	return true
}

func ioctl(fd int, request uintptr, arg unsafe.Pointer) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(arg))
		if errno == 0 {
			return nil
		}
		if !errors.Is(errno, unix.EINTR) {
			return errno
		}
	}
}
