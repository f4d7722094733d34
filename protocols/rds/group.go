// Package rds reads and writes the Radio Data System of FM broadcasting
// (IEC 62106, EN 50067; RBDS in North America).
//
// A [Synchronizer] turns the bit stream into groups, a [Log] holds the groups
// of a file, and a [Decoder] turns groups into what the station says:
// its code and name, RadioText, RadioText Plus and clock time. An [Encoder]
// does the reverse. Clause numbers are those of EN 50067:1998.
package rds

import (
	"fmt"
	"time"
)

// BitRate is the data rate in bit/s: the 57 kHz subcarrier over 48 (clause 1.5).
const BitRate = 1187.5

// A group is four blocks, each 16 data bits and a check word (clause 2.1).
const (
	checkBits = 10
	blockBits = 16 + checkBits
	groupBits = 4 * blockBits
)

// The positions of a group's blocks.
const (
	blockA = iota
	blockB
	blockC
	blockD
)

// Status says how far a block can be trusted.
type Status uint8

// The statuses, from worst to best.
const (
	Missing   Status = iota // lost, or beyond repair
	Corrected               // repaired; now and then the repair is wrong
	Intact                  // the check word matched
)

// Group is the unit of RDS data.
type Group struct {
	Blocks [4]uint16
	Status [4]Status
	// At is when the group ended, counted from the start of the stream.
	At time.Duration
}

// Complete reports whether no block is missing.
func (g Group) Complete() bool { return g.worst(blockA, blockB, blockC, blockD) != Missing }

// String gives the blocks as an RDS Spy log has them: "C204 013A ---- 5234".
func (g Group) String() string {
	var b []byte
	for i, v := range g.Blocks {
		if g.Status[i] == Missing {
			b = append(b, " ----"...)
		} else {
			b = fmt.Appendf(b, " %04X", v)
		}
	}
	return string(b[1:])
}

func (g Group) worst(blocks ...int) Status {
	s := Intact
	for _, i := range blocks {
		s = min(s, g.Status[i])
	}
	return s
}

// groupType is the type number and, in the lowest bit, the version (clause 3.1.3).
type groupType uint8

const (
	type0A groupType = 0 << 1 // basic tuning information (clause 3.1.5.1)
	type0B groupType = 0<<1 | 1
	type2A groupType = 2 << 1 // RadioText (clause 3.1.5.3)
	type2B groupType = 2<<1 | 1
	type3A groupType = 3 << 1 // announces an open data application (clause 3.1.5.4)
	type4A groupType = 4 << 1 // clock time (clause 3.1.5.6)

	type11A groupType = 11 << 1 // free for open data (clause 3.1.4.1)
)

func (g Group) kind() groupType { return groupType(g.Blocks[blockB] >> 11) }

func (t groupType) versionB() bool { return t&1 != 0 }

// bitTime is how long n bits take to send.
func bitTime(n int64) time.Duration {
	const bitsIn2s = 2 * BitRate
	return time.Duration(n/bitsIn2s)*2*time.Second + time.Duration(n%bitsIn2s)*2*time.Second/bitsIn2s
}

// PI is a programme identification code (clause 3.2.1.1).
type PI uint16

// String gives the code as four hexadecimal digits.
func (p PI) String() string { return fmt.Sprintf("%04X", uint16(p)) }
