package meter

// taps is the length of the filter that finds the wave between two samples.
const taps = 16

// between returns that filter for a quarter, a half and three quarters of the way:
// sinc(d) under a Kaiser window of 16 samples with beta 5, scaled to a gain of 1.
func between() [3][taps]float32 {
	return [3][taps]float32{
		{-0.00282, 0.00713, -0.01465, 0.02699, -0.04727, 0.08365, -0.17061, 0.89916, 0.29452, -0.11555, 0.06247, -0.03583, 0.02008, -0.01040, 0.00465, -0.00152},
		{-0.00298, 0.00820, -0.01753, 0.03300, -0.05823, 0.10200, -0.19630, 0.63184, 0.63184, -0.19630, 0.10200, -0.05823, 0.03300, -0.01753, 0.00820, -0.00298},
		{-0.00152, 0.00465, -0.01040, 0.02008, -0.03583, 0.06247, -0.11555, 0.29452, 0.89916, -0.17061, 0.08365, -0.04727, 0.02699, -0.01465, 0.00713, -0.00282},
	}
}

// truePeak returns the highest of peak and of the wave through x at four times
// its rate, leaving out taps/2 samples at each end. Only the crests that could
// be the highest are worked out: up to 16 kHz, the samples beside a crest are
// within 6 dB of it.
func truePeak(x []float32, peak float32) float32 {
	var highest, lowest float32
	for _, v := range x[taps/2 : len(x)-taps/2] {
		if v > highest {
			highest = v
		} else if v < lowest {
			lowest = v
		}
	}
	peak = max(peak, highest, -lowest)
	filter := between()
	for i, limit := taps/2, peak*peak/4; i < len(x)-taps/2; i++ {
		v := x[i]
		if v*v <= limit || v*(v-x[i-1]) <= 0 || v*(v-x[i+1]) < 0 {
			continue
		}
		from := i - taps/2 // the crest is on the side of the higher neighbour
		if v*(x[i+1]-x[i-1]) > 0 {
			from++
		}
		var a, b, c float32
		for k, s := range (*[taps]float32)(x[from:]) {
			a, b, c = a+s*filter[0][k], b+s*filter[1][k], c+s*filter[2][k]
		}
		peak = max(peak, a, -a, b, -b, c, -c)
	}
	return peak
}
