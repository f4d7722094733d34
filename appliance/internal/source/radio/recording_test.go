package radio

import (
	"encoding/binary"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/fm"
)

// recorded is half a second of a station with a tone and a pilot at 256 kS/s,
// with each value made by convert from one of amplitude 0.6.
func recorded[T uint8 | int8 | int16 | float32](convert func(float64) T) []byte {
	var values []T
	phase := 0.0
	for i := range 128_000 {
		t := float64(i) / 256e3
		phase += 2 * math.Pi * 75 / 256 * (0.8*math.Sin(2e3*math.Pi*t) + 0.09*math.Sin(38e3*math.Pi*t))
		z := cmplx.Rect(0.6, phase)
		values = append(values, convert(real(z)), convert(imag(z)))
	}
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return data
}

func TestSameStationFromEveryFormat(t *testing.T) {
	const wav = "RIFF\x00\x00\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x02\x00\x00\xE8\x03\x00\x00\xA0\x0F\x00\x04\x00\x10\x00data\x00\xD0\x07\x00"
	cu8 := recorded(func(v float64) uint8 { return uint8(v*127.5 + 128) })
	cs16 := recorded(func(v float64) int16 { return int16(v * 2e4) })
	want, err := probeText(t, "iq:"+writeFile(t, "fm.cu8", cu8)+"?rate=256000")
	if err != nil || !want.Signal.Carrier || !want.Signal.Pilot {
		t.Fatalf("%+v, %v", want.Signal, err)
	}
	for _, c := range []struct {
		name, options string
		data          []byte
		level         float64 // beside the first
	}{
		{"fm.cs8", "?rate=256k", recorded(func(v float64) int8 { return int8(math.Round(v * 127)) }), 0},
		{"fm.cs16", "?rate=256k", cs16, -4.3},
		{"fm.iq", "?rate=256k&format=CS16", cs16, -4.3},
		{"fm.cf32", "?rate=256k", recorded(func(v float64) float32 { return float32(v) }), 0},
		{"fm.wav", "", slices.Concat([]byte(wav), cs16), -4.3},
		{"weak.cs16", "?rate=256k", recorded(func(v float64) int16 { return int16(math.Round(v * 32.768)) }), -60},
		{"gqrx_20261220_064500_94200000_256000_fc.raw", "", recorded(func(v float64) float32 { return float32(v * 1e4) }), 80},
	} {
		got, err := probeText(t, writeFile(t, c.name, c.data)+c.options)
		if err != nil {
			t.Fatal(err)
		}
		if !got.Signal.Carrier || !got.Signal.Pilot || got.Seconds != 0.5 || math.Abs(got.Sound.Left-want.Sound.Left) > 0.1 ||
			math.Abs(got.Signal.Level-want.Signal.Level-c.level) > 0.2 {
			t.Errorf("%s: %+v, %+v, want %+v, %+v", c.name, got.Signal, got.Sound, want.Signal, want.Sound)
		}
	}

	misnamed := writeFile(t, "fm.cu8", cs16) + "?rate=256k"
	if _, err := probeText(t, misnamed); err == nil || !strings.Contains(err.Error(), "looks like cs16") || Check(misnamed) == nil {
		t.Errorf("got %v", err)
	}
	if _, err := probeText(t, misnamed+"&check=0"); err != nil {
		t.Error(err)
	}
}

func TestOptionsOutrankTheFile(t *testing.T) {
	const gqrx = "iq:gqrx_20261220_064500_94200000_1800000_fc.raw"
	for text, want := range map[string]struct {
		rate              int
		frequency, offset int64
		band              fm.Band
	}{
		gqrx:                          {1_800_000, 94_200_000, 0, fm.WFM},
		gqrx + "?rate=2M":             {2_000_000, 94_200_000, 0, fm.WFM},
		gqrx + "?offset=-300k":        {1_800_000, 93_900_000, -300_000, fm.WFM},
		gqrx + "?freq=94.5M":          {1_800_000, 94_500_000, 300_000, fm.WFM},
		gqrx + "?freq=94.5M&offset=0": {1_800_000, 94_500_000, 0, fm.WFM},
		gqrx + "?freq=100M":           {1_800_000, 100_000_000, 0, fm.WFM},
		"g001_0.909M_250k.cu8":        {250_000, 909_000, 0, fm.AM},
		// These ran in the first release, whose station ids must stay.
		"iq:g001_0.909M_250k.cu8?rate=250k":          {250_000, 0, 0, fm.WFM},
		"iq:g001_94.2M_1000k.cu8?rate=1M&freq=94.3M": {1_000_000, 94_300_000, 0, fm.WFM},
		"iq:fm_94.2MHz.raw?rate=1M":                  {1_000_000, 0, 0, fm.WFM},
	} {
		s, err := ParseSource(text, settings.DefaultRadio())
		if err != nil || s.rate != want.rate || s.frequency != want.frequency || s.offset != want.offset || s.band != want.band {
			t.Errorf("%s: %#v, %v", text, s, err)
		}
	}
}

func TestProbeReportsANameThatCameWholeOnce(t *testing.T) {
	const log = "C201 0009 E0CD 5A5A\nC201 0008 E0CD 4142\nC201 0009 E0CD 4344\nC201 000A E0CD 4546\nC201 000F E0CD 4748\n"
	report, err := probeText(t, writeFile(t, "ps-once.spy", []byte(log)))
	if r := report.RDS; err != nil || r.PS == nil || r.Name == nil || *r.PS != "ABCDEFGH" || *r.Name != "ABCDEFGH" {
		t.Errorf("%+v, %v", r, err)
	}
}
