package preview

// maxPeaks is more than a screen has columns.
const maxPeaks = 4000

// waveform keeps the peak of each stretch of sound. When it has too many, the
// stretches double in length.
type waveform struct {
	seconds float64
	halved  int
	levels  []uint8
}

// add takes the next sound; if mono is empty it counts as silent.
func (w *waveform) add(mono []int16, seconds float64) {
	const finest, grain = 0.005, 64
	for i := 0; i == 0 || i < len(mono); i += grain {
		peak := 0
		for _, s := range mono[i:min(i+grain, len(mono))] {
			peak = max(peak, int(s), -int(s))
		}
		at := int((w.seconds+seconds*float64(i)/float64(max(len(mono), 1)))/finest) >> w.halved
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
