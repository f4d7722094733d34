package rds

// generator is x^10 + x^8 + x^7 + x^5 + x^4 + x^3 + 1 (clause 2.3).
const generator = 0x5B9

// The offset words that mark a block's place in its group (annex A).
const (
	offsetA      = 0x0FC
	offsetB      = 0x198
	offsetC      = 0x168
	offsetCPrime = 0x350 // replaces C in version B groups
	offsetD      = 0x1B4
)

const blockMask = 1<<blockBits - 1

// remainder divides a block by the generator. For a block without errors the
// result is its offset word, and an error adds its own remainder to that.
func remainder(block uint32) uint16 {
	for i := blockBits - 1; i >= checkBits; i-- {
		block ^= (block >> i & 1) * (generator << (i - checkBits))
	}
	return uint16(block)
}

// offsetWord is the offset of the block at a position.
func offsetWord(position int, versionB bool) uint16 {
	if position == blockC && versionB {
		return offsetCPrime
	}
	return [...]uint16{offsetA, offsetB, offsetC, offsetD}[position]
}

// positionOf is the position that an offset word marks.
func positionOf(offset uint16) (int, bool) {
	switch offset {
	case offsetA:
		return blockA, true
	case offsetB:
		return blockB, true
	case offsetC, offsetCPrime:
		return blockC, true
	case offsetD:
		return blockD, true
	}
	return 0, false
}

// AppendBits appends the group's 104 bits, check words included, in the order
// of sending and before differential coding.
func (g Group) AppendBits(bits []bool) []bool {
	for position, data := range g.Blocks {
		block := uint32(data) << checkBits
		block |= uint32(remainder(block) ^ offsetWord(position, g.kind().versionB()))
		for i := blockBits - 1; i >= 0; i-- {
			bits = append(bits, block>>i&1 != 0)
		}
	}
	return bits
}
