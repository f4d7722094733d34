package radio

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/iqinput"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
	"github.com/aerialbox/aerial/protocols/quantity"
)

// kind is a source's scheme.
type kind string

const (
	dongleKind kind = "rtlsdr"
	tcpKind    kind = "rtltcp"
	iqKind     kind = "iq"
	logKind    kind = "rds"
	demoKind   kind = "demo"
)

// The lowest rates that a dongle has and that keep the quality. Below 900 kHz
// it offers nothing above 300, where a neighbouring FM station would alias.
const (
	wideRate   = 960_000
	narrowRate = 240_000
)

const (
	maxFrequency = 2_200_000_000
	maxNameSize  = 64
)

// Source is where a radio signal comes from, and how it is to be received.
type Source struct {
	kind   kind
	target string // a path, HOST:PORT, or nothing
	index  int
	serial string

	frequency int64 // 0 if not given
	offset    int64 // of the station from the middle of the IQ
	band      fm.Band
	rate      int // 0 if not given
	name      string
	format    iqinput.Format // zero if not given
	// doubtful is a freq= that is taken as megahertz, but may have meant something else.
	doubtful  string
	unchecked bool // an IQ file is read whatever it seems to hold

	deemphasis       time.Duration
	mono             bool
	gain             rtlsdr.Gain
	ppm              float64
	biasTee          bool
	direct           rtlsdr.DirectSampling
	scanFrom, scanTo int64
}

// ParseSource reads a source such as rtlsdr://0?freq=94.2M, or the path of an
// RDS log or an IQ file. What it leaves unsaid comes from the IQ file's header
// or name, and from the settings.
func ParseSource(text string, defaults settings.Radio) (Source, error) {
	s, err := parseStored(text, defaults)
	if s.doubtful != "" {
		return Source{}, fmt.Errorf("%s source: freq=%s needs its unit, as in %[2]sk or %[2]sM", s.kind, s.doubtful)
	}
	return s, err
}

// parseStored is ParseSource for the settings. It takes a doubtful frequency as
// the first release did, so that an update stops no receiver.
func parseStored(text string, defaults settings.Radio) (Source, error) {
	s := newSource(defaults)
	query, err := s.locate(text)
	if err == nil {
		err = s.setOptions(query)
	}
	if err == nil && s.kind == iqKind {
		err = s.describe(query)
	}
	if err == nil {
		err = s.check()
	}
	if err != nil {
		return Source{}, fmt.Errorf("%s source: %w", s.kind, err)
	}
	return s, nil
}

// Check refuses a source that can never work, such as a file that is not there.
func Check(text string) error {
	s, err := ParseSource(text, settings.DefaultRadio())
	switch {
	case err != nil:
	case s.kind == logKind:
		_, err = s.readLog()
	case s.kind == iqKind:
		err = s.checkIQFile()
	}
	return err
}

func newSource(defaults settings.Radio) Source {
	return Source{
		deemphasis: time.Duration(defaults.Deemphasis) * time.Microsecond,
		mono:       defaults.Mono,
		gain:       rtlsdr.Gain{Manual: defaults.Gain != 0, DB: defaults.Gain},
		ppm:        defaults.PPM,
		biasTee:    defaults.BiasTee,
		scanFrom:   hertz(defaults.ScanFrom),
		scanTo:     hertz(defaults.ScanTo),
	}
}

// inEffect returns s without the settings that do nothing to its reception, so
// that a change of those does not interrupt it.
func (s Source) inEffect() Source {
	s.scanFrom, s.scanTo = 0, 0
	if !s.tunable() {
		s.gain, s.ppm, s.biasTee = rtlsdr.Gain{}, 0, false
	}
	if s.kind == logKind || s.band != fm.WFM {
		s.deemphasis, s.mono = 0, false
	}
	return s
}

