package sound

import "math"

const shortBlock = 2 // a block_type

// The layouts of a granule's scale factor bands.
const (
	longLayout = iota
	shortLayout
	mixedLayout
)

// scaleBand is the lines that share a scale factor. Those of the three short
// windows are interleaved, so they have a step of 3.
type scaleBand struct{ start, width, step, window int }

func (b scaleBand) line(n int) int { return b.start + b.window + n*b.step }

// layouts lists the bands in the order in which they are sent (ISO/IEC
// 11172-3, table B.8; 13818-3, table B.2).
func layouts(rate int) (l [3][]scaleBand) {
	long := []int{6, 6, 6, 6, 6, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 38, 46, 52, 60, 68, 58, 54}
	short := []int{4, 4, 4, 6, 8, 10, 12, 14, 18, 24, 30, 40, 18}
	switch rate {
	case 48000:
		long = []int{4, 4, 4, 4, 4, 4, 6, 6, 6, 8, 10, 12, 16, 18, 22, 28, 34, 40, 46, 54, 54, 192}
		short = []int{4, 4, 4, 4, 6, 6, 10, 12, 14, 16, 20, 26, 66}
	case 44100:
		long = []int{4, 4, 4, 4, 4, 4, 6, 6, 8, 8, 10, 12, 16, 20, 24, 28, 34, 42, 50, 54, 76, 158}
		short = []int{4, 4, 4, 4, 6, 8, 10, 12, 14, 18, 22, 30, 56}
	case 32000:
		long = []int{4, 4, 4, 4, 4, 4, 6, 6, 8, 10, 12, 16, 20, 24, 30, 38, 46, 56, 68, 84, 102, 26}
		short = []int{4, 4, 4, 4, 6, 8, 12, 16, 20, 26, 34, 42, 12}
	case 24000: // ffmpeg has 52, 64 for 54, 62; the conformance streams need these
		long = []int{6, 6, 6, 6, 6, 6, 8, 10, 12, 14, 16, 18, 22, 26, 32, 38, 46, 54, 62, 70, 76, 36}
		short = []int{4, 4, 4, 6, 8, 10, 12, 14, 18, 24, 32, 44, 12}
	case 22050:
		short = []int{4, 4, 4, 6, 6, 8, 10, 14, 18, 26, 32, 42, 18}
	case 8000:
		long = []int{12, 12, 12, 12, 12, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 76, 90, 2, 2, 2, 2, 2}
		short = []int{8, 8, 8, 12, 16, 20, 24, 28, 36, 2, 2, 2, 26}
	}
	start := 0
	for _, width := range short {
		for window := range 3 {
			l[shortLayout] = append(l[shortLayout], scaleBand{start, width, 3, window})
		}
		start += 3 * width
	}
	start = 0
	upper := l[shortLayout][9:] // a mixed block is long below these
	for _, width := range long {
		if l[longLayout] = append(l[longLayout], scaleBand{start, width, 1, 0}); start < upper[0].start {
			l[mixedLayout] = append(l[mixedLayout], scaleBand{start, width, 1, 0})
		}
		start += width
	}
	l[mixedLayout] = append(l[mixedLayout], upper...)
	return l
}

// granule is one channel's share of 576 samples of a Layer III frame.
type granule struct {
	sideInfo
	scale      [39]int // by band
	noPosition [39]int // the least scale factor that is no intensity position
	spectrum   [lines]float32
}

// sideInfo is what 2.4.1.7 says of a granule.
type sideInfo struct {
	length, pairs, gain, compress int
	blockType, layout, longLines  int
	mixed, preflag                bool
	bands                         []scaleBand
	table, windowGain             [3]int
	regions                       [2]int // the bands at which the second and third begin
	coarse, quadTable             int
}

func (s *sideInfo) readSideInfo(b *bits, lowRate bool, layouts *[3][]scaleBand) {
	*s = sideInfo{length: b.read(12), pairs: b.read(9), gain: b.read(8), compress: b.read(4), longLines: lines}
	if lowRate {
		s.compress = s.compress<<5 | b.read(5)
	}
	if switching := b.flag(); switching {
		s.blockType, s.mixed = b.read(2), b.flag()
		s.table, s.windowGain = [3]int{b.read(5), b.read(5)}, [3]int{b.read(3), b.read(3), b.read(3)}
		s.regions = [2]int{8, lines}
	} else {
		s.table = [3]int{b.read(5), b.read(5), b.read(5)}
		s.regions[0] = b.read(4) + 1
		s.regions[1] = s.regions[0] + b.read(3) + 1
	}
	if s.blockType == shortBlock && s.mixed {
		s.layout, s.longLines = mixedLayout, 2*slots
	} else if s.blockType == shortBlock {
		s.layout, s.longLines, s.regions[0] = shortLayout, 0, 9
	}
	s.bands, s.preflag = layouts[s.layout], !lowRate && b.flag()
	s.coarse, s.quadTable = b.read(1), 32+b.read(1)
}

