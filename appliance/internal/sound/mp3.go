package sound

import (
	"bytes"
	"math"

	"github.com/tphakala/simd/f32"
)

const (
	lines        = 576 // of the spectrum of one granule
	slots        = lines / subbands
	maxReservoir = 511 // the reach of main_data_begin
)

// mp3 decodes MPEG audio Layer III (ISO/IEC 11172-3, 2.4.3.4), at the half
// rates of 13818-3 and the quarter rates known as MPEG-2.5 too.
type mp3 struct {
	tables    [34]huffman
	layouts   [3][]scaleBand
	imdct     [4][2 * slots][slots]float32 // by block type, with its window
	alias     [8]struct{ cs, ca float32 }
	filter    *synthesis
	reservoir []byte
	channels  [2]granule
	overlap   [2][subbands][slots]float32
}

func newMP3(rate int) *mp3 {
	d := &mp3{tables: huffmanTables(), layouts: layouts(rate), filter: newSynthesis()}
	for i, c := range []float64{-0.6, -0.535, -0.33, -0.185, -0.095, -0.041, -0.0142, -0.0037} { // table B.9
		d.alias[i].cs, d.alias[i].ca = float32(1/math.Hypot(1, c)), float32(c/math.Hypot(1, c))
	}
	// 2.4.3.4.10.2 and 3, for transforms of n samples.
	basis := func(n, i, k int) float64 { return math.Cos(math.Pi / float64(2*n) * float64((2*i+1+n/2)*(2*k+1))) }
	sine := func(n, i int) float64 { return math.Sin(math.Pi / float64(n) * (float64(i) + 0.5)) }
	for i := range 2 * slots {
		start := [6]float64{sine(36, i), sine(36, i), sine(36, i), 1, sine(12, i-18), 0}[i/6]
		for k := range slots {
			d.imdct[0][i][k] = float32(sine(36, i) * basis(36, i, k))
			d.imdct[1][i][k] = float32(start * basis(36, i, k))
			d.imdct[3][35-i][k] = float32(start * basis(36, 35-i, k))
			if j := i - 6 - 6*(k%3); j >= 0 && j < 12 { // three short windows, their lines interleaved
				d.imdct[shortBlock][i][k] = float32(sine(12, j) * basis(12, j, k/3))
			}
		}
	}
	return d
}

func (d *mp3) decode(dst []byte, f Frame) ([]byte, error) {
	if f.first {
		d.reservoir = d.reservoir[:0]
	}
	held := copy(d.reservoir, after(d.reservoir, max(len(d.reservoir)-maxReservoir, 0)))
	d.reservoir = append(d.reservoir[:held], after(f.Data, f.Header+sideInfoSize(f))...)

	side, lowRate := bits{f.Data, 8 * f.Header}, f.Rate < 32000
	var begin int
	var shared [2]int // scfsi
	if lowRate {
		begin = side.read(8)
		side.pos += f.Channels
	} else {
		begin = side.read(9)
		side.pos += 7 - 2*f.Channels
		for ch := range f.Channels {
			shared[ch] = side.read(4)
		}
	}
	if begin > held { // it begins in frames that never came
		return nil, ErrCorrupt
	}
	joint := f.Data[3]>>6 == 1
	midSide, intensity := joint && f.Data[3]&0x20 != 0, joint && f.Data[3]&0x10 != 0
	main := bits{data: d.reservoir[held-begin:]}
	for second := range f.Samples / lines {
		for ch := range f.Channels {
			g := &d.channels[ch]
			g.readSideInfo(&side, lowRate, &d.layouts)
			end := main.pos + g.length
			g.readScaleFactors(&main, lowRate, intensity && ch == 1, second*shared[ch])
			if side.overrun() || end > 8*len(main.data) || !g.readSpectrum(&main, end, &d.tables) {
				return nil, ErrCorrupt
			}
			main.pos = end
		}
		if midSide || intensity {
			d.separate(midSide, intensity, lowRate)
		}
		var out [slots][2][subbands]float32
		for ch := range f.Channels {
			d.transform(&out, ch)
		}
		for i := range out {
			dst = d.filter.run(dst, out[i][:f.Channels])
		}
	}
	return dst, nil
}

