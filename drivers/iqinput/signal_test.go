package iqinput_test

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/iqinput"
)

// station is FM with a tone, and noise of a given deviation.
func station(pairs int, amplitude, deviation, noise float64) []complex128 {
	random, z := rand.New(rand.NewPCG(1, 2)), make([]complex128, pairs)
	phase := 0.0
	for i := range z {
		phase += deviation * math.Sin(float64(i)/41)
		z[i] = cmplx.Rect(amplitude, phase) + complex(noise*random.NormFloat64(), noise*random.NormFloat64())
	}
	return z
}

// store writes a signal in a format, and clips it where that has a limit.
func store(format string, z []complex128) (data []byte) {
	var order binary.AppendByteOrder = binary.LittleEndian
	if name, found := strings.CutSuffix(format, "_be"); found {
		format, order = name, binary.BigEndian
	}
	for _, pair := range z {
		for _, v := range []float64{real(pair), imag(pair)} {
			whole := func(scale float64) int64 { return int64(min(max(math.Round(v*scale), -scale), scale-1)) }
			switch format {
			case "cu8":
				data = append(data, byte(min(max(v*127.5+128, 0), 255)))
			case "cs8":
				data = append(data, byte(whole(1<<7)))
			case "cs16":
				data = order.AppendUint16(data, uint16(whole(1<<15)))
			case "cu16":
				data = order.AppendUint16(data, uint16(whole(1<<15)+1<<15))
			case "cs24":
				data = append(data, byte(whole(1<<23)), byte(whole(1<<23)>>8), byte(whole(1<<23)>>16))
			case "cs32":
				data = order.AppendUint32(data, uint32(whole(1<<31)))
			case "cf32":
				data = order.AppendUint32(data, math.Float32bits(float32(v)))
			case "cf64":
				data = order.AppendUint64(data, math.Float64bits(v))
			}
		}
	}
	return data
}

func write(t testing.TB, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// readAll returns a recording's signal, on the scale that it was stored in.
func readAll(t testing.TB, r iqinput.Recording) (z []complex128, err error) {
	t.Helper()
	f, err := r.Open(t.Context(), false)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	for p := make([]byte, 4096); ; {
		n, err := f.Read(t.Context(), p)
		if errors.Is(err, io.EOF) {
			return z, nil
		}
		if err != nil {
			return nil, err
		}
		scale := math.Pow(10, -f.Gain()/20) / 127.5
		for i := 0; i < n; i += 2 {
			z = append(z, complex((float64(p[i])-127.5)*scale, (float64(p[i+1])-127.5)*scale))
		}
	}
}

// expectSignal checks that a file holds want, with an error 36 dB below it.
func expectSignal(t testing.TB, path string, want []complex128) iqinput.Recording {
	t.Helper()
	r, err := iqinput.Describe(path)
	if err != nil {
		t.Fatal(err)
	}
	got, err := readAll(t, r)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%d pairs of %d, %v", len(got), len(want), err)
	}
	var signal, noise float64
	for i := range want {
		signal, noise = signal+math.Pow(cmplx.Abs(want[i]), 2), noise+math.Pow(cmplx.Abs(got[i]-want[i]), 2)
	}
	if ratio := 10 * math.Log10(signal/noise); !(ratio > 36) {
		t.Errorf("%s: the error is only %.1f dB down", filepath.Base(path), ratio)
	}
	return r
}
