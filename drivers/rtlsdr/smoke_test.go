package rtlsdr

import (
	"context"
	"os"
	"strconv"
	"testing"
	"time"
)

// TestSmoke is for real dongles. It takes a second of samples from the first,
// at the frequency in hertz that AERIAL_SMOKE_RTLSDR gives.
func TestSmoke(t *testing.T) {
	setting := os.Getenv("AERIAL_SMOKE_RTLSDR")
	if setting == "" {
		t.Skip("needs a dongle: set AERIAL_SMOKE_RTLSDR to a station's frequency in hertz")
	}
	frequency, err := strconv.ParseInt(setting, 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	const rate = 1_200_000
	d, err := Open(ctx, Options{Frequency: frequency, SampleRate: rate})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	levels := map[byte]bool{}
	start := time.Now()
	for total, buffer := 0, make([]byte, 1<<16); total < 2*rate; {
		n, err := d.Read(ctx, buffer)
		if err != nil {
			t.Fatal(err)
		}
		for _, sample := range buffer[:min(n, 256)] {
			levels[sample] = true
		}
		total += n
	}
	t.Logf("%+v: %+v in %v, at %d different levels", d.Info(), d.Stats(), time.Since(start), len(levels))
	if len(levels) < 8 {
		t.Error("the converter hears next to nothing")
	}
}
