package dvb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Request numbers and property commands, linux/dvb/frontend.h.
const (
	feGetInfo               = 61
	feDiSEqCSendMasterCmd   = 63
	feDiSEqCSendBurst       = 65
	feSetTone               = 66
	feSetVoltage            = 67
	feReadStatus            = 69
	feReadBER               = 70
	feReadSignalStrength    = 71
	feReadSNR               = 72
	feReadUncorrectedBlocks = 73
	feSetProperty           = 82
	feGetProperty           = 83

	dtvEnumDelsys         = 44
	dtvStatSignalStrength = 62
)

// dtvProperty is the packed struct dtv_property. Its union ends in a pointer.
type dtvProperty struct {
	command uint32
	_       [3]uint32
	union   [48 + unsafe.Sizeof(uintptr(0))]byte
	_       int32
}

// dtvProperties is struct dtv_properties.
type dtvProperties struct {
	count uint32
	first *dtvProperty
}

// dvbFrontendInfo is struct dvb_frontend_info.
type dvbFrontendInfo struct {
	name         [128]byte
	_            [9]uint32 // type, ranges and tolerances
	capabilities uint32
}

// diseqcMasterCmd is struct dvb_diseqc_master_cmd.
type diseqcMasterCmd struct {
	message [6]byte
	length  uint8
}

// frontendNode is an open /dev/dvb/adapterN/frontendM.
type frontendNode struct{ fd int }

func openFrontend(path string, mode int) (frontendNode, error) {
	fd, err := openNode(path, mode)
	return frontendNode{fd}, err
}

// queryFrontend opens read-only, which does not disturb a frontend in use.
func queryFrontend(path string) (frontendInfo, error) {
	fe, err := openFrontend(path, unix.O_RDONLY)
	if err != nil {
		return frontendInfo{}, err
	}
	defer func() { _ = fe.Close() }()
	var raw dvbFrontendInfo
	if err := ioctl(fe.fd, ioRead, feGetInfo, &raw); err != nil {
		return frontendInfo{}, fmt.Errorf("%s is not a DVB frontend: %w", path, err)
	}
	list := []dtvProperty{{command: dtvEnumDelsys}}
	if err := fe.get(list); err != nil {
		return frontendInfo{}, fmt.Errorf("list the delivery systems of %s: %w", path, err)
	}
	info := frontendInfo{name: unix.ByteSliceToString(raw.name[:]), capabilities: raw.capabilities}
	buffer := list[0].union[:] // 32 bytes of data, then their count
	for _, code := range buffer[:min(binary.NativeEndian.Uint32(buffer[32:]), 32)] {
		for name, known := range systemCodes() {
			if uint32(code) == known {
				info.systems = append(info.systems, System(name))
			}
		}
	}
	return info, nil
}

func (f frontendNode) get(list []dtvProperty) error {
	return ioctl(f.fd, ioRead, feGetProperty, &dtvProperties{uint32(len(list)), &list[0]})
}

// present gives ErrGone once the device node has been deleted. Some kernel
// drivers free a removed frontend while it is open, so it is best not asked.
func (f frontendNode) present() error {
	var node unix.Stat_t
	if unix.Fstat(f.fd, &node) == nil && node.Nlink == 0 {
		return ErrGone
	}
	return nil
}

func (f frontendNode) set(list []property) error {
	if err := f.present(); err != nil {
		return err
	}
	raw := make([]dtvProperty, len(list))
	for i, p := range list {
		raw[i].command = p.command
		binary.NativeEndian.PutUint32(raw[i].union[:], p.value)
	}
	err := ioctl(f.fd, ioWrite, feSetProperty, &dtvProperties{uint32(len(raw)), &raw[0]})
	if errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("%w: the frequency or symbol rate is outside its range", ErrUnsupported)
	}
	return err
}

func (f frontendNode) flags() (uint32, error) {
	if err := f.present(); err != nil {
		return 0, err
	}
	var flags uint32
	err := ioctl(f.fd, ioRead, feReadStatus, &flags)
	return flags, err
}

func (f frontendNode) statistics() (statistics, error) {
	var s statistics
	var list [len(s)]dtvProperty
	for i := range list {
		list[i].command = dtvStatSignalStrength + uint32(i)
	}
	if err := f.get(list[:]); err != nil {
		return s, err
	}
	for i := range list {
		// A count of layers, then for each a scale and a value. The first
		// layer covers the whole signal.
		if u := list[i].union[:]; u[0] > 0 && u[1] != 0 {
			s[i] = statistic{u[1], binary.NativeEndian.Uint64(u[2:])}
		}
	}
	return s, nil
}

func (f frontendNode) measure(what measurement) (uint32, error) {
	var short uint16
	var long uint32
	var err error
	switch what {
	case measureStrength:
		err = ioctl(f.fd, ioRead, feReadSignalStrength, &short)
	case measureSNR:
		err = ioctl(f.fd, ioRead, feReadSNR, &short)
	case measureBitErrors:
		err = ioctl(f.fd, ioRead, feReadBER, &long)
	case measureBlockErrors:
		err = ioctl(f.fd, ioRead, feReadUncorrectedBlocks, &long)
	}
	return long | uint32(short), err
}

// choose makes a request whose argument is an enumeration's first or second member.
func (f frontendNode) choose(number uintptr, second bool) error {
	if second {
		return ioctlValue(f.fd, number, 1)
	}
	return ioctlValue(f.fd, number, 0)
}

// setVoltage passes SEC_VOLTAGE_13 or SEC_VOLTAGE_18.
func (f frontendNode) setVoltage(high bool) error { return optional(f.choose(feSetVoltage, high)) }

// setTone passes SEC_TONE_ON or SEC_TONE_OFF.
func (f frontendNode) setTone(on bool) error { return optional(f.choose(feSetTone, !on)) }

// sendBurst passes SEC_MINI_A or SEC_MINI_B.
func (f frontendNode) sendBurst(b bool) error { return f.choose(feDiSEqCSendBurst, b) }

func (f frontendNode) sendDiSEqC(message []byte) error {
	var command diseqcMasterCmd
	command.length = uint8(copy(command.message[:], message))
	return ioctl(f.fd, ioWrite, feDiSEqCSendMasterCmd, &command)
}

func (f frontendNode) Close() error { return unix.Close(f.fd) }

// optional forgives a frontend that has no LNB supply: something else on the
// cable may be feeding the LNB.
func optional(err error) error {
	const enotsupp = unix.Errno(524) // the kernel's own, which leaks out here
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, enotsupp) {
		return nil
	}
	return err
}