// separate undoes joint stereo (2.4.3.4.9). Intensity coding applies, in each
// window, above the last line that the right channel has.
func (d *mp3) separate(midSide, intensity, lowRate bool) {
	left, right := &d.channels[0], &d.channels[1]
	var sounding [3]bool
	centre := 3
	if lowRate {
		centre = 0
	}
	for i := len(right.bands) - 1; i >= 0; i-- {
		band := right.bands[i]
		if band.step == 1 {
			sounding[0] = sounding != [3]bool{}
		}
		sounding[band.window] = sounding[band.window] || right.sounds(band)
		position, limit := right.scale[i], right.noPosition[i]
		if below := i - band.step; i+band.step >= len(right.bands) { // the top band has no position of its own
			if position, limit = right.scale[below], right.noPosition[below]; right.sounds(right.bands[below]) {
				position, limit = centre, centre+1
			}
		}
		mix := [4]float32{math.Sqrt2 / 2, math.Sqrt2 / 2, math.Sqrt2 / 2, -math.Sqrt2 / 2}
		if intensity && !sounding[band.window] && position < limit {
			l, r := pan(position, lowRate, right.compress&1)
			mix = [4]float32{float32(l), 0, float32(r), 0}
		} else if !midSide {
			continue
		}
		for n := range band.width {
			l, r := &left.spectrum[band.line(n)], &right.spectrum[band.line(n)]
			*l, *r = mix[0]**l+mix[1]**r, mix[2]**l+mix[3]**r
		}
	}
}

// pan returns the gains of an intensity position (2.4.3.4.9.3; 13818-3, 2.4.3.2).
func pan(position int, lowRate bool, scale int) (left, right float64) {
	if !lowRate {
		sin, cos := math.Sincos(float64(position) * math.Pi / 12)
		return sin / (sin + cos), cos / (sin + cos)
	}
	gain := math.Exp2(-float64((position+1)/2<<scale) / 4)
	if position%2 == 1 {
		return gain, 1
	}
	return 1, gain
}

// transform turns a channel's spectrum into subband samples (2.4.3.4.10).
func (d *mp3) transform(out *[slots][2][subbands]float32, ch int) {
	g := &d.channels[ch]
	x := &g.spectrum
	for edge := slots; edge < g.longLines; edge += slots {
		for i, c := range d.alias {
			below, above := x[edge-1-i], x[edge+i]
			x[edge-1-i], x[edge+i] = below*c.cs-above*c.ca, above*c.cs+below*c.ca
		}
	}
	for sb := range subbands {
		matrix, in, overlap := &d.imdct[g.blockType], x[sb*slots:][:slots], &d.overlap[ch][sb]
		if g.mixed && sb < 2 {
			matrix = &d.imdct[0]
		}
		for i := range slots {
			sample := overlap[i] + f32.DotProduct(matrix[i][:], in)
			if overlap[i] = f32.DotProduct(matrix[slots+i][:], in); sb&i&1 == 1 {
				sample = -sample
			}
			out[i][ch][sb] = sample
		}
	}
}

// sideInfoSize is the size of what follows a Layer III header.
func sideInfoSize(f Frame) int {
	if f.Rate < 32000 {
		return 1 + 8*f.Channels
	}
	return 2 + 15*f.Channels
}

// encoderDelay recognises the silent frame that holds a Xing or Info tag, and
// gives the number of samples that come before the sound's true start.
func encoderDelay(f Frame) (samples int, isTag bool) {
	const (
		delayField   = 120 + 21 // past a full Xing tag, inside the LAME extension
		decoderDelay = 529
	)
	tag := after(f.Data, 4+sideInfoSize(f))
	if f.Codec != MP3 || !bytes.HasPrefix(tag, []byte("Xing")) && !bytes.HasPrefix(tag, []byte("Info")) {
		return 0, false
	}
	if len(tag) < delayField+2 || tag[7]&0x0f != 0x0f {
		return 0, true
	}
	return (int(tag[delayField])<<4 | int(tag[delayField+1]>>4)) + decoderDelay, true
}
