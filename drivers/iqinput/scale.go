package iqinput

import "math"

// scaler brings values of any scale into eight bits, as a dongle's automatic
// gain does. It sees each block before it converts it, so it is never late.
type scaler struct {
	fullScale float32 // the value that becomes 255; zero until there is a signal
}

const (
	// One value in this many may clip, so that a click does not bury the signal.
	clipOneIn = 500
	headroom  = 1.1
	// The gain is raised only once the level has fallen by this factor, which
	// is more than AM's modulation moves it.
	slack = 4

	// Magnitudes are counted by their exponent and first three bits.
	levelShift = 20
	levelSteps = 0x7F800000 >> levelShift // infinity's
)

// level returns a magnitude that nearly all the values are below.
func level(values []float32) float32 {
	var counts [1 << (31 - levelShift)]int32
	for _, v := range values {
		counts[math.Float32bits(v)&math.MaxInt32>>levelShift]++
	}
	above := 0
	for step := levelSteps - 1; step > 0; step-- {
		if above += int(counts[step]); above > len(values)/clipOneIn {
			return min(math.Float32frombits(uint32(step+1)<<levelShift), math.MaxFloat32/2)
		}
	}
	return 0
}

// convert writes one byte for each value.
func (s *scaler) convert(p []byte, values []float32) {
	if l := level(values); l > s.fullScale || l > 0 && l < s.fullScale/slack {
		s.fullScale = l * headroom
	}
	gain := 0.0
	if s.fullScale > 0 {
		gain = 127.5 / float64(s.fullScale)
	}
	for i, v := range values {
		switch scaled := float64(v)*gain + 128; {
		case scaled >= 0 && scaled < 256:
			p[i] = byte(scaled)
		case scaled < 0:
			p[i] = 0
		case scaled >= 256:
			p[i] = 255
		default: // not a number
			p[i] = 128
		}
	}
}

func (s *scaler) decibels() float64 {
	if s.fullScale == 0 {
		return 0
	}
	return -20 * math.Log10(float64(s.fullScale))
}
