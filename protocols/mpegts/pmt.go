package mpegts

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// TablePMT is the table_id of the program map table (table 2-31).
const TablePMT = 0x02

// Stream types of table 2-34.
const (
	StreamMPEG1Video = 0x01
	StreamMPEG2Video = 0x02
	StreamMPEG1Audio = 0x03
	StreamMPEG2Audio = 0x04
	StreamPrivate    = 0x06
	StreamADTS       = 0x0F
	StreamLATM       = 0x11
	StreamH264       = 0x1B
	StreamH265       = 0x24

	// AC-3 and enhanced AC-3 as ATSC A/52 labels them, and FFmpeg by default.
	StreamAC3  = 0x81
	StreamEAC3 = 0x87
)

// PMT is a program map table (2.4.4.8). The header's Extension is the
// programme number, which in DVB is the service id.
type PMT struct {
	Header
	PCRPID      uint16
	Descriptors Descriptors
	Streams     []Stream
}

// Stream is one elementary stream of a programme.
type Stream struct {
	Type        uint8
	PID         uint16
	Descriptors Descriptors
}

// Video reports whether the stream carries pictures.
func (s Stream) Video() bool {
	return s.Type == StreamMPEG1Video || s.Type == StreamMPEG2Video || s.Type == StreamH264 || s.Type == StreamH265
}

// Audio reports whether the stream carries sound.
func (s Stream) Audio() bool {
	switch s.Type {
	case StreamMPEG1Audio, StreamMPEG2Audio, StreamADTS, StreamLATM, StreamAC3, StreamEAC3:
		return true
	case StreamPrivate:
		for tag := range s.Descriptors.All() {
			// AC-3, enhanced AC-3, DTS and AAC (EN 300 468, table 12)
			if tag == 0x6A || tag >= 0x7A && tag <= 0x7C {
				return true
			}
		}
	}
	return false
}

// ParsePMT reads a PMT. The result does not refer to s.
func ParsePMT(s Section) (PMT, error) {
	h, body, err := Section(bytes.Clone(s)).Long(4)
	if err != nil {
		return PMT{}, err
	}
	if h.TableID != TablePMT {
		return PMT{}, fmt.Errorf("%w: not a PMT", ErrMalformed)
	}
	pmt := PMT{Header: h, PCRPID: binary.BigEndian.Uint16(body) & PIDNull}
	pmt.Descriptors, body, err = CutLoop(body[2:])
	for err == nil && len(body) >= 3 {
		stream := Stream{Type: body[0], PID: binary.BigEndian.Uint16(body[1:]) & PIDNull}
		stream.Descriptors, body, err = CutLoop(body[3:])
		pmt.Streams = append(pmt.Streams, stream)
	}
	if err != nil {
		return PMT{}, err
	}
	return pmt, nil
}

// Section encodes the table.
func (pmt PMT) Section() Section {
	body := AppendLoop(binary.BigEndian.AppendUint16(nil, 0xE000|pmt.PCRPID), 0xF, pmt.Descriptors)
	for _, s := range pmt.Streams {
		body = AppendLoop(binary.BigEndian.AppendUint16(append(body, s.Type), 0xE000|s.PID), 0xF, s.Descriptors)
	}
	pmt.TableID = TablePMT
	return pmt.Header.Section(body)
}
