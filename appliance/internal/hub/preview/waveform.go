package preview

import "github.com/aerialbox/aerial/appliance/internal/sound"

// maxPeaks is more than a screen has columns.
const maxPeaks = 4000

// waveform keeps the peak of each stretch of sound. When it has too many, the
// stretches double in length.
type waveform struct {
	seconds float64
	halved  int
	levels  []uint8
}

// add takes the next 16-bit samples, of any number of channels. If there are
// none the time counts as silent.
func (w *waveform) add(pcm []byte, seconds float64) {
	const finest, grain = 0.005, 256
	for i := 0; i == 0 || i < len(pcm); i += grain {
		peak := 0
		for j := range min(grain, len(pcm)-i) / 2 {
			s := sound.Sample(pcm, i/2+j)
			peak = max(peak, s, -s)
		}
		at := int((w.seconds+seconds*float64(i)/float64(max(len(pcm), 1)))/finest) >> w.halved
		for ; at >= maxPeaks; at /= 2 {
			w.halve()
		}
		for len(w.levels) <= at {
			w.levels = append(w.levels, 0)
		}
		w.levels[at] = max(w.levels[at], uint8(min(peak>>7, 255)))
	}
	w.seconds += seconds
}

func (w *waveform) halve() {
	for i, level := range w.levels {
		if i%2 == 1 {
			level = max(level, w.levels[i/2])
		}
		w.levels[i/2] = level
	}
	w.levels = w.levels[:(len(w.levels)+1)/2]
	w.halved++
}

func (w *waveform) peaks() []int {
	peaks := make([]int, len(w.levels))
	for i, level := range w.levels {
		peaks[i] = int(level)
	}
	return peaks
}
