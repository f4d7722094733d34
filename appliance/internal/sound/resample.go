package sound

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/tphakala/simd/f32"
)

// The filter is a Kaiser-windowed sinc. At these values it is flat to 44% of
// the lower sample rate and about 90 dB down from 50%.
const (
	baseTaps   = 96
	kaiserBeta = 9
	cutoff     = 0.47
	// maxPhases bounds the table for odd ratios, which use the nearest phase
	// below. Every standard rate needs fewer and is exact.
	maxPhases = 2048

	minRate, maxRate = 4000, 192000
)

// Resampler changes the sample rate of 16-bit little-endian stereo. The output
// is aligned with the input: the filter's delay is taken out.
type Resampler struct {
	from         int
	up, down     int // the ratio in lowest terms
	taps, phases int
	table        []float32 // phases rows of taps
	left, right  []float32 // input not yet used up
	position     int       // of the next output frame, in 1/up input frames
}

// NewResampler returns a Resampler between two rates of 4 to 192 kHz.
func NewResampler(from, to int) (*Resampler, error) {
	for _, rate := range []int{from, to} {
		if rate < minRate || rate > maxRate {
			return nil, fmt.Errorf("%w: a sample rate of %d Hz; use %d to %d", ErrUnsupported, rate, minRate, maxRate)
		}
	}
	gcd := from
	for b := to; b != 0; {
		gcd, b = b, gcd%b
	}
	r := &Resampler{from: from, up: to / gcd, down: from / gcd}
	if from == to {
		return r, nil
	}
	scale := min(1, float64(to)/float64(from))
	half := int(math.Ceil(baseTaps / 2 / scale))
	r.taps, r.phases = 2*half, min(r.up, maxPhases)
	r.table = make([]float32, r.phases*r.taps)
	norm := besselI0(kaiserBeta)
	for i := range r.table {
		t := float64(i%r.taps-(half-1)) - float64(i/r.taps)/float64(r.phases)
		edge := t / float64(half)
		window := besselI0(kaiserBeta*math.Sqrt(max(0, 1-edge*edge))) / norm
		r.table[i] = float32(2 * cutoff * scale * sinc(2*cutoff*scale*t) * window)
	}
	r.left, r.right = make([]float32, half-1), make([]float32, half-1)
	return r, nil
}

// Process takes whole frames and appends to dst as much output as they allow.
func (r *Resampler) Process(dst, stereo []byte) []byte {
	if r.table == nil {
		return append(dst, stereo...)
	}
	for ; len(stereo) >= 4; stereo = stereo[4:] {
		r.left = append(r.left, float32(int16(binary.LittleEndian.Uint16(stereo))))
		r.right = append(r.right, float32(int16(binary.LittleEndian.Uint16(stereo[2:]))))
	}
	for ; r.position/r.up+r.taps <= len(r.left); r.position += r.down {
		first, phase := r.position/r.up, r.position%r.up*r.phases/r.up
		row := r.table[phase*r.taps:][:r.taps]
		dst = appendSample(dst, f32.DotProduct(row, r.left[first:]))
		dst = appendSample(dst, f32.DotProduct(row, r.right[first:]))
	}
	used := r.position / r.up
	r.position %= r.up
	r.left = append(r.left[:0], r.left[used:]...)
	r.right = append(r.right[:0], r.right[used:]...)
	return dst
}

// Flush appends the end of the sound, which the filter was holding.
func (r *Resampler) Flush(dst []byte) []byte {
	return r.Process(dst, make([]byte, r.taps/2*4))
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// besselI0 sums the power series of the modified Bessel function of order 0.
func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-9*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
