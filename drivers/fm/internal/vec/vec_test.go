package vec

import (
	"math"
	"math/rand/v2"
	"testing"
)

const guard = 12345

// guarded returns n values with more behind them that must stay as they are.
func guarded(t *testing.T, n int) []float32 {
	all := make([]float32, n+16)
	for i := range all {
		all[i] = guard
	}
	t.Cleanup(func() {
		for _, v := range all[n:] {
			if v != guard {
				t.Fatalf("wrote beyond %d values", n)
			}
		}
	})
	return all[:n]
}

func random(r *rand.Rand, n int) []float32 {
	v := make([]float32, n)
	for i := range v {
		v[i] = 2*r.Float32() - 1
	}
	return v
}

func TestUnpack(t *testing.T) {
	t.Logf("vector kernels: %v", accelerated())
	for _, n := range []int{0, 1, 15, 16, 17, 48, 300} {
		iq := make([]byte, 2*n+1)[1:] // not aligned
		for i := range iq {
			iq[i] = byte(i * 7)
		}
		re, im := guarded(t, n), guarded(t, n)
		Unpack(re, im, iq)
		for i := range n {
			if re[i] != (float32(iq[2*i])-127.5)/128 || im[i] != (float32(iq[2*i+1])-127.5)/128 {
				t.Fatalf("pair %d of %d: %v gave %v, %v", i, n, iq[2*i:2*i+2], re[i], im[i])
			}
		}
	}
}

func TestFIR(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		n, step, taps := 1+r.IntN(150), max(1, r.IntN(30)-9), random(r, 4*(1+r.IntN(40)))
		src, dst := random(r, (n-1)*step+len(taps)), guarded(t, n)
		FIR(dst, src, taps, step)
		for k, got := range dst {
			var want float64
			for i, tap := range taps {
				want += float64(tap) * float64(src[k*step+i])
			}
			if !(math.Abs(float64(got)-want) < 1e-4) {
				t.Fatalf("output %d of %d, step %d, %d taps: got %v, want %v", k, n, step, len(taps), got, want)
			}
		}
	}
}

func TestFIRRefusesShortInput(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("read beyond the input")
		}
	}()
	FIR(make([]float32, 8), make([]float32, 14), make([]float32, 8), 1)
}

func TestAngle(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	re := append(random(r, 1000), 0, 1, -1, 0, 0, 1e-12)
	im := append(random(r, 1000), 0, 0, 0, 1, -1, -1e-12)
	dst := guarded(t, len(re))
	Angle(dst, re, im, guarded(t, len(re)), 2)
	for i, got := range dst {
		if want := math.Atan2(float64(im[i]), float64(re[i])); !(math.Abs(float64(got)/2-want) < 3e-6) {
			t.Errorf("angle of %v, %v: got %v, want %v", re[i], im[i], got/2, want)
		}
	}
}
