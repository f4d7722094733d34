package dvb

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestParseURL(t *testing.T) {
	for source, want := range map[string]struct {
		adapter int
		tuning  Tuning
	}{
		"dvb:":                           {},
		"dvb://3":                        {adapter: 3},
		"dvb://0?freq=490M&system=dvbt2": {0, Tuning{System: DVBT2, Frequency: 490e6}},
		"DVB://adapter1/?Freq=474.166MHz&System=DVB-T2&plp=0&bw=7M": {1, Tuning{System: DVBT2, Frequency: 474166e3, Bandwidth: 7e6, HasPLP: true}},
		"dvb://?freq=394000000&sr=6900k&modulation=256QAM":          {0, Tuning{Frequency: 394e6, SymbolRate: 6900e3, Modulation: "qam256"}},
		"dvb://2?freq=11.494G&pol=Horizontal&sr=22M&fec=2/3&diseqc=2&lnb=universal": {
			2, Tuning{Frequency: 11494e6, Polarisation: Horizontal, SymbolRate: 22e6, FEC: "2/3", DiSEqC: 2},
		},
	} {
		if adapter, got, err := ParseURL(source); err != nil || adapter != want.adapter || got != want.tuning {
			t.Errorf("%s: got %d, %#v, %v", source, adapter, got, err)
		}
	}
}

func TestBadURLsNameTheCause(t *testing.T) {
	for source, want := range map[string]string{
		"udp://0":                                   "write it as in dvb://0",
		"dvb://first":                               "not an adapter number",
		"dvb://-1":                                  "not an adapter number",
		"dvb://0?system=dvbt":                       "no frequency",
		"dvb://0?freq=490":                          "as in freq=490M",
		"dvb://0?freq=NaN":                          "not a number",
		"dvb://0?freq=-490M":                        "not a number",
		"dvb://0?freq=490M&freq=498M":               "twice",
		"dvb://0?freq=490M&system=atsc":             "dvbc, dvbs, dvbs2, dvbt, dvbt2",
		"dvb://0?freq=490M&system=dvbt&plp=1":       "has no PLPs",
		"dvb://0?freq=490M&plp=256":                 "from 0 to 255",
		"dvb://0?freq=490M&bw=8":                    "bandwidth 8 Hz",
		"dvb://0?freq=490M&frq=1":                   `unknown parameter "frq"`,
		"dvb://0?freq=490M&diseqc=1":                "for satellites",
		"dvb://0?freq=394M&system=dvbc":             "needs a symbol rate",
		"dvb://0?freq=11494M&sr=22000&pol=h":        "as in sr=27500k",
		"dvb://0?freq=11494M&sr=22M":                "needs a polarisation",
		"dvb://0?freq=" + strings.Repeat("1", 2000): "at most 1024 bytes",
	} {
		if _, _, err := ParseURL(source); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func randomTuning(random *rand.Rand) Tuning {
	pick := func(c codes) string { return slices.Sorted(maps.Keys(c))[random.IntN(len(c))] }
	t := Tuning{
		System: System(pick(systemCodes())), Frequency: minFrequency + random.Int64N(900*mhz),
		Modulation: pick(modulationCodes()), FEC: pick(fecCodes()), Guard: pick(guardCodes()), Mode: pick(modeCodes()),
	}
	if t.System.Terrestrial() {
		t.Bandwidth = []int{0, 1712e3, 8e6}[random.IntN(3)]
	} else {
		t.SymbolRate = minSymbolRate + random.IntN(45*mhz)
	}
	if (t.System == DVBT2 || t.System == DVBS2) && random.IntN(2) == 0 {
		t.PLP, t.HasPLP = uint8(random.IntN(256)), true
	}
	if t.System.Satellite() {
		t.Frequency += 11000 * mhz
		t.Polarisation = Polarisation("hvlr"[random.IntN(4)])
		t.LNB, t.DiSEqC, t.Scrambling = random.Int64N(2)*10750*mhz, random.IntN(5), random.IntN(goldPeriod)
	}
	return t
}

func TestTuningSurvivesURLAndJSON(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 1000 {
		want := randomTuning(random)
		if adapter, got, err := ParseURL(want.URL(i % 8)); err != nil || adapter != i%8 || got != want {
			t.Fatalf("%s: got %#v, %v", want.URL(i%8), got, err)
		}
		var got Tuning
		if data, err := json.Marshal(want); err != nil || json.Unmarshal(data, &got) != nil || got != want {
			t.Fatalf("%s: got %#v, %v", data, got, err)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	f.Add("dvb://0?freq=490M&system=dvbt2&plp=1")
	f.Add("dvb://1?freq=11494M&pol=h&sr=22000k&fec=2/3&lnb=9750M&diseqc=1&pls=8")
	f.Fuzz(func(t *testing.T, source string) {
		adapter, want, err := ParseURL(source)
		if err != nil {
			return
		}
		if again, got, err := ParseURL(want.URL(adapter)); err != nil || again != adapter || got != want {
			t.Fatalf("%q prints as %q, which gives %#v, %v", source, want.URL(adapter), got, err)
		}
	})
}