// scaleRuns returns how many scale factors each of four runs has, and of how
// many bits (2.4.2.7; 13818-3, 2.4.3.2).
func (s *sideInfo) scaleRuns(lowRate, positions bool) (counts [3][4]int, widths [4]int) {
	switch c, p := s.compress, s.compress>>1; {
	case !lowRate:
		low := [16]int{0, 0, 0, 0, 3, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4}[c]
		high := [16]int{0, 1, 2, 3, 0, 1, 2, 3, 1, 2, 3, 1, 2, 3, 2, 3}[c]
		return [3][4]int{{6, 5, 5, 5}, {9, 9, 9, 9}, {8, 9, 9, 9}}, [4]int{low, low, high, high}
	case positions && p < 180:
		return [3][4]int{{7, 7, 7}, {12, 12, 12}, {6, 15, 12}}, [4]int{p / 36, p / 6 % 6, p % 6}
	case positions && p < 244:
		return [3][4]int{{6, 6, 6, 3}, {12, 9, 9, 6}, {6, 12, 9, 6}}, [4]int{(p - 180) / 16, (p - 180) / 4 % 4, p % 4}
	case positions:
		return [3][4]int{{8, 8, 5}, {15, 12, 9}, {6, 18, 9}}, [4]int{(p - 244) / 3, (p - 244) % 3}
	case c < 400:
		return [3][4]int{{6, 5, 5, 5}, {9, 9, 9, 9}, {6, 9, 9, 9}}, [4]int{c / 80, c / 16 % 5, c / 4 % 4, c % 4}
	case c < 500:
		return [3][4]int{{6, 5, 7, 3}, {9, 9, 12, 6}, {6, 9, 12, 6}}, [4]int{(c - 400) / 20, c / 4 % 5, c % 4}
	default:
		s.preflag = true
		return [3][4]int{{11, 10}, {18, 18}, {15, 18}}, [4]int{(c - 500) / 3, (c - 500) % 3}
	}
}

// readScaleFactors keeps the first granule's for each run with a bit in shared.
func (g *granule) readScaleFactors(b *bits, lowRate, positions bool, shared int) {
	counts, widths := g.scaleRuns(lowRate, positions)
	band := 0
	for run, count := range counts[g.layout] {
		for range count {
			if g.layout != longLayout || shared&(8>>run) == 0 {
				g.scale[band] = b.read(widths[run])
			}
			if g.noPosition[band] = 7; lowRate {
				g.noPosition[band] = max(1<<widths[run]-1, 1)
			}
			band++
		}
	}
	clear(g.scale[band:])
}

// readSpectrum reads and requantises the lines up to bit end (2.4.3.4.6 and
// 7), and reports whether they made sense.
func (g *granule) readSpectrum(b *bits, end int, tables *[34]huffman) bool {
	var values [lines + 2]float32
	n, region := 0, 0
	for i, band := range g.bands {
		if region < 2 && i == g.regions[region] {
			region++
		}
		table := g.table[region]
		linbits := [32]int{16: 1, 2, 3, 4, 6, 8, 10, 13, 4, 5, 6, 7, 8, 9, 11, 13}[table]
		for stop := min(n+band.width, 2*g.pairs); n < stop; n += 2 {
			pair := tables[table].read(b)
			values[n], values[n+1] = readValue(b, pair>>4, linbits), readValue(b, pair&15, linbits)
		}
	}
	if n < 2*g.pairs || b.pos > end {
		return false
	}
	for ; b.pos < end && n < lines; n += 4 {
		quad := tables[g.quadTable].read(b)
		for i := range 4 {
			values[n+i] = readValue(b, quad>>(3-i)&1, 0)
		}
		if b.pos > end { // some encoders leave a few stray bits
			clear(values[n:])
		}
	}
	rest := values[:]
	for i, band := range g.bands {
		quarters, scale := g.gain-210, g.scale[i]
		if band.step == 3 {
			quarters -= 8 * g.windowGain[band.window]
		} else if g.preflag {
			scale += [22]int{11: 1, 1, 1, 1, 2, 2, 3, 3, 3, 2}[i] // table B.6
		}
		gain := float32(math.Exp2(float64(quarters-2*scale<<g.coarse) / 4))
		for n, v := range rest[:band.width] {
			g.spectrum[band.line(n)] = v * gain
		}
		rest = rest[band.width:]
	}
	return true
}

func (g *granule) sounds(band scaleBand) bool {
	for n := range band.width {
		if g.spectrum[band.line(n)] != 0 {
			return true
		}
	}
	return false
}

// readValue completes a Huffman value, and raises it to the power of 4/3.
func readValue(b *bits, value, linbits int) float32 {
	if value == 15 {
		value += b.read(linbits)
	}
	x := float64(value)
	if value > 1 {
		x *= math.Cbrt(x)
	}
	if value != 0 && b.flag() {
		x = -x
	}
	return float32(x)
}
