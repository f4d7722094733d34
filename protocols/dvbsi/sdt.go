package dvbsi

import (
	"encoding/binary"
	"fmt"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// SDT is one section of a service description table (5.2.3). The header's
// Extension is the transport stream id.
type SDT struct {
	mpegts.Header
	Network  uint16 // original_network_id
	Services []Service
}

// Service is one service of an SDT, with its service descriptor (6.2.33).
type Service struct {
	ID             uint16
	Type           ServiceType
	Provider, Name Text
	Running        RunningStatus
	Scrambled      bool
}

// ServiceType is a value of table 89.
type ServiceType uint8

// The commonest service types.
const (
	ServiceTelevision ServiceType = 0x01
	ServiceRadio      ServiceType = 0x02
)

// Radio reports whether the type is one of sound alone.
func (t ServiceType) Radio() bool { return t == ServiceRadio || t == 0x07 || t == 0x0A }

// Television reports whether the type is one with pictures.
func (t ServiceType) Television() bool {
	return t == ServiceTelevision || t == 0x04 || t == 0x05 || t == 0x11 || t >= 0x16 && t <= 0x21
}

// RunningStatus is a value of table 6.
type RunningStatus uint8

// The values of running_status.
const (
	StatusUndefined RunningStatus = iota
	NotRunning
	StartsSoon
	Pausing
	Running
	OffAir
)

// ParseSDT reads a section of the actual or another stream's SDT.
func ParseSDT(s mpegts.Section) (SDT, error) {
	h, body, err := open(s, "SDT", 3, TableSDTActual, TableSDTOther)
	if err != nil {
		return SDT{}, err
	}
	sdt := SDT{Header: h, Network: binary.BigEndian.Uint16(body)}
	for body = body[3:]; len(body) >= 5; {
		service := Service{ID: binary.BigEndian.Uint16(body), Running: RunningStatus(body[3] >> 5), Scrambled: body[3]&0x10 != 0}
		var descriptors mpegts.Descriptors
		if descriptors, body, err = mpegts.CutLoop(body[3:]); err != nil {
			return SDT{}, fmt.Errorf("SDT: %w", err)
		}
		if b, _ := descriptors.Find(tagService); len(b) > 0 {
			service.Type = ServiceType(b[0])
			service.Provider, b = cutText(b[1:])
			service.Name, _ = cutText(b)
		}
		sdt.Services = append(sdt.Services, service)
	}
	return sdt, nil
}

// Section encodes the table; as that of the actual stream unless TableID says
// otherwise. A service's provider and name have room for 252 bytes together.
func (sdt SDT) Section() mpegts.Section {
	body := append(binary.BigEndian.AppendUint16(nil, sdt.Network), 0xFF)
	for _, s := range sdt.Services {
		body = append(binary.BigEndian.AppendUint16(body, s.ID), 0xFD) // it has an EIT present/following
		content := appendText(appendText([]byte{byte(s.Type)}, s.Provider), s.Name)
		body = mpegts.AppendLoop(body, statusFlags(s.Running, s.Scrambled), mpegts.Descriptors{}.Add(tagService, content...))
	}
	if sdt.TableID != TableSDTOther {
		sdt.TableID = TableSDTActual
	}
	return sdt.Header.Section(body)
}

func statusFlags(running RunningStatus, scrambled bool) uint8 {
	if scrambled {
		return uint8(running)<<1 | 1
	}
	return uint8(running) << 1
}
