package iqinput

import (
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// Suffixes returns the endings, in lower case, of the names of IQ files. Other
// programs use .raw for anything, so it counts only as gqrx writes it.
func Suffixes() []string {
	return []string{
		".iq", ".cu8", ".cs8", ".cu16", ".cs16", ".cs32", ".cf32", ".cf64", ".sc8", ".sc16", ".fc32", ".cfile", ".complex", gqrxSuffix,
		".wav", ".rf64", metaSuffix, dataSuffix, archiveSuffix,
	}
}

const gqrxSuffix = "_fc.raw"

// formatByName takes a name in lower case.
func formatByName(name string) Format {
	switch extension := filepath.Ext(name); {
	case strings.HasSuffix(name, gqrxSuffix), extension == ".cfile", extension == ".complex", extension == ".fc32":
		return Format{kind: float, size: 4}
	case extension == ".sc8":
		return Format{kind: signed, size: 1}
	case extension == ".sc16":
		return Format{kind: signed, size: 2}
	case strings.HasPrefix(extension, ".c"):
		if f, err := ParseFormat(extension[1:]); err == nil {
			return f
		}
	}
	return Format{kind: unsigned, size: 1}
}

var (
	// gqrx_20230806_151838_94200000_1800000_fc.raw
	gqrxName = regexp.MustCompile(`_\d{8}_\d{6}_(\d+)_(\d+)_fc\.`)
	// rtl_433's g001_433.92M_250k.cu8
	rtl433Name = regexp.MustCompile(`(?:^|_)(\d+(?:\.\d+)?m)_(\d+(?:\.\d+)?k)[._]`)
	// SDR++'s baseband_94200000Hz_..., SDR#'s ..._94200kHz_IQ.wav, HDSDR's ..._RF.wav
	recorderName = regexp.MustCompile(`baseband_(\d+)hz|_(\d+k?)hz_(?:iq|rf)`)
	// 94.2MHz and 2Msps anywhere; between hyphens, also 94_2MHz
	anyFrequency = regexp.MustCompile(`-(\d{1,4}_\d+[mg])hz-|(\d+(?:[.,]\d+)?[kmg]?)hz`)
	anyRate      = regexp.MustCompile(`-(\d{1,3}_\d+[km])sps-|(\d+(?:[.,]\d+)?[km]?)sps`)
)

// tuningByName takes a name in lower case, and returns zero for what it lacks.
func tuningByName(name string) (frequency int64, rate int) {
	for _, pattern := range []*regexp.Regexp{gqrxName, rtl433Name} {
		if m := pattern.FindStringSubmatch(name); m != nil {
			return scaled(m[1]), wholeRate(float64(scaled(m[2])))
		}
	}
	if m := anyRate.FindStringSubmatch(name); m != nil {
		rate = wholeRate(float64(scaled(m[1] + m[2])))
	}
	if m := recorderName.FindStringSubmatch(name); m != nil {
		return scaled(m[1] + m[2]), rate
	}
	// In a name that a person chose, a lower figure may as well be the sample rate.
	const surelyFrequency = 30e6
	for _, m := range anyFrequency.FindAllStringSubmatch(name, -1) {
		if hz := scaled(m[1] + m[2]); hz >= surelyFrequency {
			return hz, rate
		}
	}
	return 0, rate
}

// scaled reads a number that may end in k, m or g.
func scaled(text string) int64 {
	v, _ := strconv.ParseFloat(strings.NewReplacer(",", ".", "_", ".", "k", "e3", "m", "e6", "g", "e9").Replace(text), 64) // zero if it fails
	return wholeHertz(v)
}

// wholeHertz rounds a frequency, and returns zero for one that cannot be.
func wholeHertz(v float64) int64 {
	if v > 0 && v < 1e12 {
		return int64(math.Round(v))
	}
	return 0
}

func wholeRate(v float64) int { return int(min(wholeHertz(v), math.MaxInt32)) }