// locate sets the kind and the target, and returns the options.
func (s *Source) locate(text string) (query string, err error) {
	scheme, rest, _ := strings.Cut(text, ":")
	if i := strings.LastIndexByte(rest, '?'); i >= 0 && (strings.Contains(rest[i:], "=") || i == len(rest)-1) {
		rest, query = rest[:i], rest[i+1:]
	}
	switch s.kind = kind(strings.ToLower(scheme)); s.kind {
	case demoKind:
		s.frequency, s.rate, s.deemphasis = demoFrequency, demoRate, 0
		return "", nil
	case dongleKind:
		index, err := strconv.ParseUint(cmp.Or(strings.Trim(rest, "/"), "0"), 10, 7)
		if s.index = int(index); err != nil || len(strings.Trim(rest, "/")) > 3 {
			return "", errors.New("write rtlsdr://0 for the first dongle, or rtlsdr://?serial=00000001")
		}
	case tcpKind:
		u, err := url.Parse("tcp:" + rest)
		if err != nil || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/") != "" {
			return "", errors.New("write rtltcp://HOST:PORT")
		}
		s.target = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "1234"))
	case iqKind, logKind:
		if s.target = rest; rest == "" {
			return "", fmt.Errorf("write the file's path after %s", text)
		}
	default:
		if i := strings.LastIndexByte(text, '?'); i >= 0 && isIQName(text[:i]) && !isIQName(text) {
			s.kind, s.target = iqKind, text[:i]
			return text[i+1:], nil
		}
		s.kind, s.target, query = logKind, text, ""
		if isIQName(text) {
			s.kind = iqKind
		}
	}
	return query, nil
}

// options lists those that the kind of source takes.
func (s *Source) options() []string {
	const signal = "freq band rate offset name deemphasis mono"
	return strings.Fields(map[kind]string{
		dongleKind: signal + " gain ppm biastee direct serial",
		tcpKind:    signal + " gain ppm biastee direct",
		iqKind:     signal + " format check",
		logKind:    "freq rate name",
	}[s.kind])
}

func (s *Source) setOptions(query string) error {
	values, err := url.ParseQuery(query)
	if err != nil {
		return fmt.Errorf("%w: write options as ?freq=94.2M&band=wfm", err)
	}
	for _, written := range slices.SortedFunc(maps.Keys(values), func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) }) { // band before freq
		key, value := strings.ToLower(written), strings.TrimSpace(values.Get(written))
		if !slices.Contains(s.options(), key) {
			return fmt.Errorf("unknown option %q: use %s", written, strings.Join(s.options(), ", "))
		}
		if ok, want := s.set(key, value); !ok {
			return fmt.Errorf("%s=%s is not valid: write %s", key, strconv.Quote(value), want)
		}
	}
	return nil
}

// set takes one option, and says what a valid value looks like.
func (s *Source) set(key, value string) (ok bool, want string) {
	lower := strings.ToLower(value)
	number, hasUnit, err := quantity.Hertz(value)
	isNumber := err == nil
	switch key {
	case "freq":
		if errors.Is(err, quantity.ErrAmbiguous) {
			return false, "it without the comma, which may mark thousands or decimals"
		}
		if number < 2200 && !hasUnit {
			// A whole number off its band is more likely 198 kHz, or 94.2 without its point.
			if _, err := typed.Frequency(value, string(cmp.Or(s.band, fm.WFM))); err != nil && number >= 30 && !strings.ContainsAny(value, ".,") {
				s.doubtful = value
			}
			number *= 1e6
		}
		s.frequency = int64(math.Round(number))
		return isNumber && number >= 10e3 && number <= maxFrequency, "a frequency such as 94.2M or 198k"
	case "offset":
		s.offset = int64(math.Round(number))
		return isNumber && math.Abs(number) < 1e7, "how far the station is above the middle, such as 250k"
	case "rate":
		s.rate = int(math.Round(number))
		return isNumber && number >= 8e3 && number <= 20e6, "samples a second, such as 2400000"
	case "band":
		s.band = fm.Band(lower)
		return slices.Contains([]fm.Band{fm.WFM, fm.NFM, fm.AM}, s.band), "wfm, nfm or am"
	case "deemphasis":
		s.deemphasis = time.Duration(number) * time.Microsecond
		return number == 50 || number == 75, "50 or 75"
	case "gain":
		s.gain = rtlsdr.Gain{Manual: isNumber, DB: number}
		return lower == "auto" || isNumber && number >= 0 && number <= 50, "auto, or decibels from 0 to 50"
	case "ppm":
		s.ppm = number
		return isNumber && math.Abs(number) <= 400, "a number from -400 to 400"
	case "mono":
		return parseSwitch(lower, &s.mono), "1 or 0"
	case "biastee":
		return parseSwitch(lower, &s.biasTee), "1 or 0"
	case "direct":
		s.direct, ok = map[string]rtlsdr.DirectSampling{"auto": rtlsdr.DirectAuto, "off": rtlsdr.DirectOff, "i": rtlsdr.DirectI, "q": rtlsdr.DirectQ}[lower]
		return ok, "auto, off, i or q"
	case "format":
		s.format, _ = iqinput.ParseFormat(value) // the zero Format if it fails
		return s.format != iqinput.Format{}, "cu8, cs8, cs16 or cf32"
	case "check":
		var checked bool
		ok = parseSwitch(lower, &checked)
		s.unchecked = !checked
		return ok, "1 or 0"
	case "serial":
		s.serial = value
		return value != "", "the dongle's serial number"
	}
	s.name = strings.Join(strings.Fields(value), " ")
	return len(s.name) <= maxNameSize && !strings.ContainsFunc(s.name, func(r rune) bool { return !strconv.IsPrint(r) }), "a name of up to 64 bytes"
}

