package dvbsi

import (
	"encoding/binary"
	"time"
)

const (
	// mjdUnix is the Modified Julian Date of 1970-01-01.
	mjdUnix = 40587
	// The 16-bit date of annex C ends on 2038-04-22 and goes on from zero.
	// Dates before 1970 are read as those after the wrap, which lasts to 2149.
	mjdWrap = 1 << 16
	day     = 24 * 60 * 60
)

// bcd reads binary-coded decimal digits, and fails on one above 9.
func bcd(b []byte) (int, bool) {
	n := 0
	for _, c := range b {
		if c>>4 > 9 || c&0x0F > 9 {
			return 0, false
		}
		n = n*100 + int(c>>4)*10 + int(c&0x0F)
	}
	return n, true
}

// parseDuration reads hours, minutes and, given a third byte, seconds.
func parseDuration(b []byte) (time.Duration, bool) {
	total := 0
	for i := range 3 {
		n, ok := 0, true
		if i < len(b) {
			n, ok = bcd(b[i : i+1])
		}
		if !ok || i == 1 && n > 59 || i == 2 && n > 60 { // 60 in a leap second
			return 0, false
		}
		total = total*60 + n
	}
	return time.Duration(total) * time.Second, true
}

// parseTime reads five bytes of annex C. All ones, "undefined", is not a time.
func parseTime(b []byte) (time.Time, bool) {
	sinceMidnight, ok := parseDuration(b[2:5])
	if !ok || b[2] > 0x23 {
		return time.Time{}, false
	}
	mjd := int64(binary.BigEndian.Uint16(b))
	if mjd < mjdUnix {
		mjd += mjdWrap
	}
	return time.Unix((mjd-mjdUnix)*day, 0).Add(sinceMidnight).UTC(), true
}

func appendDuration(dst []byte, d time.Duration) []byte {
	s := int(d / time.Second)
	for _, n := range [...]int{s / 3600 % 100, s / 60 % 60, s % 60} {
		dst = append(dst, byte(n/10<<4|n%10))
	}
	return dst
}

func appendTime(dst []byte, t time.Time) []byte {
	if t.IsZero() {
		return append(dst, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF)
	}
	dst = binary.BigEndian.AppendUint16(dst, uint16(t.Unix()/day+mjdUnix))
	return appendDuration(dst, time.Duration(t.Unix()%day)*time.Second)
}
