package sound

import mathbits "math/bits"

// bits reads a byte slice from the most significant bit down. Past the end it
// reads zeros, and overrun says so.
type bits struct {
	data []byte
	pos  int
}

// read returns the next n bits, at most 24.
func (b *bits) read(n int) int {
	var window uint32
	for i := b.pos >> 3; i < b.pos>>3+4; i++ {
		window <<= 8
		if i < len(b.data) {
			window |= uint32(b.data[i])
		}
	}
	v := window << (b.pos & 7) >> (32 - n)
	b.pos += n
	return int(v)
}

func (b *bits) flag() bool {
	at := b.pos
	b.pos++
	return at>>3 < len(b.data) && b.data[at>>3]<<(at&7)&0x80 != 0
}

func (b *bits) overrun() bool { return b.pos > 8*len(b.data) }

// width returns how many bits it takes to write n.
func width(n int) int { return mathbits.Len(uint(n)) }
