package speaker

import (
	"math"
	"sync/atomic"
)

// Volume is the gain of a stream, from 0 (silent) to 1 (unchanged). It may be
// set from any goroutine while the stream plays; the mixer glides to the new
// value within 10 ms, so there is no click. The zero Volume is silent.
type Volume struct{ bits atomic.Uint64 }

// NewVolume returns a Volume set to gain.
func NewVolume(gain float64) *Volume {
	v := new(Volume)
	v.Set(gain)
	return v
}

// Set changes the gain, a linear factor that is clamped to between 0 and 1.
func (v *Volume) Set(gain float64) {
	if math.IsNaN(gain) {
		gain = 0
	}
	v.bits.Store(math.Float64bits(min(max(gain, 0), 1)))
}

// Gain is the value last set. A nil Volume has gain 1.
func (v *Volume) Gain() float64 {
	if v == nil {
		return 1
	}
	return math.Float64frombits(v.bits.Load())
}

// Percent turns a position on a volume control, 0 to 100, into a gain. The
// square law makes equal steps sound roughly equal: 50 is 12 dB down.
func Percent(position float64) float64 {
	p := min(max(position, 0), 100) / 100
	return p * p
}
