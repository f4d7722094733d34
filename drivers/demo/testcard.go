package demo

// colour is Y, Cb and Cr.
type colour [3]byte

// testCard is colour bars with a clock across the middle.
type testCard struct {
	clock string // hh:mm:ss
	style int    // odd styles have the bars the other way round
}

// The clock's characters are three dots wide and five high.
const (
	dot       = 6
	clockLeft = (widthBlocks*16 - 31*dot) / 2
	clockTop  = (heightBlocks*16 - 5*dot) / 2
)

// glyphs has '0' to '9' and ':', one octal digit to a row.
var glyphs = [...]uint16{0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717, 0o02020}

// bars are the EBU's, at 75%.
var bars = [...]colour{{235, 128, 128}, {162, 44, 142}, {131, 156, 44}, {112, 72, 58}, {84, 184, 198}, {65, 100, 212}, {35, 212, 114}, {16, 128, 128}}

func (c *testCard) at(x, y int) colour {
	if y < 48 || y >= 96 {
		return bars[x/32^c.style%2*7]
	}
	column, row := (x-clockLeft)/dot, (y-clockTop)/dot
	if x >= clockLeft && y >= clockTop && column < 31 && column%4 < 3 && row < 5 && glyphs[c.clock[column/4]-'0']>>(14-3*row-column%4)&1 != 0 {
		return bars[0]
	}
	return bars[7]
}
