package fm_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/rds"
)

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]fm.Options{
		"use 171000 to":      {SampleRate: 48000},
		"use 48000 to":       {SampleRate: 1 << 30, Band: fm.AM},
		"wfm, nfm or am":     {SampleRate: 240_000, Band: "ssb"},
		"reaches 40000 Hz":   {SampleRate: 240_000, Offset: 100e3},
		"is NaN Hz":          {SampleRate: 240_000, Offset: math.NaN()},
		"use 50µs or 75µs":   {SampleRate: 240_000, Deemphasis: time.Second},
		"sample rate of 0 H": {},
	} {
		if _, err := fm.New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", o, err, want)
		}
	}
}

func TestPiecesOfAnySizeGiveTheSameSound(t *testing.T) {
	iq := sample(240e3, 0.25, tones(0.7, 0, 1000, 400))
	run := func(size func() int) (sound []int16) {
		d, err := fm.New(fm.Options{SampleRate: 240_000, Audio: func(s []int16) { sound = append(sound, s...) }})
		if err != nil {
			t.Fatal(err)
		}
		for rest := iq; len(rest) > 0; {
			n, _ := d.Write(rest[:min(size(), len(rest))])
			rest = rest[n:]
		}
		return sound
	}
	r := rand.New(rand.NewPCG(3, 4))
	whole := run(func() int { return len(iq) })
	if slices.Max(whole) == 0 || !slices.Equal(whole, run(func() int { return r.IntN(1 << r.IntN(14)) })) {
		t.Error("the sound differs")
	}
}

func TestNoAllocation(t *testing.T) {
	iq, _ := transmit(t, 2_048_000, 0.5, 0)
	neighbour := sample(2048e3, 0.5, monoTone(0.6, 200e3, 400, 75e3))
	for i := range iq {
		iq[i] += neighbour[i] - 128
	}
	for _, band := range []fm.Band{fm.WFM, fm.NFM, fm.AM} {
		groups := 0
		d, err := fm.New(fm.Options{SampleRate: 2_048_000, Band: band, Audio: func([]int16) {}, Group: func(rds.Group) { groups++ }})
		if err != nil {
			t.Fatal(err)
		}
		if n := testing.AllocsPerRun(1, func() { _, _ = d.Write(iq) }); n != 0 {
			t.Errorf("%s: %v allocations", band, n)
		}
		if band == fm.WFM && (groups == 0 || !d.Status().Neighbour) {
			t.Errorf("not every stage ran: %d groups, %+v", groups, d.Status())
		}
	}
}

func TestOffAirBaseband(t *testing.T) {
	data, err := os.ReadFile(captest.Path(t, "captures/rds/rds-989-baseband.s16"))
	if err != nil {
		t.Fatal(err)
	}
	samples := make([]int16, len(data)/2)
	if _, err := binary.Decode(data, binary.LittleEndian, samples); err != nil {
		t.Fatal(err)
	}
	groups, err := fm.DecodeBaseband(samples, 24000)
	if err != nil {
		t.Fatal(err)
	}
	var d rds.Decoder
	var names []string
	for _, g := range groups {
		if d.Decode(g)&rds.ChangedPS != 0 {
			names = append(names, d.Station().PS)
		}
	}
	slices.Sort(names)
	// redsea finds 62 groups.
	if s := d.Station(); len(groups) < 62 || s.PI != 0x9890 || s.RadioText != "ESCUCHAS D99" || !slices.Equal(slices.Compact(names), []string{" D99    ", "ESCUCHAS"}) {
		t.Errorf("%d groups, names %q, %+v", len(groups), names, s)
	}
}

func TestSpectrum(t *testing.T) {
	spectrum := fm.Spectrum(sample(256e3, 0.02, monoTone(0.5, -40e3, 1, 0)))
	const peak = fm.SpectrumBins/2 - 40
	var power float64
	for _, level := range spectrum[peak-3 : peak+4] {
		power += math.Pow(10, level/10)
	}
	if slices.Max(spectrum[:]) != spectrum[peak] || math.Abs(power-0.25) > 0.01 || spectrum[peak+20] > -55 {
		t.Errorf("power %.3f in %.0f", power, spectrum)
	}
}

// Whatever the samples and the rate, every reading stays a number.
func FuzzDemodulator(f *testing.F) {
	f.Add([]byte{0}, uint32(0), uint8(0))
	f.Add([]byte{127, 128, 128, 127}, uint32(400_000), uint8(0))
	f.Add([]byte{255, 0, 3}, uint32(117_001), uint8(0))
	f.Add([]byte{128}, uint32(1), uint8(1))
	f.Add([]byte{0, 0, 255, 255}, uint32(69_000), uint8(2))
	f.Fuzz(func(t *testing.T, pattern []byte, extra uint32, band uint8) {
		if len(pattern) == 0 {
			return
		}
		rate := 171_000 + int(extra%2_000_000)
		d, err := fm.New(fm.Options{SampleRate: rate, Band: []fm.Band{fm.WFM, fm.NFM, fm.AM}[band%3]})
		if err != nil {
			t.Fatal(err)
		}
		_, _ = d.Write(slices.Repeat(pattern, rate/2/len(pattern)))
		s := d.Status()
		if sum := s.Level + s.SNR + s.Offset + s.Blend + s.Left + s.Right; math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Errorf("%+v", s)
		}
	})
}
