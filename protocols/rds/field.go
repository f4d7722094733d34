package rds

// maxCells is the size of the longest field, RadioText, in blocks.
const maxCells = 32

// A cell's trust grows with each reception of the same two characters.
const (
	trusted   = uint8(Intact) // once intact, or twice corrected
	confirmed = 2 * trusted
)

// field gathers a text that arrives two characters to a block. Stations change
// texts without warning, so a block that contradicts the field empties it:
// pieces of two texts are never shown as one.
type field struct {
	codes [2 * maxCells]byte
	trust [maxCells]uint8
	// rival is a corrected block that disagreed, which proves nothing until
	// it comes again. Bit 16 marks it as present.
	rival [maxCells]uint32
}

// put stores a block and reports whether it began a new text.
func (f *field) put(cell int, block uint16, status Status) (restarted bool) {
	if status == Missing {
		return false
	}
	pair := [2]byte{byte(block >> 8), byte(block)}
	weight := uint8(status)
	switch rival := uint32(block) | 1<<16; {
	case [2]byte(f.codes[2*cell:]) == pair:
	case f.trust[cell] < trusted:
		f.trust[cell] = 0
	case status == Corrected && f.rival[cell] != rival:
		f.rival[cell] = rival
		return false
	default:
		*f = field{}
		restarted, weight = true, trusted
	}
	copy(f.codes[2*cell:], pair[:])
	f.trust[cell] = min(f.trust[cell]+weight, confirmed)
	f.rival[cell] = 0
	return restarted
}

// holds reports whether the first n characters all have at least some trust.
func (f *field) holds(n int, trust uint8) bool {
	for _, t := range f.trust[:(n+1)/2] {
		if t < trust {
			return false
		}
	}
	return true
}
