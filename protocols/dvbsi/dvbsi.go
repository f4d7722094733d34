// Package dvbsi reads and writes DVB service information (ETSI EN 300 468):
// the NIT, SDT, EIT, TDT and TOT, and their text and dates. Clause numbers in
// this package are that standard's. What a parser returns never refers to the
// section that it was given.
package dvbsi

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// PIDs of table 1.
const (
	PIDNIT = 0x10
	PIDSDT = 0x11
	PIDEIT = 0x12
	PIDTDT = 0x14 // also the TOT
)

// Values of table_id, from table 2.
const (
	TableNITActual = 0x40
	TableNITOther  = 0x41
	TableSDTActual = 0x42
	TableSDTOther  = 0x46
	TableEITActual = 0x4E // present/following
	TableEITOther  = 0x4F // present/following
	TableTDT       = 0x70
	TableTOT       = 0x73

	// Each schedule has sixteen tables, from these on.
	TableScheduleActual = 0x50
	TableScheduleOther  = 0x60
)

// Descriptor tags of table 12.
const (
	tagNetworkName   = 0x40
	tagSatellite     = 0x43
	tagCable         = 0x44
	tagService       = 0x48
	tagShortEvent    = 0x4D
	tagExtendedEvent = 0x4E
	tagLocalTime     = 0x58
	tagTerrestrial   = 0x5A
	tagFrequencyList = 0x62
	tagExtension     = 0x7F
)

// open returns the header and a copy of the body of one of the given tables.
func open(s mpegts.Section, name string, minimum int, tables ...uint8) (mpegts.Header, []byte, error) {
	h, body, err := s.Long(minimum)
	if err == nil && !slices.Contains(tables, h.TableID) {
		err = fmt.Errorf("%w: table_id 0x%02X", mpegts.ErrMalformed, h.TableID)
	}
	if err != nil {
		return h, nil, fmt.Errorf("%s: %w", name, err)
	}
	return h, bytes.Clone(body), nil
}

// cutText splits b after a string that begins with its length. One that
// overruns is cut short, as a receiver shows what it can.
func cutText(b []byte) (Text, []byte) {
	if len(b) == 0 {
		return nil, nil
	}
	end := min(1+int(b[0]), len(b))
	return Text(b[1:end]), b[end:]
}

func appendText(dst []byte, t Text) []byte { return append(append(dst, byte(len(t))), t...) }
