package vec

import "golang.org/x/sys/cpu"

func accelerated() bool { return cpu.X86.HasAVX2 && cpu.X86.HasFMA }

// dense does as much of a FIR with no decimation as it can, and returns the
// number of outputs.
func dense(dst, src, taps []float32) int {
	n := len(dst) &^ 63
	if !accelerated() || n == 0 || len(taps) == 0 || len(taps)%TapAlign != 0 {
		return 0
	}
	fir64(&dst[0], &src[0], &taps[0], n, len(taps))
	return n
}

// fir64 needs n to be a positive multiple of 64, and ntaps of 8.
//
//go:noescape
func fir64(dst, src, taps *float32, n, ntaps int)
