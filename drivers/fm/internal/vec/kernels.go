//go:build amd64 || arm64

package vec

// unpack16 needs n to be a positive multiple of 16.
//
//go:noescape
func unpack16(re, im *float32, iq *byte, n int, scale, bias float32)

// fir8 needs n and ntaps to be positive multiples of 8.
//
//go:noescape
func fir8(dst, src, taps *float32, n, ntaps, step int)
