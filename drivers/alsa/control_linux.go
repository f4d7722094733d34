package alsa

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The structures and numbers below are from include/uapi/sound/asound.h.
const (
	ifaceMixer  = 2 // SNDRV_CTL_ELEM_IFACE_MIXER
	typeBoolean = 1 // SNDRV_CTL_ELEM_TYPE_BOOLEAN
	typeInteger = 2 // SNDRV_CTL_ELEM_TYPE_INTEGER

	accessReadWrite = 1<<0 | 1<<1 // SNDRV_CTL_ELEM_ACCESS_READWRITE
	accessInactive  = 1 << 8      // SNDRV_CTL_ELEM_ACCESS_INACTIVE

	ctlElemList  = iocRead | iocWrite | unsafe.Sizeof(elemList{})<<16 | 'U'<<8 | 0x10
	ctlElemInfo  = iocRead | iocWrite | unsafe.Sizeof(elemInfo{})<<16 | 'U'<<8 | 0x11
	ctlElemRead  = iocRead | iocWrite | unsafe.Sizeof(elemValue{})<<16 | 'U'<<8 | 0x12
	ctlElemWrite = iocRead | iocWrite | unsafe.Sizeof(elemValue{})<<16 | 'U'<<8 | 0x13
	ctlTLVRead   = iocRead | iocWrite | unsafe.Offsetof(elemScale{}.items)<<16 | 'U'<<8 | 0x1a
)

// elemID is struct snd_ctl_elem_id.
type elemID struct {
	number, iface uint32
	_             [2]uint32
	name          [44]byte
	_             uint32
}

// elemList is struct snd_ctl_elem_list.
type elemList struct {
	_                  uint32
	space, used, count uint32
	ids                *elemID
	_                  [50]byte
}

// elemInfo is struct snd_ctl_elem_info, of an integer or a switch.
type elemInfo struct {
	id                  elemID
	kind, access, count uint32
	_                   int32
	min, max, step      int
	_                   [128 - 3*unsafe.Sizeof(0) + 64]byte
}

// elemValue is struct snd_ctl_elem_value, of an integer or a switch.
type elemValue struct {
	id     elemID
	_      uint32
	values [128]int
	_      [128]byte
}

// elemScale is struct snd_ctl_tlv, with room for its items.
type elemScale struct {
	number, length uint32
	items          [256]int32
}

// mixer is a card's open control device.
type mixer int

func openMixer(card int) (mixer, error) {
	fd, err := unix.Open(fmt.Sprintf("/dev/snd/controlC%d", card), unix.O_RDWR|unix.O_CLOEXEC, 0)
	return mixer(fd), err
}

func (m mixer) close() { _ = unix.Close(int(m)) }

// controls returns the playback controls that could be read, even with an error.
func (m mixer) controls() (controls []control, err error) {
	var list elemList
	if err := ioctl(int(m), ctlElemList, unsafe.Pointer(&list)); err != nil || list.count == 0 {
		return nil, err
	}
	ids := make([]elemID, list.count)
	list.space, list.ids = list.count, &ids[0]
	if err := ioctl(int(m), ctlElemList, unsafe.Pointer(&list)); err != nil {
		return nil, err
	}
	for _, id := range ids[:list.used] {
		name := unix.ByteSliceToString(id.name[:])
		stage, playback := stageOf(name)
		if !playback || id.iface != ifaceMixer {
			continue
		}
		if c, failure := m.read(id, stage); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, failure))
		} else if c != nil {
			controls = append(controls, *c)
		}
	}
	return controls, err
}

// read returns nil for a control that is not to be set.
func (m mixer) read(id elemID, stage string) (*control, error) {
	info, now := elemInfo{id: id}, elemValue{id: id}
	if err := ioctl(int(m), ctlElemInfo, unsafe.Pointer(&info)); err != nil {
		return nil, err
	}
	settable := info.access&(accessReadWrite|accessInactive) == accessReadWrite
	if !settable || info.kind != typeBoolean && info.kind != typeInteger || info.count == 0 || int(info.count) > len(now.values) {
		return nil, nil
	}
	if err := ioctl(int(m), ctlElemRead, unsafe.Pointer(&now)); err != nil {
		return nil, err
	}
	c := &control{id: id.number, stage: stage, values: now.values[:info.count], good: 1}
	if info.kind == typeBoolean {
		return c, nil
	}
	good, scaled := m.unity(info)
	if !scaled {
		good = info.min + (info.max-info.min+1)/2
	}
	good -= (good - info.min) % max(info.step, 1)
	if good <= info.min { // it only boosts
		return nil, nil
	}
	c.low, c.good, c.unscaled = info.min, good, !scaled
	return c, nil
}

// unity returns a volume's value for 0 dB, if the card gives its scale.
func (m mixer) unity(info elemInfo) (int, bool) {
	scale := elemScale{number: info.id.number}
	scale.length = uint32(unsafe.Sizeof(scale.items))
	if ioctl(int(m), ctlTLVRead, unsafe.Pointer(&scale)) != nil {
		return 0, false
	}
	value, ok := unity(scale.items[:], span{int64(info.min), int64(info.max)})
	return int(value), ok
}

// set puts every channel of a control where it belongs.
func (m mixer) set(c control) error {
	next := elemValue{id: elemID{number: c.id}}
	copy(next.values[:], slices.Repeat([]int{c.good}, len(c.values)))
	if err := ioctl(int(m), ctlElemWrite, unsafe.Pointer(&next)); err != nil {
		return fmt.Errorf("%s: %w", c.stage, err)
	}
	return nil
}