func parseSwitch(text string, value *bool) bool {
	*value = slices.Contains([]string{"1", "true", "on", "yes"}, text)
	return *value || slices.Contains([]string{"0", "false", "off", "no"}, text)
}

// check completes the options and refuses those that cannot go together.
func (s *Source) check() error {
	const topOfShortWave = 30e6
	if s.band == "" {
		if s.band = fm.WFM; s.frequency != 0 && s.frequency < topOfShortWave {
			s.band = fm.AM
		}
	}
	switch {
	case s.kind == logKind:
		return nil
	case s.kind == iqKind && s.rate == 0:
		return errors.New("the sample rate is not known from this file or pipe: write iq:PATH?rate=2400000")
	case s.tunable() && s.frequency == 0 && s.band != fm.WFM:
		return errors.New("only FM is scanned: add freq=")
	case s.kind == dongleKind && s.rate != 0 && (s.rate <= 225_000 || s.rate > 300_000) && (s.rate <= 900_000 || s.rate > 3_200_000):
		return errors.New("a dongle's rate is from 225001 to 300000, or from 900001 to 3200000")
	}
	_, err := fm.New(s.demodulation(s.band, s.frequency))
	return err
}

// tunable reports whether the source can be set to any frequency.
func (s *Source) tunable() bool { return s.kind == dongleKind || s.kind == tcpKind }

// site names the list of stations that the source shares with others in the
// same place.
func (s *Source) site() string {
	switch s.kind {
	case dongleKind:
		return "dongles"
	case tcpKind:
		return s.target
	case iqKind, logKind, demoKind:
	}
	return fmt.Sprintf("%s:%s@%d", s.kind, s.target, s.frequency)
}

func (s *Source) sampleRate(band fm.Band) int {
	switch {
	case s.rate != 0:
		return s.rate
	case band == fm.WFM:
		return wideRate
	}
	return narrowRate
}

// middle is the frequency at the middle of the IQ while a station is received.
func (s *Source) middle(station int64) int64 {
	if !s.tunable() {
		station = s.frequency
	}
	return station - s.offset
}

func (s *Source) demodulation(band fm.Band, station int64) fm.Options {
	return fm.Options{SampleRate: s.sampleRate(band), Band: band, Offset: float64(station - s.middle(station)), Deemphasis: s.deemphasis, Mono: s.mono}
}

// String names the source for people.
func (s *Source) String() string {
	switch s.kind {
	case demoKind:
		return "Demo FM"
	case dongleKind:
		return "RTL-SDR " + cmp.Or(s.serial, strconv.Itoa(s.index))
	case tcpKind:
		return "rtl_tcp " + s.target
	case iqKind, logKind:
	}
	return filepath.Base(s.target)
}

func hertz(megahertz float64) int64 { return int64(math.Round(megahertz * 1e6)) }

// FormatFrequency gives "94.2 MHz" or "198 kHz".
func FormatFrequency(hz int64) string {
	if max(hz, -hz) < 30e6 {
		return strconv.FormatFloat(float64(hz)/1e3, 'f', -1, 64) + " kHz"
	}
	return strconv.FormatFloat(float64(hz)/1e6, 'f', -1, 64) + " MHz"
}
