package alsa

import "math"

// The kinds of item in a volume's scale (SNDRV_CTL_TLVT_* in the kernel's
// include/uapi/sound/tlv.h). An item is its kind, its length in bytes, and its
// words. Gains are in hundredths of a decibel.
const (
	tlvContainer  = 0 // items
	tlvScale      = 1 // the lowest gain, and the step in the low 16 bits
	tlvLinear     = 2 // the lowest and highest gain; the amplitude is linear between
	tlvRange      = 3 // for each stretch: its first and last value, and an item
	tlvMinMax     = 4 // the lowest and highest gain
	tlvMinMaxMute = 5 // the same, but the lowest value is silent
)

// span is the values that a control takes.
type span struct{ low, high int64 }

// cutItem takes the first item off words.
func cutItem(words []int32) (kind int32, body, rest []int32, ok bool) {
	if len(words) < 2 || words[1] < 0 || int(words[1]/4) > len(words)-2 {
		return 0, nil, nil, false
	}
	end := 2 + words[1]/4
	return words[0], words[2:end], words[end:], true
}

// unity returns the highest of values whose gain is not above 0 dB. If even the
// lowest is above, it returns that. It fails if the items give no scale.
func unity(items []int32, values span) (value int64, ok bool) {
	for {
		kind, body, rest, whole := cutItem(items)
		if !whole {
			return 0, false
		}
		if value, ok := unityOf(kind, body, values); ok {
			return max(min(value, values.high), values.low), true
		}
		items = rest
	}
}

func unityOf(kind int32, body []int32, values span) (value int64, ok bool) {
	switch {
	case kind == tlvContainer:
		return unity(body, values)
	case kind == tlvRange:
		return unityOfStretches(body, values)
	case kind < 0 || kind > tlvMinMaxMute || len(body) < 2:
		return 0, false
	}
	steps, lowest, highest := values.high-values.low, int64(body[0]), int64(body[1])
	if kind == tlvScale {
		highest = lowest + steps*(highest&0xffff)
	}
	switch {
	case lowest > 0:
		return values.low, true
	case highest <= 0:
		return values.high, true
	case kind == tlvLinear:
		bottom, top := math.Pow(10, float64(lowest)/2000), math.Pow(10, float64(highest)/2000)
		return values.low + int64(float64(steps)*(1-bottom)/(top-bottom)), true
	}
	return values.low + steps*-lowest/(highest-lowest), true
}

func unityOfStretches(body []int32, values span) (value int64, ok bool) {
	value = values.low
	for len(body) > 2 {
		stretch := span{int64(body[0]), int64(body[1])}
		kind, item, rest, whole := cutItem(body[2:])
		if !whole || len(item) < 2 {
			return 0, false
		}
		found, known := unityOf(kind, item, stretch)
		if !known {
			return 0, false
		}
		if item[0] <= 0 { // or all of the stretch is above 0 dB
			value = max(value, found)
		}
		body, ok = rest, true
	}
	return value, ok
}
