package dvbsi

import (
	"fmt"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// TDT is the time and date table (5.2.5). It has no CRC.
type TDT struct {
	UTC time.Time
}

// ParseTDT reads a TDT.
func ParseTDT(s mpegts.Section) (TDT, error) {
	if len(s) >= 8 && s[0] == TableTDT {
		if utc, ok := parseTime(s[3:]); ok {
			return TDT{UTC: utc}, nil
		}
	}
	return TDT{}, fmt.Errorf("TDT: %w: no valid time", mpegts.ErrMalformed)
}

// Section encodes the table, to the whole second below.
func (t TDT) Section() mpegts.Section { return appendTime([]byte{TableTDT, 0x70, 5}, t.UTC) }
