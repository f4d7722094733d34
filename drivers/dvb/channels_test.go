package dvb

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

const sampleChannels = `# comment
[CHANNEL]
	DELIVERY_SYSTEM = DVBT2
	FREQUENCY = 490000000
	BANDWIDTH_HZ = 8000000# a comment with no space before it
	CODE_RATE_HP = NONE
	MODULATION = QAM/AUTO
	STREAM_ID = 0
[Österreich #1 [HD]]
	SERVICE_ID = 4911
	DELIVERY_SYSTEM = DVBS2
	FREQUENCY = 11302750
	POLARIZATION = HORIZONTAL
	SYMBOL_RATE = 22000000
	MODULATION = PSK/8
	STREAM_ID = 4294967295
	SAT_NUMBER = 1
	LNB = L10750
	PLS_CODE = 8
	PLS_MODE = 0
`

func TestParseChannels(t *testing.T) {
	for text, want := range map[string][]Channel{
		sampleChannels: {
			{Tuning: Tuning{System: DVBT2, Frequency: 490e6, Bandwidth: 8e6, HasPLP: true}},
			{"Österreich #1 [HD]", Tuning{
				System: DVBS2, Frequency: 11302750e3, Polarisation: Horizontal, SymbolRate: 22e6,
				Modulation: "8psk", DiSEqC: 2, LNB: 10750e6, Scrambling: 262140,
			}, 4911},
		},
		"BBC: ONE:505833333:INVERSION_AUTO:BANDWIDTH_8_MHZ:FEC_3_4:FEC_3_4:QAM_16:TRANSMISSION_MODE_2K:GUARD_INTERVAL_1_32:HIERARCHY_NONE:600:601:4164": {
			{"BBC: ONE", Tuning{System: DVBT, Frequency: 505833333, Bandwidth: 8e6, FEC: "3/4", Modulation: "qam16", Mode: "2k", Guard: "1/32"}, 4164},
		},
		"[0a1f]:394000000:INVERSION_AUTO:6900000:FEC_NONE:QAM_64:110:120:28006": {
			{"[0a1f]", Tuning{System: DVBC, Frequency: 394e6, SymbolRate: 6900e3, Modulation: "qam64"}, 28006},
		},
		"Das Erste:11837:h:0:27500:101:102:28106": {
			{"Das Erste", Tuning{System: DVBS, Frequency: 11837e6, Polarisation: Horizontal, SymbolRate: 27500e3, DiSEqC: 1}, 28106},
		},
		"One:11837000:H:27500000:101:102:7": {
			{"One", Tuning{System: DVBS, Frequency: 11837e6, Polarisation: Horizontal, SymbolRate: 27500e3}, 7},
		},
		"HD:754000000:INVERSION_AUTO:BANDWIDTH_8_MHZ:FEC_2_3:FEC_NONE:QAM_256:TRANSMISSION_MODE_32K:GUARD_INTERVAL_1_128:HIERARCHY_NONE:0:0:0": {
			{"HD", Tuning{System: DVBT2, Frequency: 754e6, Bandwidth: 8e6, FEC: "2/3", Modulation: "qam256", Mode: "32k", Guard: "1/128"}, 0},
		},
		"T2 474000000 8MHz AUTO AUTO AUTO AUTO AUTO AUTO 1 # here": {
			{Tuning: Tuning{System: DVBT2, Frequency: 474e6, Bandwidth: 8e6, PLP: 1, HasPLP: true}},
		},
		"# nothing on air yet\n": nil,
	} {
		got, skipped, err := ParseChannels(strings.NewReader(text))
		if err != nil || len(skipped) != 0 || !slices.Equal(got, want) {
			t.Errorf("%s\ngot %#v, %v, %v\nwant %#v", text, got, skipped, err, want)
		}
	}
}

