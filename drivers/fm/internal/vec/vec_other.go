//go:build !amd64 && !arm64

package vec

func accelerated() bool { return false }

func unpack16(_, _ *float32, _ *byte, _ int, _, _ float32) { panic("vec: no kernel") }

func fir8(_, _, _ *float32, _, _, _ int) { panic("vec: no kernel") }

func dense(_, _, _ []float32) int { return 0 }
