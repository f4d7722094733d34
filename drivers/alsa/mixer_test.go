package alsa

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOnlyPlaybackControlsAreTouched(t *testing.T) {
	for name, want := range map[string]bool{
		"PCM Playback Volume": true, "Master Volume": true, "Speaker Playback Switch": true, "Playback Volume": true,
		"Master Capture Switch": false, "Capture Volume": false, "PCM Capture Volume": false, "Headset Capture Volume": false,
		"Mic Playback Switch": false, "Front Mic Playback Volume": false, "Line Playback Volume": false,
		"Sidetone Playback Volume": false, "PCM Loopback Switch": false, "Speaker Boost Volume": false, "Master": false,
	} {
		if _, got := stageOf(name); got != want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestUnity(t *testing.T) {
	for name, c := range map[string]struct {
		items  []int32
		values span
		want   int64
	}{
		"the Pi's jack":      {[]int32{tlvScale, 8, -10239, 0x10001}, span{-10239, 400}, 0},
		"between two steps":  {[]int32{tlvScale, 8, -1000, 300}, span{0, 9}, 3},
		"never up to 0 dB":   {[]int32{tlvMinMax, 8, -3700, -100}, span{0, 37}, 37},
		"always above":       {[]int32{tlvMinMaxMute, 8, 600, 2400}, span{0, 3}, 0},
		"linear, from mute":  {[]int32{tlvLinear, 8, -9999999, 2000}, span{0, 255}, 25},
		"after another item": {[]int32{tlvContainer, 28, 0x101, 4, 3, tlvMinMax, 8, -6000, 2000}, span{0, 80}, 60},
		"a leap over 0 dB":   {[]int32{tlvRange, 48, 0, 3, tlvScale, 8, -1000, 300, 4, 7, tlvScale, 8, 200, 100}, span{0, 7}, 3},
	} {
		if got, ok := unity(c.items, c.values); !ok || got != c.want {
			t.Errorf("%s: %d, %v; want %d", name, got, ok, c.want)
		}
		if _, ok := unity(c.items[:len(c.items)-1], c.values); ok {
			t.Errorf("%s is read although it is cut short", name)
		}
	}
}

func TestUnityIsTheLoudestWithoutGain(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		// Two stretches, and the gain of each value worked out one by one.
		var gains []int32
		items, gain := []int32{tlvRange, 48}, -random.Int32N(9000)
		for range 2 {
			first, count, step := int32(len(gains)), 1+random.Int32N(60), 1+random.Int32N(300)
			items = append(items, first, first+count-1, tlvScale, 8, gain, step)
			for range count {
				gains, gain = append(gains, gain), gain+step
			}
		}
		above, _ := slices.BinarySearch(gains, 1)
		if got, ok := unity(items, span{0, int64(len(gains) - 1)}); !ok || got != int64(above-1) {
			t.Fatalf("%v: %d, %v; want %d", items, got, ok, above-1)
		}
	}
}

func FuzzUnity(f *testing.F) {
	seed, _ := binary.Append(nil, binary.LittleEndian, []int32{tlvRange, 24, 0, 3, tlvScale, 8, -1000, 300})
	f.Add(seed, int32(0), uint16(7))
	f.Fuzz(func(t *testing.T, data []byte, low int32, steps uint16) {
		items, values := make([]int32, len(data)/4), span{int64(low), int64(low) + int64(steps)}
		if _, err := binary.Decode(data, binary.LittleEndian, items); err != nil {
			t.Fatal(err)
		}
		if got, ok := unity(items, values); ok && (got < values.low || got > values.high) {
			t.Errorf("%d is outside %v", got, values)
		}
	})
}
