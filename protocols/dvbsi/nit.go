package dvbsi

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// NIT is one section of a network information table (5.2.1). The header's
// Extension is the network id.
type NIT struct {
	mpegts.Header
	Name    Text
	Streams []TransportStream
}

// System is a delivery system.
type System string

// The delivery systems that a NIT can describe.
const (
	DVBT  System = "dvbt"
	DVBT2 System = "dvbt2"
	DVBC  System = "dvbc"
	DVBS  System = "dvbs"
	DVBS2 System = "dvbs2"
)

// TransportStream says where a multiplex is (6.2.13, 6.2.17 and 6.4.6). What
// the table does not give is zero.
type TransportStream struct {
	ID      uint16
	Network uint16 // original_network_id
	System  System
	// Frequencies are in Hz: the centre frequency, then those of other transmitters.
	Frequencies []int64
	Bandwidth   int // Hz
	SymbolRate  int // symbols a second
	QAM         int // 16 to 256, on cable
	PLP         uint8
	// Polarisation is 'H', 'V', 'L' or 'R', on satellite.
	Polarisation byte
}

// ParseNIT reads a section of the actual or another network's NIT.
func ParseNIT(s mpegts.Section) (NIT, error) {
	h, body, err := open(s, "NIT", 4, TableNITActual, TableNITOther)
	if err != nil {
		return NIT{}, err
	}
	nit := NIT{Header: h}
	descriptors, body, err := mpegts.CutLoop(body)
	if err == nil {
		nit.Name, _ = descriptors.Find(tagNetworkName)
		body, _, err = mpegts.CutLoop(body)
	}
	for err == nil && len(body) >= 6 {
		stream := TransportStream{ID: binary.BigEndian.Uint16(body), Network: binary.BigEndian.Uint16(body[2:])}
		descriptors, body, err = mpegts.CutLoop(body[4:])
		for tag, b := range descriptors.All() {
			stream.describe(tag, b)
		}
		nit.Streams = append(nit.Streams, stream)
	}
	if err != nil {
		return NIT{}, fmt.Errorf("NIT: %w", err)
	}
	return nit, nil
}

// The coding_type of a frequency (table 54).
const (
	codedSatellite = iota + 1
	codedCable
	codedTerrestrial
)

func (t *TransportStream) describe(tag uint8, b []byte) {
	switch {
	case tag == tagTerrestrial && len(b) >= 5:
		t.addFrequency(codedTerrestrial, b)
		if t.System == "" {
			t.System, t.Bandwidth = DVBT, bandwidth(b[4]>>5)
		}
	case tag == tagCable && len(b) >= 11:
		t.System, t.SymbolRate = DVBC, symbolRate(b[7:])
		t.addFrequency(codedCable, b)
		if b[6] >= 1 && b[6] <= 5 {
			t.QAM = 8 << b[6]
		}
	case tag == tagSatellite && len(b) >= 11:
		t.System, t.SymbolRate, t.Polarisation = DVBS, symbolRate(b[7:]), "HVLR"[b[6]>>5&3]
		t.addFrequency(codedSatellite, b)
		if b[6]&0x04 != 0 {
			t.System = DVBS2
		}
	case tag == tagFrequencyList && len(b) >= 1:
		for list := b[1:]; len(list) >= 4; list = list[4:] {
			t.addFrequency(b[0]&3, list)
		}
	case tag == tagExtension && len(b) >= 4 && b[0] == 0x04:
		t.describeT2(b)
	}
}

func (t *TransportStream) describeT2(b []byte) {
	if t.System, t.PLP = DVBT2, b[1]; len(b) < 6 {
		return
	}
	t.Bandwidth = bandwidth(b[4] >> 2 & 0x0F)
	sliced := b[5]&1 != 0 // tfs_flag: a cell has a list of frequencies
	for b = b[6:]; len(b) > 2; {
		var frequencies, subcells []byte
		if b = b[2:]; sliced {
			frequencies, b = cutText(b)
		} else {
			frequencies, b = b[:min(4, len(b))], b[min(4, len(b)):]
		}
		for ; len(frequencies) >= 4; frequencies = frequencies[4:] {
			t.addFrequency(codedTerrestrial, frequencies)
		}
		for subcells, b = cutText(b); len(subcells) >= 5; subcells = subcells[5:] {
			t.addFrequency(codedTerrestrial, subcells[1:])
		}
	}
}

func (t *TransportStream) addFrequency(coding byte, b []byte) {
	var hz int64
	digits, _ := bcd(b[:4])
	switch tens := binary.BigEndian.Uint32(b); {
	case coding == codedSatellite:
		hz = int64(digits) * 10_000
	case coding == codedCable:
		hz = int64(digits) * 100
	case coding == codedTerrestrial && tens != 0xFFFFFFFF: // all ones: it differs by transmitter
		hz = int64(tens) * 10
	}
	if hz != 0 && !slices.Contains(t.Frequencies, hz) {
		t.Frequencies = append(t.Frequencies, hz)
	}
}

func bandwidth(code byte) int {
	return [16]int{8_000_000, 7_000_000, 6_000_000, 5_000_000, 10_000_000, 1_712_000}[code]
}

// symbolRate reads seven decimal digits, in hundreds of symbols a second.
func symbolRate(b []byte) int {
	n, _ := bcd([]byte{b[0], b[1], b[2], b[3] & 0xF0})
	return n * 10
}

// Section encodes the table; as that of the actual network unless TableID says
// otherwise. Only terrestrial delivery is written.
func (nit NIT) Section() mpegts.Section {
	var streams []byte
	for _, t := range nit.Streams {
		var descriptors mpegts.Descriptors
		code := byte(0)
		for code < 5 && t.Bandwidth != 0 && bandwidth(code) != t.Bandwidth {
			code++
		}
		for _, hz := range t.Frequencies {
			tens := binary.BigEndian.AppendUint32(nil, uint32(hz/10))
			if t.System == DVBT2 {
				head := []byte{0x04, t.PLP, 0, 0, code<<2 | 3, 0, 0, 0}
				descriptors = descriptors.Add(tagExtension, append(append(head, tens...), 0)...)
			} else {
				descriptors = descriptors.Add(tagTerrestrial, append(tens, code<<5|0x1F, 0x81, 0x02, 0xFF, 0xFF, 0xFF, 0xFF)...)
			}
		}
		streams = mpegts.AppendLoop(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(streams, t.ID), t.Network), 0xF, descriptors)
	}
	if nit.TableID != TableNITOther {
		nit.TableID = TableNITActual
	}
	body := mpegts.AppendLoop(nil, 0xF, mpegts.Descriptors{}.Add(tagNetworkName, nit.Name...))
	return nit.Header.Section(mpegts.AppendLoop(body, 0xF, streams))
}
