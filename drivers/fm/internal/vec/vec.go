// Package vec holds the vector kernels that the demodulator spends its time
// in, for AVX2 and NEON, with plain Go for other processors and for the ends
// of slices. Element-wise arithmetic comes from github.com/tphakala/simd.
package vec

import (
	"math"

	"github.com/tphakala/simd/f32"
)

// TapAlign is the number that a filter's length must be a multiple of.
const TapAlign = 8

// An unsigned 8-bit sample maps to (v - 127.5) / 128.
const (
	sampleScale = 1.0 / 128
	sampleBias  = -127.5 / 128
)

// Unpack splits unsigned 8-bit IQ pairs into two slices of values within ±1.
func Unpack(re, im []float32, iq []byte) {
	im, iq = im[:len(re)], iq[:2*len(re)]
	n := 0
	if accelerated() && len(re) >= 16 {
		n = len(re) &^ 15
		unpack16(&re[0], &im[0], &iq[0], n, sampleScale, sampleBias)
	}
	for ; n < len(re); n++ {
		re[n] = float32(iq[2*n])*sampleScale + sampleBias
		im[n] = float32(iq[2*n+1])*sampleScale + sampleBias
	}
}

// FIR sets dst[k] to the dot product of taps and src[k*step:]. The kernel
// works on eight outputs at once, so that each load of taps serves them all.
func FIR(dst, src, taps []float32, step int) {
	if len(dst) == 0 {
		return
	}
	_ = src[(len(dst)-1)*step+len(taps)-1] // the kernel checks no bounds
	if step == 1 {
		done := dense(dst, src, taps)
		dst, src = dst[done:], src[done:]
	}
	n := 0
	if accelerated() && len(dst) >= 8 && step > 0 && len(taps) > 0 && len(taps)%TapAlign == 0 {
		n = len(dst) &^ 7
		fir8(&dst[0], &src[0], &taps[0], n, len(taps), step)
	}
	for ; n < len(dst); n++ {
		dst[n] = f32.DotProduct(src[n*step:][:len(taps)], taps)
	}
}

// Angle sets dst to scale times the argument of re + j·im, to within 3e-6
// radians. It overwrites scratch; all the slices have one length.
func Angle(dst, re, im, scratch []float32, scale float32) {
	// In the first quadrant the angle is π/4 - atan(t), with t = (x-y)/(x+y)
	// within ±1. That needs no branch, and the signs then pick the quadrant.
	t, u := dst, scratch
	f32.Abs(t, re)
	f32.AddScalar(t, t, 1e-30) // 0/0 would poison every filter that follows
	f32.Abs(u, im)
	f32.Sub(t, t, u)
	f32.Add(u, u, u)
	f32.Add(u, u, t)
	f32.Div(t, t, u)

	// Horner's rule on a minimax polynomial for atan(t)/t in t².
	f32.Mul(u, t, t)
	f32.Affine(u, u, -0.01172120, 0.05265332)
	for _, c := range [...]float32{-0.11643287, 0.19354346, -0.33262347, 0.99997726} {
		f32.Mul(u, u, t)
		f32.Mul(u, u, t)
		f32.AddScalar(u, u, c)
	}
	f32.Mul(t, t, u)

	f32.AddScalar(t, t, math.Pi/4)
	f32.CopySign(t, t, re)
	f32.Affine(t, t, -scale, scale*math.Pi/2)
	f32.CopySign(dst, t, im)
}
