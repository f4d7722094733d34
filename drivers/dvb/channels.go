package dvb

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// maxChannelFile is room for some 40,000 services, several satellites' worth.
const maxChannelFile = 16 << 20

// Skipped is an entry of a channel file that cannot be tuned.
type Skipped struct {
	Line   int    `json:"line"`
	Name   string `json:"name,omitempty"`
	Reason string `json:"reason"`
}

// ParseChannels reads a channel file of up to 16 MiB: the dvbv5 format, the
// zap format (channels.conf), or the initial tuning lines of dvb-apps' scan.
// Every channel returned has a valid tuning; several may share one. Entries
// of other delivery systems, and faulty ones, are skipped with a reason. It
// fails only if the file is unreadable or in none of these formats.
func ParseChannels(r io.Reader) ([]Channel, []Skipped, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxChannelFile+1))
	if err != nil {
		return nil, nil, fmt.Errorf("read channel file: %w", err)
	}
	if len(data) > maxChannelFile {
		return nil, nil, errors.New("the channel file is larger than 16 MiB; split it")
	}
	// A legacy code page affects only names and comments, not the tunings.
	text, err := textfile.Decode(data)
	if legacy := new(*textfile.EncodingError); err != nil && !errors.As(err, legacy) {
		return nil, nil, fmt.Errorf("read channel file: %w", err)
	}
	var file channelFile
	number := 0
	for line := range strings.Lines(strings.ToValidUTF8(string(text), "\uFFFD")) {
		number++
		file.line(number, strings.TrimSpace(line))
		if file.strays > maxStrays {
			break
		}
	}
	file.endSection()
	if file.strays > maxStrays || (file.strays > 0 && file.strays == len(file.skipped) && len(file.channels) == 0) {
		return nil, nil, fmt.Errorf("line %d is in neither the dvbv5 nor the zap format; convert the file with dvb-format-convert", file.skipped[0].Line)
	}
	return file.channels, file.skipped, nil
}

// maxStrays is how many lines in no known format make a file something else.
const maxStrays = 1000

// channelFile collects the entries of a file, line by line.
type channelFile struct {
	channels []Channel
	skipped  []Skipped
	strays   int
	section  *entry // the open [section] of a dvbv5 file
}

// entry is one channel in the vocabulary of the dvbv5 format, in lower case.
type entry struct {
	line   int
	name   string
	values map[string]string
}

func (f *channelFile) line(number int, line string) {
	if line == "" || line[0] == '#' || line[0] == ';' {
		return
	}
	bare, _, _ := strings.Cut(line, "#")
	if key, value, ok := strings.Cut(strings.ToLower(bare), "="); ok && f.section != nil && line[0] != '[' {
		f.section.values[strings.TrimSpace(key)] = strings.TrimSpace(value)
		return
	}
	if e, ok := zapEntry(line); ok {
		e.line = number
		f.add(e)
	} else if end := strings.LastIndexByte(line, ']'); line[0] == '[' && end > 0 {
		f.endSection()
		f.section = &entry{number, strings.TrimSpace(line[1:end]), map[string]string{}}
	} else if e, ok := initialEntry(bare); ok {
		e.line = number
		f.add(e)
	} else {
		f.strays++
		f.skipped = append(f.skipped, Skipped{Line: number, Reason: "not a line of a dvbv5 or zap channel file"})
	}
}

func (f *channelFile) endSection() {
	if f.section != nil {
		f.add(*f.section)
		f.section = nil
	}
}

func (f *channelFile) add(e entry) {
	if e.name == "CHANNEL" { // the placeholder of a multiplex not yet scanned
		e.name = ""
	}
	t, err := e.tuning()
	if err != nil {
		f.skipped = append(f.skipped, Skipped{e.line, e.name, err.Error()})
		return
	}
	service, err := strconv.ParseUint(e.values["service_id"], 10, 16)
	if err != nil {
		service = 0 // the multiplex is still worth having
	}
	f.channels = append(f.channels, Channel{e.name, t, uint16(service)})
}

