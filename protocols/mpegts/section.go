package mpegts

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// MaxSectionSize is the size of the longest section (2.4.4.10).
const MaxSectionSize = 4096

// ErrMalformed is wrapped by the errors of every table parser.
var ErrMalformed = errors.New("malformed section")

// Section is one whole section, from table_id to its last byte.
type Section []byte

// Header is the head of a section in the long form (2.4.4.10).
type Header struct {
	TableID uint8
	// Extension is the transport stream, programme, network or service that
	// the table is about.
	Extension uint16
	Version   uint8
	// Next marks a table that does not apply yet.
	Next         bool
	Number, Last uint8
}

// Long returns the header and the body of a long-form section, without the
// CRC. The body must have at least minimum bytes.
func (s Section) Long(minimum int) (Header, []byte, error) {
	if len(s) < 12+minimum || s[1]&0x80 == 0 {
		return Header{}, nil, fmt.Errorf("%w: %d bytes, or not in the long form", ErrMalformed, len(s))
	}
	return Header{
		TableID: s[0], Extension: binary.BigEndian.Uint16(s[3:]),
		Version: s[5] >> 1 & 0x1F, Next: s[5]&1 == 0, Number: s[6], Last: s[7],
	}, s[8 : len(s)-4], nil
}

// Section builds a long-form section around body, which must leave it within
// MaxSectionSize.
func (h Header) Section(body []byte) Section {
	length := 5 + len(body) + 4
	flags, version := byte(0xB0), 0xC1|h.Version<<1
	if h.TableID >= 0x40 {
		flags = 0xF0 // DVB reserves the private_indicator
	}
	if h.Next {
		version &^= 1
	}
	s := append(make([]byte, 0, 3+length), h.TableID, flags|byte(length>>8), byte(length), byte(h.Extension>>8), byte(h.Extension), version, h.Number, h.Last)
	s = append(s, body...)
	return binary.BigEndian.AppendUint32(s, CRC32(s))
}

// crcTables[n] is the effect of a byte that n more follow. With them the CRC takes
// eight bytes at a step, as a schedule makes it most of the work of reading.
var crcTables = func() (tables [8][256]uint32) {
	for i := range 256 {
		crc := uint32(i) << 24
		for n := range tables {
			for range 8 {
				crc = crc<<1 ^ crc>>31*0x04C11DB7
			}
			tables[n][i] = crc
		}
	}
	return tables
}()

// CRC32 is the checksum of annex A. Over a sound section with its CRC it is 0.
func CRC32(b []byte) uint32 {
	crc, t := ^uint32(0), &crcTables
	for ; len(b) >= 8; b = b[8:] {
		crc ^= binary.BigEndian.Uint32(b)
		crc = t[7][crc>>24] ^ t[6][byte(crc>>16)] ^ t[5][byte(crc>>8)] ^ t[4][byte(crc)] ^
			t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]]
	}
	for _, c := range b {
		crc = crc<<8 ^ t[0][byte(crc>>24)^c]
	}
	return crc
}
