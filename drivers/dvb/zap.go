package dvb

import (
	"slices"
	"strings"
)

// zapEntry reads a line of the channels.conf of tzap, czap, szap or azap. It
// counts fields from the end, because a name may contain colons.
func zapEntry(line string) (entry, bool) {
	fields := strings.Split(line, ":")
	layouts := []struct {
		system string
		keys   []string // after the name; two PIDs and the service follow
		marker int      // the key that tells this layout from the others
		begins []string
	}{
		{"dvbt", []string{"frequency", "", "bandwidth_hz", "code_rate_hp", "", "modulation", "transmission_mode", "guard_interval", ""}, 2, []string{"bandwidth_"}},
		{"dvbc", []string{"frequency", "", "symbol_rate", "inner_fec", "modulation"}, 1, []string{"inversion_"}},
		{"dvbs", []string{"frequency", "polarization", "sat_number", "symbol_rate"}, 1, []string{"h:", "v:", "l:", "r:"}},
		{"dvbs", []string{"frequency", "polarization", "symbol_rate"}, 1, []string{"h:", "v:", "l:", "r:"}}, // by dvb-format-convert
		{"atsc", []string{"frequency", ""}, 1, []string{"8vsb", "16vsb", "vsb_", "qam_"}},
	}
	for _, layout := range layouts {
		first := len(fields) - len(layout.keys) - 3
		if first < 1 {
			continue
		}
		marker := strings.ToLower(strings.TrimSpace(fields[first+layout.marker])) + ":"
		if !slices.ContainsFunc(layout.begins, func(s string) bool { return strings.HasPrefix(marker, s) }) {
			continue
		}
		e := entry{
			name:   strings.TrimSpace(strings.Join(fields[:first], ":")),
			values: map[string]string{"delivery_system": layout.system, "service_id": strings.TrimSpace(fields[len(fields)-1])},
		}
		for i, key := range layout.keys {
			e.values[key] = zapValue(fields[first+i])
		}
		// The format is older than DVB-T2, whose parameters give it away.
		if layout.system == "dvbt" && (e.values["modulation"] == "qam/256" ||
			slices.Contains([]string{"1k", "16k", "32k"}, e.values["transmission_mode"])) {
			e.values["delivery_system"] = "dvbt2"
		}
		return e, true
	}
	return entry{}, false
}

// zapValue turns the name of a kernel constant, such as GUARD_INTERVAL_1_32,
// into the dvbv5 format's value.
func zapValue(s string) string {
	s = strings.ToLower(strings.TrimSpace(s))
	if width, ok := strings.CutPrefix(s, "bandwidth_"); ok {
		return strings.ReplaceAll(strings.Replace(width, "_mhz", "m", 1), "_", ".")
	}
	for _, prefix := range []string{"fec_", "transmission_mode_", "guard_interval_"} {
		s = strings.TrimPrefix(s, prefix)
	}
	return strings.ReplaceAll(s, "_", "/")
}

// initialEntry reads a line of an initial tuning file, such as
// "T 530000000 8MHz 2/3 NONE QAM64 8k 1/8 NONE".
func initialEntry(line string) (entry, bool) {
	fields := strings.Fields(strings.ToLower(line))
	if len(fields) < 3 {
		return entry{}, false
	}
	if _, ok := parseNumber(fields[1]); !ok {
		return entry{}, false
	}
	system, keys := "dvb"+fields[0], []string{"frequency"}
	switch fields[0] {
	case "t", "t2":
		keys = append(keys, "bandwidth_hz", "code_rate_hp", "", "modulation", "transmission_mode", "guard_interval", "", "stream_id")
	case "c":
		keys = append(keys, "symbol_rate", "inner_fec", "modulation")
	case "s", "s2":
		keys = append(keys, "polarization", "symbol_rate", "inner_fec", "", "modulation", "stream_id", "pls_code", "pls_mode")
	case "a":
		system = "atsc"
	default:
		return entry{}, false
	}
	e := entry{values: map[string]string{"delivery_system": system}}
	for i, value := range fields[1:min(len(fields), 1+len(keys))] {
		e.values[keys[i]] = value
	}
	return e, true
}
