package mpegts

import (
	"encoding/binary"
	"fmt"
)

// TablePAT is the table_id of the program association table (table 2-31).
const TablePAT = 0x00

// PAT is one section of the program association table (2.4.4.3). The header's
// Extension is the transport stream id.
type PAT struct {
	Header
	Programs []Program
}

// Program locates a programme's PMT. Number 0 locates the NIT instead.
type Program struct {
	Number, PID uint16
}

// ParsePAT reads a section of the PAT.
func ParsePAT(s Section) (PAT, error) {
	h, body, err := s.Long(0)
	if err != nil {
		return PAT{}, err
	}
	if h.TableID != TablePAT || len(body)%4 != 0 {
		return PAT{}, fmt.Errorf("%w: not a PAT", ErrMalformed)
	}
	pat := PAT{Header: h}
	for ; len(body) > 0; body = body[4:] {
		pat.Programs = append(pat.Programs, Program{binary.BigEndian.Uint16(body), binary.BigEndian.Uint16(body[2:]) & PIDNull})
	}
	return pat, nil
}

// Section encodes the table.
func (pat PAT) Section() Section {
	var body []byte
	for _, p := range pat.Programs {
		body = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(body, p.Number), 0xE000|p.PID)
	}
	pat.TableID = TablePAT
	return pat.Header.Section(body)
}
