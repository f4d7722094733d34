package dvbsi

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// TOT is the time offset table (5.2.6).
type TOT struct {
	UTC   time.Time
	Zones []Zone
}

// Zone is the local time of a country or region (6.2.20).
type Zone struct {
	Country string // three letters of ISO 3166
	Region  uint8
	Offset  time.Duration
	// From Change on, the offset is NextOffset. Change is zero if not valid.
	Change     time.Time
	NextOffset time.Duration
}

// ParseTOT reads a TOT. Zones with an impossible offset are left out.
func ParseTOT(s mpegts.Section) (TOT, error) {
	if len(s) < 14 || s[0] != TableTOT {
		return TOT{}, fmt.Errorf("TOT: %w: too short, or another table", mpegts.ErrMalformed)
	}
	utc, ok := parseTime(s[3:])
	if !ok {
		return TOT{}, fmt.Errorf("TOT: %w: no valid time", mpegts.ErrMalformed)
	}
	descriptors, _, err := mpegts.CutLoop(s[8 : len(s)-4])
	if err != nil {
		return TOT{}, fmt.Errorf("TOT: %w", err)
	}
	tot := TOT{UTC: utc}
	for tag, b := range descriptors.All() {
		for ; tag == tagLocalTime && len(b) >= 13; b = b[13:] {
			if z, ok := parseZone(b); ok {
				tot.Zones = append(tot.Zones, z)
			}
		}
	}
	return tot, nil
}

func parseZone(b []byte) (Zone, bool) {
	const widest = 14 * time.Hour
	offset, ok := parseDuration(b[4:6])
	z := Zone{Country: letters(b[:3]), Region: b[3] >> 2, Offset: offset, NextOffset: offset}
	if next, ok := parseDuration(b[11:13]); ok && next <= widest {
		if z.Change, ok = parseTime(b[6:]); ok {
			z.NextOffset = next
		}
	}
	if b[3]&1 != 0 { // local_time_offset_polarity: behind UTC
		z.Offset, z.NextOffset = -z.Offset, -z.NextOffset
	}
	return z, ok && offset <= widest
}

// letters reads a country or language code.
func letters(b []byte) string {
	var code []byte
	for _, c := range b {
		if c > ' ' && c < 0x7F {
			code = append(code, c)
		}
	}
	return string(code)
}

// Section encodes the table, to the whole second below.
func (t TOT) Section() mpegts.Section {
	var descriptors mpegts.Descriptors
	for _, z := range t.Zones {
		b := append([]byte(z.Country + "   ")[:3], z.Region<<2|2)
		if z.Offset < 0 || z.NextOffset < 0 {
			b[3] |= 1
		}
		b = appendTime(appendDuration(b, z.Offset.Abs())[:6], z.Change)
		descriptors = descriptors.Add(tagLocalTime, appendDuration(b, z.NextOffset.Abs())[:13]...)
	}
	s := mpegts.AppendLoop(appendTime([]byte{TableTOT, 0, 0}, t.UTC), 0xF, descriptors)
	binary.BigEndian.PutUint16(s[1:], 0x7000|uint16(len(s)+1))
	return binary.BigEndian.AppendUint32(s, mpegts.CRC32(s))
}
