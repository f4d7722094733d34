// Package dsp holds the filters, the mixer and the resampler that the
// demodulators are built from. Each works on blocks of a size fixed when it is
// made, and allocates nothing afterwards.
package dsp

import (
	"math"

	"github.com/aerialbox/aerial/drivers/fm/internal/vec"
)

// LowPass designs a filter of unit gain that passes up to pass and is atten dB
// down from stop, by Kaiser's window method. Its length is odd, and one less
// than a multiple of the kernel's width.
func LowPass(rate, pass, stop, atten float64) []float32 {
	n := int((atten - 8) / (2.285 * 2 * math.Pi * (stop - pass) / rate))
	n += vec.TapAlign - 1 - n%vec.TapAlign
	shape := make([]float64, n)
	var sum float64
	for i := range shape {
		t := float64(i - n/2)
		shape[i] = Sinc((pass+stop)/rate*t) * kaiser(t/float64(n/2), atten)
		sum += shape[i]
	}
	taps := make([]float32, n)
	for i, v := range shape {
		taps[i] = float32(v / sum)
	}
	return taps
}

// Pad lengthens taps with zeros to suit the kernel.
func Pad(taps []float32) []float32 {
	return append(taps[:len(taps):len(taps)], make([]float32, -len(taps)&(vec.TapAlign-1))...)
}

// Sinc is sin(πx)/(πx).
func Sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// kaiser is the window for a stop band atten dB down, at x within ±1.
func kaiser(x, atten float64) float64 {
	beta := 0.1102 * (atten - 8.7)
	return besselI0(beta*math.Sqrt(max(0, 1-x*x))) / besselI0(beta)
}

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-12*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// Biphase is the RDS symbol for a one, t bit periods from its middle: two
// opposite impulses, shaped by the transmitter's half of a cosine roll-off
// (EN 50067, clause 1.7). It has died away by [BiphaseSpan].
func Biphase(t float64) float64 {
	shape := func(t float64) float64 { return Sinc(4*t+0.5) + Sinc(4*t-0.5) }
	return (shape(t+0.25) - shape(t-0.25)) * math.Pi / 4
}

// BiphaseSpan is how far, in bit periods, [Biphase] reaches on each side.
const BiphaseSpan = 2.5

// Decibels converts a ratio of powers, with a floor of -120 dB.
func Decibels(power float64) float64 { return 10 * math.Log10(max(power, 1e-12)) }

// Undroop designs a low-pass that falls to half at cutoff, and below that undoes
// a discriminator's averaging over one sample. It delays by a fraction of a
// sample more than half its length.
func Undroop(rate, cutoff, fraction float64, n int) []float32 {
	const points, atten = 200, 45
	shape := make([]float64, n)
	var sum float64
	for i := range shape {
		t := float64(i-n/2) + fraction
		for p := range points {
			f := (float64(p) + 0.5) / points * cutoff / rate
			shape[i] += math.Cos(2*math.Pi*f*t) / Sinc(f)
		}
		shape[i] *= kaiser(t/float64(n/2), atten)
		sum += shape[i]
	}
	taps := make([]float32, n)
	for i, v := range shape {
		taps[i] = float32(v / sum)
	}
	return taps
}
