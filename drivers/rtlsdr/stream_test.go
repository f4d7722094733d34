package rtlsdr

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
)

func slow() Options { return Options{Frequency: 94_200_000, SampleRate: 240_000} }

// expectFrequency reads some samples and returns the count in the first.
func expectFrequency(t *testing.T, d *Dongle, kilohertz uint32) uint32 {
	t.Helper()
	p := make([]byte, 8)
	if _, err := d.Read(t.Context(), p); err != nil || binary.LittleEndian.Uint32(p[4:]) != kilohertz {
		t.Fatalf("read samples from %d kHz, want %d: %v", binary.LittleEndian.Uint32(p[4:]), kilohertz, err)
	}
	return binary.LittleEndian.Uint32(p)
}

// readToError discards samples until there is an error.
func readToError(ctx context.Context, d *Dongle) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for p := make([]byte, maxTransfer); ; {
		if _, err := d.Read(ctx, p); err != nil {
			return err
		}
	}
}

func TestNoSamplesFromBeforeATuning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newFake(rtlsdrtest.R820T).mustOpen(t, slow())
		for _, kilohertz := range []uint32{88_000, 909, 107_900} {
			time.Sleep(100 * time.Millisecond)
			if err := d.Tune(int64(kilohertz) * 1000); err != nil {
				t.Fatal(err)
			}
			expectFrequency(t, d, kilohertz)
		}
		if err := d.SetSampleRate(1_200_000); err != nil || d.Stats().SampleRate != 1_200_000 {
			t.Fatal(d.Stats(), err)
		}
		expectFrequency(t, d, 107_900)
	})
}

func TestSlowReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newFake(rtlsdrtest.R820T).mustOpen(t, slow())
		first := expectFrequency(t, d, 94_200)
		time.Sleep(time.Second)
		if next := expectFrequency(t, d, 94_200); next != first+1 {
			t.Fatalf("sample %d follows %d", next, first)
		}
		time.Sleep(time.Second / 2)
		if _, err := d.Read(t.Context(), make([]byte, 8)); !errors.Is(err, ErrOverflow) {
			t.Fatal(err)
		}
		lost := 4 * uint64(expectFrequency(t, d, 94_200)-first-2)
		if stats := d.Stats(); stats.Dropped != lost || stats.Overflows != 1 {
			t.Errorf("lost %d samples, and counted %+v", lost, stats)
		}
	})
}

func TestRecovery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := newFake(rtlsdrtest.R820T)
		port.wedged = true
		d := port.mustOpen(t, slow())
		for i, c := range []struct {
			fault  *bool
			resets uint64
		}{{&port.stuck, 1}, {&port.stuck, 1}, {&port.wedged, 2}} {
			time.Sleep(2 * time.Second)
			_, _ = d.Read(t.Context(), make([]byte, 8)) // the overflow from sleeping
			port.with(func() { *c.fault = true })
			if err := readToError(t.Context(), d); !errors.Is(err, ErrStalled) {
				t.Fatal(err)
			}
			expectFrequency(t, d, 94_200)
			if stats := d.Stats(); stats.Stalls != uint64(i+1) || stats.Resets != c.resets {
				t.Errorf("fault %d: %+v", i, stats)
			}
		}
		port.with(func() { port.wedged = true })
		if err := d.Tune(100e6); err != nil {
			t.Fatalf("a tuning that finds the dongle wedged: %v", err)
		}
		if err := readToError(t.Context(), d); !errors.Is(err, ErrStalled) {
			t.Fatal(err)
		}
		expectFrequency(t, d, 100_000)
		port.with(func() { port.dead = true })
		if err := readToError(t.Context(), d); !strings.Contains(err.Error(), "unplug it") {
			t.Fatal(err)
		}
	})
}

func TestUnplugAndClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := newFake(rtlsdrtest.R820T)
		d := port.mustOpen(t, slow())
		time.AfterFunc(time.Second, func() { port.with(func() { port.gone = true }) })
		if err := readToError(t.Context(), d); !errors.Is(err, ErrGone) || !errors.Is(d.Tune(100e6), ErrGone) {
			t.Error(err)
		}
		d = newFake(rtlsdrtest.R820T).mustOpen(t, slow())
		time.AfterFunc(time.Second, func() { _ = d.Close() })
		if err := readToError(t.Context(), d); !errors.Is(err, os.ErrClosed) {
			t.Error(err)
		}
	})
}

func TestBufferKeepsOrderWithoutAllocating(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	b := newBuffer()
	b.clear(1000)
	var in, out []byte
	for range 2000 {
		p := make([]byte, random.IntN(1000-(len(in)-len(out))+1))
		for i := range p {
			p[i] = byte(random.Uint32())
		}
		in = append(in, p...)
		b.write(p)
		p = make([]byte, random.IntN(1000))
		n, err := b.take(p)
		if out = append(out, p[:n]...); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.HasPrefix(in, out) || len(out) < len(in)-1000 {
		t.Error("the bytes read are not those written")
	}
	s, p := &stream{dongle: &Dongle{samples: b}}, make([]byte, 512)
	b.clear(1000)
	if n := testing.AllocsPerRun(100, func() { s.deliver(p); _, _ = s.dongle.Read(t.Context(), p) }); n != 0 {
		t.Errorf("%v allocations a transfer", n)
	}
}

func TestChoose(t *testing.T) {
	dongles := []Info{{Index: 0, Serial: "00000001", Driver: "usbfs"}, {Index: 1, Serial: "00000001"}, {Index: 2, Serial: "Roof"}}
	for want, o := range []Options{{}, {Serial: "00000001"}, {Index: 1, Serial: "roof"}} {
		if got, err := choose(dongles, o); err != nil || got.Index != want {
			t.Errorf("%+v: got %+v, %v", o, got, err)
		}
	}
	if _, err := choose(dongles, Options{Index: 3}); !errors.Is(err, ErrGone) || !strings.Contains(err.Error(), `"Roof"`) {
		t.Error(err)
	}
}
