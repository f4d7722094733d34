package output

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/star/script"
)

// board notes every level driven.
type board struct {
	mu    sync.Mutex
	began time.Time
	log   []string
}

type boardLine struct {
	*board
	name string
}

func (b *board) open(name string, high bool) (Line, error) {
	l := boardLine{b, strings.TrimPrefix(name, "GPIO")}
	return l, l.Set(high)
}

func (l boardLine) Close() error { return nil }

func (l boardLine) Set(high bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.log = append(l.log, fmt.Sprintf("%s%s@%v", l.name, map[bool]string{true: "H", false: "L"}[high], time.Since(l.began)))
	return nil
}

func TestPins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &board{began: time.Now()}
		pins := Open(settings.Playout{Pins: []string{"GPIO17", "GPIO27"}, PinsRestHigh: []string{"GPIO27"}}, nil, b.open).Pins
		fire := func(text string) (err error) {
			time.Sleep(time.Second)
			pins.Fire(t.Context(), Cue{Data: []byte(text), Done: func(e error) { err = e }})
			return err
		}
		for _, text := range []string{"17 toggle", "gpio17 TOGGLE; 27 pulse 250ms", "17 pulse 1.5s", "17 high", "27 pulse 1h"} {
			if err := fire(text); err != nil {
				t.Fatal(err)
			}
		}
		if err := fire("17 low\n4 high"); !errors.Is(err, ErrAbsent) {
			t.Errorf("a pin that is not allowed: %v", err)
		}
		if err := pins.Safe(t.Context()); err != nil {
			t.Fatal(err)
		}
		time.Sleep(2 * time.Hour)
		want := strings.Fields("17L@0s 27H@0s 17H@1s 17L@2s 27L@2s 27H@2.25s 17H@3s 17H@4s 27L@5s 17L@6s 27H@6s")
		if !slices.Equal(b.log, want) {
			t.Errorf("got  %v\nwant %v", b.log, want)
		}
	})
}

func TestBadCommands(t *testing.T) {
	for _, text := range []string{"", " ; ", "17", "17 on", "17 high now", "17 pulse", "17 pulse 250", "17 pulse -1s", "17 pulse 2h"} {
		if got, err := ParseCommands(text); err == nil {
			t.Errorf("%q read as %v", text, got)
		}
	}
}

func TestCommandsInAnySpelling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text string
		var want []Command
		for range rapid.IntRange(1, 4).Draw(t, "count") {
			pin := rapid.IntRange(0, 57).Draw(t, "pin")
			c := Command{Pin: fmt.Sprint("GPIO", pin), Action: rapid.SampledFrom([]Action{High, Low, Toggle, Pulse}).Draw(t, "action")}
			text += fmt.Sprintf("%s%d\t%s", rapid.SampledFrom([]string{"", " gpio", "BCM"}).Draw(t, "prefix"), pin, strings.ToUpper(string(c.Action)))
			if c.Action == Pulse {
				c.Length = time.Duration(rapid.IntRange(1, 3600_000).Draw(t, "ms")) * time.Millisecond
				text += fmt.Sprintf(" %d ms", c.Length.Milliseconds())
			}
			text += rapid.SampledFrom([]string{";", "\n", "\r\n", " ; "}).Draw(t, "separator")
			want = append(want, c)
		}
		if got, err := ParseCommands(text); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q: got %v, %v", text, got, err)
		}
	})
}

func FuzzParseCommands(f *testing.F) {
	f.Add("GPIO17 high; 27 pulse 1.5s\n4 toggle")
	f.Fuzz(func(t *testing.T, text string) {
		commands, _ := ParseCommands(text)
		for _, c := range commands {
			if c.Pin == "" || (c.Action == Pulse) != (c.Length > 0) || c.Length > maxPulse {
				t.Errorf("%q gave %+v", text, c)
			}
		}
	})
}

func TestKindOf(t *testing.T) {
	for name, want := range map[string]Kind{
		"bbc.co.uk/serial": Serial, "example.com/gpio": GPIO, "audio/x-wav": Audio, "audio/mpeg": Audio,
		"audio/ogg": Screen, "text/serial": Screen, "example.com/game": Screen,
	} {
		if got := KindOf(script.Event{Type: name}); got != want {
			t.Errorf("%s goes to %s, want %s", name, got, want)
		}
	}
}