func TestChannelFilesAsSaved(t *testing.T) {
	want, _, _ := ParseChannels(strings.NewReader(sampleChannels))
	wide := []byte{0xFF, 0xFE}
	for _, unit := range utf16.Encode([]rune(sampleChannels)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"BOM and CRLF": "\uFEFF" + strings.ReplaceAll(sampleChannels, "\n", "\r\n"),
		"UTF-16":       string(wide),
		"lower case":   strings.ToLower(sampleChannels),
		"Latin-1":      strings.ReplaceAll(sampleChannels, "Ö", "\xD6"),
	} {
		got, _, err := ParseChannels(strings.NewReader(text))
		if err != nil || len(got) != 2 || !slices.EqualFunc(got, want, func(a, b Channel) bool { return a.Tuning == b.Tuning }) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestSkippedEntriesSayWhy(t *testing.T) {
	for text, reason := range map[string]string{
		"[x]\nDELIVERY_SYSTEM = ISDBT\nFREQUENCY = 473142857":        `"ISDBT" is not`,
		"[x]\nDELIVERY_SYSTEM = DVBC/ANNEX_B\nFREQUENCY = 57000000":  "ANNEX_B",
		"[x]\nFREQUENCY = 474000000":                                 "no DELIVERY_SYSTEM",
		"[x]\nDELIVERY_SYSTEM = DVBT\nFREQUENCY = 5060000":           "5.06 MHz is outside",
		"[x]\nDELIVERY_SYSTEM = DVBC/ANNEX_A\nFREQUENCY = 394000000": "symbol rate",
		"KQED:569000000:8VSB:49:52:3":                                `"ATSC" is not`,
	} {
		got, skipped, err := ParseChannels(strings.NewReader("\n" + text))
		if err != nil || len(got) != 0 || len(skipped) != 1 || skipped[0].Line != 2 || !strings.Contains(skipped[0].Reason, reason) {
			t.Errorf("%q: got %v, %+v, %v; want a reason with %q", text, got, skipped, err, reason)
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"<html>\n</html>":                     "line 1 is in neither",
		strings.Repeat("#", maxChannelFile+1): "larger than 16 MiB",
	} {
		if _, _, err := ParseChannels(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func checkChannels(t *testing.T, data []byte) {
	t.Helper()
	channels, skipped, _ := ParseChannels(bytes.NewReader(data))
	for _, c := range channels {
		if _, again, err := ParseURL(c.Tuning.URL(0)); err != nil || again != c.Tuning {
			t.Fatalf("%q gave %#v, which reads back as %#v, %v", data, c.Tuning, again, err)
		}
	}
	for _, s := range skipped {
		if s.Reason == "" || s.Line < 1 {
			t.Fatalf("%q: skipped %+v", data, s)
		}
	}
}

func TestDamagedChannelFilesGiveOnlyValidTunings(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		data := []byte(sampleChannels + "a:11837:h:0:27500:1:2:3\nC 330000000 6900000 NONE QAM256\n")
		for range 4 {
			data[random.IntN(len(data))] = "0123456789:=[]# \n-"[random.IntN(18)]
		}
		checkChannels(t, data)
	}
}

func FuzzParseChannels(f *testing.F) {
	f.Add([]byte(sampleChannels))
	f.Add([]byte("a:11837:h:0:27500:1:2:3\nS2 11012000 V 30000000 3/5 AUTO 8PSK 2 8 0"))
	f.Fuzz(checkChannels)
}

func TestRaster(t *testing.T) {
	for _, want := range []struct {
		width, count int
		name         string
		centre       int64
	}{
		{0, 57, "5", 177.5e6}, {8e6, 57, "23", 490e6}, {8e6, 57, "69", 858e6},
		{7e6, 50, "9A", 205.5e6}, {7e6, 50, "12", 226.5e6}, {7e6, 50, "51", 690.5e6},
		{6e6, 63, "13", 213e6}, {6e6, 63, "36", 605e6},
	} {
		raster := Raster(want.width)
		i := slices.IndexFunc(raster, func(c Channel) bool { return c.Name == want.name })
		if len(raster) != want.count || i < 0 || raster[i].Tuning.Frequency != want.centre || raster[i].Tuning.Validate() != nil {
			t.Errorf("want %+v in %v", want, raster)
		}
	}
}