func (e entry) tuning() (Tuning, error) {
	system := e.values["delivery_system"]
	t := Tuning{System: System(strings.TrimSuffix(strings.NewReplacer("-", "", "_", "", "/", "").Replace(system), "annexa"))}
	if system == "" {
		return t, errors.New("the entry has no DELIVERY_SYSTEM")
	}
	if _, ok := systemCodes()[string(t.System)]; !ok {
		return t, fmt.Errorf("delivery system %.40q is not DVB-T, T2, C, S or S2", strings.ToUpper(system))
	}
	keys := [][2]string{{"freq", "frequency"}, {"modulation", "modulation"}}
	if t.System.Terrestrial() {
		keys = append(keys, [][2]string{{"bandwidth", "bandwidth_hz"}, {"fec", "code_rate_hp"}, {"guard", "guard_interval"}, {"mode", "transmission_mode"}}...)
	} else {
		keys = append(keys, [][2]string{{"sr", "symbol_rate"}, {"fec", "inner_fec"}}...)
	}
	// Anything but a byte is one of the ways of writing "no filter".
	if _, err := strconv.ParseUint(e.values["stream_id"], 10, 8); err == nil && (t.System == DVBT2 || t.System == DVBS2) {
		keys = append(keys, [2]string{"plp", "stream_id"})
	}
	for _, key := range keys {
		if value := e.values[key[1]]; value != "none" {
			if err := t.set(key[0], value); err != nil {
				return t, err
			}
		}
	}
	// Files disagree about units, but the bands leave only one reading.
	if t.System.Satellite() {
		t.Frequency = scaleUp(t.Frequency, minIntermediate)
		if err := e.satellite(&t); err != nil {
			return t, err
		}
	} else if t.Frequency <= maxFrequency/1000 {
		t.Frequency = scaleUp(t.Frequency, minFrequency)
	}
	t.SymbolRate = int(scaleUp(int64(t.SymbolRate), minSymbolRate))
	return t, t.Validate()
}

// scaleUp multiplies a positive n by 1000 until it reaches least.
func scaleUp(n, least int64) int64 {
	for n > 0 && n < least {
		n *= 1000
	}
	return n
}

func (e entry) satellite(t *Tuning) error {
	t.Polarisation = polarisationName(e.values["polarization"])
	if n, err := strconv.Atoi(e.values["sat_number"]); err == nil && n >= 0 {
		t.DiSEqC = n + 1
	}
	oscillators := map[string]int64{ // in MHz, by the names that dvbv5-scan takes
		"": 0, "universal": 0, "extended": 0, "enhanced": 9750, "standard": 10000,
		"l10700": 10700, "l10750": 10750, "dbs": 11250, "l11300": 11300, "c-band": 5150,
	}
	oscillator, ok := oscillators[e.values["lnb"]]
	if !ok {
		return fmt.Errorf("LNB type %.40q is not known; tune it with lnb= in a dvb:// source", strings.ToUpper(e.values["lnb"]))
	}
	t.LNB = oscillator * mhz
	if err := t.set("pls", e.values["pls_code"]); err != nil {
		return err
	}
	switch e.values["pls_mode"] {
	case "", "0":
		t.Scrambling = goldIndex(t.Scrambling)
	case "1":
	default:
		return errors.New("PLS_MODE is neither 0 (root) nor 1 (Gold)")
	}
	if index := e.values["scrambling_sequence_index"]; index != "" {
		return t.set("pls", index)
	}
	return nil
}

// goldIndex turns a root code, which is the starting state of the scrambler's
// x register, into the number of steps that leads there from 1. The register's
// polynomial is 1 + x^7 + x^18 (EN 302 307-1, 5.5.4).
func goldIndex(root int) int {
	if root == 0 {
		return 0
	}
	steps := 0
	for x := 1; x != root; steps++ {
		x = x>>1 | (x^x>>7)&1<<17
	}
	return steps
}
