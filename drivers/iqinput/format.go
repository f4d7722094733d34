package iqinput

import (
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Format is how a file stores each I and Q value. The zero Format is unknown.
type Format struct {
	kind      byte // 'u', 's' or 'f'
	size      int  // in bytes
	bigEndian bool
}

const (
	unsigned = 'u'
	signed   = 's'
	float    = 'f'
)

var formatName = regexp.MustCompile(`^c?([usif])(8|16|24|32|64)(?:_?([lb]e))?$`)

// ParseFormat reads a name such as cu8, cs8, cs16 or cf32, or one of SigMF's,
// such as ci16_be. Values are little-endian unless the name says otherwise.
func ParseFormat(name string) (Format, error) {
	if m := formatName.FindStringSubmatch(strings.ToLower(name)); m != nil {
		bits, _ := strconv.Atoi(m[2]) // the pattern has only numbers there
		f := Format{kind: strings.ReplaceAll(m[1], "i", "s")[0], size: bits / 8, bigEndian: m[3] == "be" && bits > 8}
		if f.valid() {
			return f, nil
		}
	}
	return Format{}, fmt.Errorf("%q is not a format of IQ: use cu8, cs8, cs16 or cf32", name)
}

func (f Format) valid() bool {
	if f.kind == float {
		return f.size == 4 || f.size == 8
	}
	return f.size >= 1 && f.size <= 4
}

// String returns a name that [ParseFormat] reads, or "" for the zero Format.
func (f Format) String() string {
	switch {
	case f == Format{}:
		return ""
	case f.bigEndian:
		return fmt.Sprintf("c%c%d_be", f.kind, 8*f.size)
	}
	return fmt.Sprintf("c%c%d", f.kind, 8*f.size)
}

// Native reports whether f is unsigned 8-bit, which is read without conversion.
func (f Format) Native() bool { return f == Format{kind: unsigned, size: 1} }

func (f Format) pairSize() int { return 2 * f.size }

// decode appends the values in data, with full scale at ±1. A float that is
// not a number stays so.
func (f Format) decode(values []float32, data []byte) []float32 {
	for ; len(data) >= f.size; data = data[f.size:] {
		switch word := f.word(data); {
		case f.kind == signed:
			values = append(values, float32(int32(word>>32))/(1<<31))
		case f.kind == unsigned:
			values = append(values, float32(int32(word>>32^1<<31))/(1<<31))
		case f.size == 4:
			values = append(values, math.Float32frombits(uint32(word>>32)))
		default:
			values = append(values, float32(math.Float64frombits(word)))
		}
	}
	return values
}

// word returns the first value in data, in the top bits.
func (f Format) word(data []byte) uint64 {
	if len(data) < 8 {
		var padded [8]byte
		copy(padded[:], data)
		data = padded[:]
	}
	spare := 64 - 8*f.size
	if f.bigEndian {
		return binary.BigEndian.Uint64(data) >> spare << spare
	}
	return binary.LittleEndian.Uint64(data) << spare
}
