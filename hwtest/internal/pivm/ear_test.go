package pivm

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestOnlyTheRightToneIsHeard(t *testing.T) {
	second := func(hertz, amplitude float64) (s Sound) {
		for i := range rate {
			s = append(s, int16(amplitude*math.Sin(2*math.Pi*hertz*float64(i)/rate)))
		}
		return s
	}
	tone := second(500, 4000)
	for name, c := range map[string]struct {
		sound Sound
		want  time.Duration
	}{
		"whole":          {tone, time.Second},
		"with a pause":   {slices.Concat(tone[:480], make(Sound, 480), tone[480:]), time.Second},
		"cut short":      {tone[:rate/5], time.Second / 5},
		"at a bad speed": {second(500*48000/44100.0, 4000), 0},
		"faint":          {second(500, 50), 0},
		"silent":         {second(500, 0), 0},
	} {
		if got := c.sound.Tone(500); got != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}
