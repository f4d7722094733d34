package dvb

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/protocols/quantity"
)

const (
	maxURL     = 1024
	maxAdapter = 255
)

// ParseURL reads a source such as dvb://0?freq=490M&system=dvbt2&plp=1. The
// adapter defaults to 0. Without parameters the tuning is the zero Tuning:
// the URL then names an adapter alone.
//
// The parameters are freq, system, bandwidth, sr, modulation, fec, guard,
// mode, plp, pol, lnb, diseqc and pls. Numbers may end in k, M or G.
func ParseURL(source string) (adapter int, t Tuning, err error) {
	if len(source) > maxURL {
		return 0, Tuning{}, fmt.Errorf("a dvb:// source is at most %d bytes long", maxURL)
	}
	if adapter, t, err = parseURL(source); err != nil {
		return 0, Tuning{}, fmt.Errorf("source %q: %w", source, err)
	}
	return adapter, t, nil
}

func parseURL(source string) (adapter int, t Tuning, err error) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimSpace(source)), "dvb:")
	if !ok {
		return 0, t, errors.New("write it as in dvb://0?freq=490M&system=dvbt2")
	}
	host, query, _ := strings.Cut(rest, "?")
	if host = strings.Trim(host, "/"); host != "" {
		adapter, err = strconv.Atoi(strings.TrimPrefix(host, "adapter"))
		if err != nil || adapter < 0 || adapter > maxAdapter {
			return 0, t, fmt.Errorf("%q is not an adapter number; the first is dvb://0", host)
		}
	}
	values, err := url.ParseQuery(query)
	if err != nil || len(values) == 0 {
		return adapter, t, err
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if len(values[key]) > 1 {
			return 0, t, fmt.Errorf("%q is given twice", key)
		}
		if err := t.set(key, strings.TrimSpace(values.Get(key))); err != nil {
			return 0, t, err
		}
	}
	return adapter, t, t.Validate()
}

// set takes one URL parameter, in lower case.
func (t *Tuning) set(key, value string) (err error) {
	if value == "auto" {
		value = ""
	}
	number := func(limit int64) int64 {
		n, ok := parseNumber(value)
		if _, _, cause := quantity.Hertz(value); errors.Is(cause, quantity.ErrAmbiguous) {
			err = fmt.Errorf("%s: %w", key, cause)
		} else if value != "" && (!ok || n > limit) {
			err = fmt.Errorf("%s=%q is not a number from 0 to %d (k, M and G multiply)", key, value, limit)
		}
		return n
	}
	switch key {
	case "freq", "frequency":
		t.Frequency = number(100_000 * mhz)
	case "system":
		t.System = System(strings.ReplaceAll(value, "-", ""))
	case "bandwidth", "bw":
		t.Bandwidth = int(number(math.MaxInt32))
	case "sr", "symbolrate":
		t.SymbolRate = int(number(math.MaxInt32))
	case "modulation":
		t.Modulation = modulationName(value)
	case "fec":
		t.FEC = value
	case "guard":
		t.Guard = value
	case "mode":
		t.Mode = value
	case "plp":
		t.PLP, t.HasPLP = uint8(number(math.MaxUint8)), value != ""
	case "pol":
		t.Polarisation = polarisationName(value)
	case "lnb":
		if value != "universal" {
			t.LNB = number(100_000 * mhz)
		}
	case "diseqc":
		t.DiSEqC = int(number(4))
	case "pls":
		t.Scrambling = int(number(goldPeriod - 1))
	default:
		return fmt.Errorf("unknown parameter %q; there are freq, system, bandwidth, sr, modulation, fec, guard, mode, plp, pol, lnb, diseqc and pls", key)
	}
	return err
}

// modulationName reduces the spellings in use (QAM/64, QAM_64, 64QAM, PSK/8)
// to ours. It passes on what it does not know, for Validate to refuse.
func modulationName(s string) string {
	s = strings.NewReplacer("/", "", "_", "", "-", "").Replace(strings.ToLower(s))
	switch {
	case s == "auto" || s == "qamauto":
		return ""
	case strings.HasSuffix(s, "qam"):
		return "qam" + strings.TrimSuffix(s, "qam")
	case strings.HasPrefix(s, "apsk"):
		return s[4:] + "apsk"
	case s == "psk8":
		return "8psk"
	}
	return s
}

func polarisationName(s string) Polarisation {
	s = strings.ToLower(s)
	if slices.Contains([]string{"horizontal", "vertical", "left", "right"}, s) {
		s = s[:1]
	}
	return Polarisation(s)
}

// parseNumber reads a lower-case decimal such as 474.166m or 8mhz.
func parseNumber(s string) (int64, bool) {
	f, _, err := quantity.Hertz(s)
	if err != nil || f < 0 || math.Abs(f-math.Round(f)) > 0.01 {
		return 0, false
	}
	return int64(math.Round(f)), true
}

// URL writes a valid tuning as a source that [ParseURL] reads back unchanged.
func (t Tuning) URL(adapter int) string {
	var query []string
	text := func(key, value string) {
		if value != "" {
			query = append(query, key+"="+strings.ReplaceAll(url.QueryEscape(value), "%2F", "/"))
		}
	}
	number := func(key string, n int64, unit float64, suffix string) {
		if n != 0 {
			text(key, strconv.FormatFloat(float64(n)/unit, 'f', -1, 64)+suffix)
		}
	}
	number("freq", t.Frequency, mhz, "M")
	text("system", string(t.System))
	number("bandwidth", int64(t.Bandwidth), mhz, "M")
	text("pol", string(t.Polarisation))
	number("sr", int64(t.SymbolRate), 1000, "k")
	text("modulation", t.Modulation)
	text("fec", t.FEC)
	text("guard", t.Guard)
	text("mode", t.Mode)
	if t.HasPLP {
		text("plp", strconv.Itoa(int(t.PLP)))
	}
	number("lnb", t.LNB, mhz, "M")
	number("diseqc", int64(t.DiSEqC), 1, "")
	number("pls", int64(t.Scrambling), 1, "")
	return strings.TrimSuffix("dvb://"+strconv.Itoa(adapter)+"?"+strings.Join(query, "&"), "?")
}
