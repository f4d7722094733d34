package gpio

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
)

func TestName(t *testing.T) {
	for in, want := range map[string]string{
		"17": "GPIO17", " gpio17 ": "GPIO17", "BCM04": "GPIO4", "GPIO": "GPIO", "STATUS_LED": "STATUS_LED", "-1": "-1",
	} {
		if got := Name(in); got != want {
			t.Errorf("Name(%q) = %q, want %q", in, got, want)
		}
	}
}

// button is a contact whose edges the test makes.
type button struct {
	line
	high  atomic.Bool
	edges chan struct{}
}

func (b *button) Read() gpio.Level { return gpio.Level(b.high.Load()) }

func (b *button) WaitForEdge(timeout time.Duration) bool {
	select {
	case <-b.edges:
		return true
	case <-time.After(timeout):
		return false
	}
}

func (b *button) flip(times int) {
	for range times {
		b.high.Store(!b.high.Load())
		b.edges <- struct{}{}
		time.Sleep(time.Millisecond)
	}
	time.Sleep(100 * time.Millisecond)
}

func TestBouncesAndGlitchesAreNotEdges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &button{edges: make(chan struct{}, 16)}
		b.high.Store(true)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			b.flip(7) // pressed
			b.flip(2) // a glitch
			b.flip(5) // released
			cancel()
		}()
		in := &Input{line: b, high: true}
		var seen []bool
		for {
			high, err := in.WaitEdge(ctx)
			if errors.Is(err, context.Canceled) {
				break
			}
			seen = append(seen, high)
		}
		if !slices.Equal(seen, []bool{false, true}) {
			t.Errorf("saw %v, want one press and one release", seen)
		}
	})
}

func TestUnknownPin(t *testing.T) {
	if _, err := OpenOutput("NO_SUCH_LINE", false); !errors.Is(err, ErrNoPin) && !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}
