package fm

import (
	"math"
	"math/bits"
	"math/cmplx"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
)

// SpectrumBins is the length of a spectrum.
const SpectrumBins = 256

// Spectrum returns the mean power of unsigned 8-bit IQ in each bin, in dB
// relative to full scale, from half the sample rate below the middle upwards.
// The powers of a signal's bins add up to its own.
func Spectrum(iq []byte) [SpectrumBins]float64 {
	const n = SpectrumBins
	var (
		window, power [n]float64
		twiddle       [n / 2]complex128
		x             [n]complex128
	)
	var gain float64
	for i := range window {
		// Blackman, whose leakage is under the range of 8 bits.
		a := 2 * math.Pi * float64(i) / n
		window[i] = 0.42 - 0.5*math.Cos(a) + 0.08*math.Cos(2*a)
		gain += window[i] * window[i] * n * 128 * 128
		twiddle[i/2] = cmplx.Rect(1, -2*math.Pi*float64(i/2)/n)
	}
	frames := len(iq) / (2 * n)
	for frame := range frames {
		for i, w := range window {
			pair := iq[2*(frame*n+i):]
			x[bits.Reverse8(uint8(i))] = complex(w*(float64(pair[0])-127.5), w*(float64(pair[1])-127.5))
		}
		for span := 1; span < n; span *= 2 {
			for start := 0; start < n; start += 2 * span {
				for k := range span {
					a, b := x[start+k], x[start+k+span]*twiddle[k*n/(2*span)]
					x[start+k], x[start+k+span] = a+b, a-b
				}
			}
		}
		for i, v := range x {
			power[(i+n/2)%n] += real(v)*real(v) + imag(v)*imag(v)
		}
	}
	for i, p := range power {
		power[i] = dsp.Decibels(p / (gain * float64(max(frames, 1))))
	}
	return power
}
