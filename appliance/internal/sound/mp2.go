package sound

import "math"

const subbands = 32

// mp2 decodes MPEG audio Layer II (ISO/IEC 11172-3, 2.4.3.3).
// Browsers do not play it, and it is what most DVB-T services carry.
type mp2 struct {
	scale  [64]float32
	filter *synthesis
}

func newMP2() *mp2 {
	d := &mp2{filter: newSynthesis()}
	for i := range 63 { // table B.1
		d.scale[i] = float32(math.Exp2(1 - float64(i)/3))
	}
	return d
}

// allocation is one run of subbands in a table of possible quantisations.
type allocation struct {
	upTo   int   // the first subband after the run
	bits   int   // the width of the index
	levels []int // by index - 1
}

// allocations returns tables B.2a to B.2d, or B.1 of ISO/IEC 13818-3.
func allocations(rate, kbpsPerChannel int) []allocation {
	narrow := []int{3, 5, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383, 32767}
	fine := []int{3, 5, 7, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383}
	switch {
	case rate < 32000:
		return []allocation{{4, 4, fine}, {11, 3, narrow}, {30, 2, narrow}}
	case kbpsPerChannel <= 48 && rate == 32000:
		return []allocation{{2, 4, narrow}, {12, 3, narrow}}
	case kbpsPerChannel <= 48:
		return []allocation{{2, 4, narrow}, {8, 3, narrow}}
	}
	limit := 27
	if kbpsPerChannel >= 96 && rate != 48000 {
		limit = 30
	}
	fine[14] = 65535
	return []allocation{
		{3, 4, []int{3, 7, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383, 32767, 65535}},
		{11, 4, fine},
		{23, 3, []int{3, 5, 7, 9, 15, 31, 65535}},
		{limit, 2, []int{3, 5, 65535}},
	}
}

// band is what a frame says about one subband of one channel.
type band struct {
	levels int // 0: no samples are sent
	scale  [3]float32
}

func (d *mp2) decode(dst []byte, f Frame) ([]byte, error) {
	b := bits{data: f.Data, pos: 8 * f.Header}
	bound := subbands // from here up the channels share their samples
	if f.Data[3]>>6 == 1 {
		bound = 4 + 4*int(f.Data[3]>>4&3)
	}
	bands := d.readBands(&b, f, bound)
	for granule := range 12 {
		var out [3][2][subbands]float32
		for sb := range subbands {
			var samples [3]float32
			for ch, band := range bands[sb][:f.Channels] {
				if band.levels == 0 {
					continue
				}
				if ch == 0 || sb < bound {
					samples = readSamples(&b, band.levels)
				}
				for i, s := range samples {
					out[i][ch][sb] = s * band.scale[granule/4]
				}
			}
		}
		for i := range out {
			dst = d.filter.run(dst, out[i][:f.Channels])
		}
	}
	if b.overrun() {
		return nil, ErrCorrupt
	}
	return dst, nil
}

func (d *mp2) readBands(b *bits, f Frame, bound int) (bands [subbands][2]band) {
	sb := 0
	for _, a := range allocations(f.Rate, mpegBitRate(f.Data)/f.Channels) {
		for ; sb < a.upTo; sb++ {
			for ch := range f.Channels {
				if ch == 1 && sb >= bound {
					bands[sb][1] = bands[sb][0]
				} else if index := b.read(a.bits); index > 0 {
					bands[sb][ch].levels = a.levels[index-1]
				}
			}
		}
	}
	var selection [subbands][2]int
	for sb := range subbands {
		for ch := range f.Channels {
			if bands[sb][ch].levels != 0 {
				selection[sb][ch] = b.read(2)
			}
		}
	}
	for sb := range subbands {
		for ch := range f.Channels {
			if bands[sb][ch].levels == 0 {
				continue
			}
			// scfsi says which thirds of the frame have a scale factor of their own.
			var scale float32
			for third, sent := range [4][3]bool{{true, true, true}, {true, false, true}, {true, false, false}, {true, true, false}}[selection[sb][ch]] {
				if sent {
					scale = d.scale[b.read(6)]
				}
				bands[sb][ch].scale[third] = scale
			}
		}
	}
	return bands
}

// readSamples reads three samples and spreads them over -1 to 1 (table B.4).
func readSamples(b *bits, levels int) (samples [3]float32) {
	var codes [3]int
	switch levels {
	case 3, 5, 9: // grouped in one word
		word := b.read(width(levels*levels*levels - 1))
		codes = [3]int{word % levels, word / levels % levels, word / levels / levels % levels}
	default:
		n := width(levels)
		codes = [3]int{b.read(n), b.read(n), b.read(n)}
	}
	for i, code := range codes {
		samples[i] = float32(2*code-levels+1) / float32(levels)
	}
	return samples
}
