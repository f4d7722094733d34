package iqinput_test

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/drivers/iqinput"
)

func ExampleDescribe() {
	r, err := iqinput.Describe("gqrx_20261220_064500_94200000_1800000_fc.raw")
	fmt.Println(r.Format, r.SampleRate, r.Frequency, err)
	// Output: cf32 1800000 94200000 <nil>
}

func TestEveryFormatAtEveryLevel(t *testing.T) {
	for format, amplitudes := range map[string][]float64{
		"cu8": {0.6}, "cs8": {0.6}, "cs16": {0.99, 0.002}, "cs16_be": {0.6}, "cu16": {0.6}, "cs24": {0.6, 1e-4}, "cs32": {0.6, 1e-6},
		"cf32": {1e-9, 0.001, 1, 32768, 2e9}, "cf32_be": {1}, "cf64": {1},
	} {
		for _, amplitude := range amplitudes {
			z := station(30_000, amplitude, 1.5, 0)
			expectSignal(t, write(t, fmt.Sprint(amplitude, ".", strings.ToUpper(format)), store(format, z)), z)
		}
	}
}

func TestScaleFollowsTheLevelButNotAClick(t *testing.T) {
	weak := station(10*2048, 1e-3, 1.5, 0)
	z := slices.Concat(make([]complex128, 2048), weak, station(2048, 1, 1.5, 0), weak)
	z[5000], z[9000] = 1e6, complex(math.NaN(), math.Inf(1))
	r, _ := iqinput.Describe(write(t, "a.cf32", store("cf32", z)))
	got, err := readAll(t, r)
	if err != nil {
		t.Fatal(err)
	}
	for i := 2048; i < len(z); i++ {
		if i != 5000 && i != 9000 && cmplx.Abs(got[i]-z[i]) > cmplx.Abs(z[i])/100 {
			t.Fatalf("pair %d is %v, not %v", i, got[i], z[i])
		}
	}
}

func TestNames(t *testing.T) {
	for name, want := range map[string]string{
		"a.iq": "cu8 0 0", "a.raw": "cu8 0 0", "a.s16": "cu8 0 0", "a.CFILE": "cf32 0 0", "a.sc16": "cs16 0 0",
		"g002_868M_1000k.cu8":                          "cu8 1000000 868000000",
		"g001_94.2M_250k.cs16":                         "cs16 250000 94200000",
		"baseband_198000Hz_12-00-00_20-12-2026.cs16":   "cs16 0 198000",
		"SDRSharp_20261220_064500Z_94200000Hz_IQ.cs16": "cs16 0 94200000",
		"HDSDR_20261220_064500Z_909kHz_RF.cs16":        "cs16 0 909000",
		"roof 94,2MHz 2.4Msps.cs8":                     "cs8 2400000 94200000",
		"RTL-20261220_064500-94_2MHz-2MSps-2MHz.cs8":   "cs8 2000000 94200000",
		"fm_240kHz.cs8":                                "cs8 0 0",
		"100MHz/a.cs8":                                 "cs8 0 0",
	} {
		r, err := iqinput.Describe(filepath.Join(t.TempDir(), name))
		if got := fmt.Sprint(r.Format, r.SampleRate, r.Frequency); err != nil || got != want {
			t.Errorf("%s: %s, %v", name, got, err)
		}
	}
}

func le(values ...uint32) (data []byte) {
	for _, v := range values {
		data = binary.LittleEndian.AppendUint32(data, v)
	}
	return data
}

func chunk(id string, body []byte) []byte {
	return slices.Concat([]byte(id), le(uint32(len(body))), body, make([]byte, len(body)%2))
}

func waveFormat(tag, channels, bits uint32) []byte {
	return le(tag|channels<<16, 256_000, 256_000*channels*bits/8, channels*bits/8|bits<<16)
}

func riff(chunks ...[]byte) []byte {
	return chunk("RIFF", slices.Concat([]byte("WAVE"), slices.Concat(chunks...)))
}

func TestWAV(t *testing.T) {
	z := station(30_000, 0.6, 1.5, 0)
	samples, pcm := store("cs16", z), chunk("fmt ", waveFormat(1, 2, 16))
	data, list := chunk("data", samples), chunk("LIST", []byte("INFOISFT\x03\x00\x00\x00abc"))
	sized := func(size uint32) []byte { return slices.Concat([]byte("data"), le(size), samples) }
	auxi := chunk("auxi", slices.Concat(make([]byte, 32), le(94_200_000), make([]byte, 128)))
	xml := chunk("auxi", []byte(strings.Join(strings.Split(`<?xml version="1.0"?><Definition RadioCenterFreq="94200000"/>`, ""), "\x00")))
	extensible := slices.Concat(waveFormat(0xFFFE, 2, 32), le(22|32<<16, 3, 3, 0x00100000, 0xAA000080, 0x719B3800))
	for name, file := range map[string][]byte{
		"auxi, over a name of 100MHz.wav":           riff(pcm, auxi, data),
		"auxi last.WAV":                             riff(pcm, data, list, auxi),
		"auxi as XML.wav":                           riff(pcm, xml, data),
		"another extension.iq":                      riff(pcm, auxi, data),
		"SDRSharp_20261220_064500Z_94200kHz_IQ.wav": riff(chunk("fmt ", waveFormat(1, 2, 8)), chunk("data", store("cu8", z))),
		"baseband_94200000Hz_06-45-00.wav":          riff(chunk("fmt ", waveFormat(1, 2, 32)), chunk("data", store("cs32", z))),
		"24 bits.wav":                               riff(chunk("fmt ", waveFormat(1, 2, 24)), auxi, chunk("data", store("cs24", z))),
		"float.wav":                                 riff(chunk("fmt ", waveFormat(3, 2, 32)), auxi, chunk("data", store("cf32", z))),
		"extensible.wav":                            riff(chunk("fmt ", extensible), auxi, chunk("data", store("cf32", z))),
		"odd chunks.wav":                            riff(list, pcm, list[:len(list)-1], auxi, data),
		"never closed.wav":                          riff(pcm, auxi, sized(0)),
		"streamed.wav":                              riff(pcm, auxi, sized(math.MaxUint32)),
		"size wrapped.wav":                          riff(pcm, auxi, sized(4000)),
		"long.rf64": slices.Concat([]byte("RF64\xFF\xFF\xFF\xFFWAVE"), chunk("ds64", le(0, 0, uint32(len(samples)), 0, 0, 0, 0)),
			pcm, auxi, sized(math.MaxUint32), list),
	} {
		t.Run(name, func(t *testing.T) {
			if r := expectSignal(t, write(t, name, file), z); r.SampleRate != 256_000 || r.Frequency != 94_200_000 {
				t.Errorf("%+v", r)
			}
		})
	}
}

func TestLoopSkipsTheHeaderAndTheTail(t *testing.T) {
	r, err := iqinput.Describe(write(t, "a.wav", riff(chunk("fmt ", waveFormat(1, 2, 8)), chunk("data", []byte("IQiq")), chunk("LIST", []byte("tail")))))
	if err != nil {
		t.Fatal(err)
	}
	f, err := r.Open(t.Context(), true)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	for range 3 {
		p := make([]byte, 64)
		if n, err := f.Read(t.Context(), p); err != nil || string(p[:n]) != "IQiq" {
			t.Fatalf("%q, %v", p[:n], err)
		}
	}
}

func sigMF(global, captures string) []byte {
	return fmt.Appendf(nil, `{"global": {"core:version": "1.2.0", "core:sample_rate": 2.56e5, %s},
		"captures": [{"core:sample_start": 0, "core:frequency": 94.2e6%s}], "annotations": []}`, global, captures)
}

type member struct {
	name string
	data []byte
}

func archive(t testing.TB, members ...member) []byte {
	t.Helper()
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, m := range members {
		if err := w.WriteHeader(&tar.Header{Name: m.name, Size: int64(len(m.data)), Format: tar.FormatPAX}); err != nil {
			t.Fatal(err)
		}
		if _, err := w.Write(m.data); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestSigMF(t *testing.T) {
	z := station(30_000, 0.6, 1.5, 0)
	const ci16 = `"core:datatype": "ci16_le"`
	samples, long := store("cs16", z), strings.Repeat("long", 30)
	for name, files := range map[string][]member{
		"by its metadata": {{"a.sigmf-meta", sigMF(ci16, "")}, {"a.sigmf-data", samples}},
		"by its data":     {{"A.SIGMF-DATA", store("cf32_be", z)}, {"A.SIGMF-META", append([]byte("\uFEFF"), sigMF(`"core:datatype": "cf32_be"`, "")...)}},
		"ci32":            {{"a.sigmf-meta", sigMF(`"core:datatype": "ci32_le"`, "")}, {"a.sigmf-data", store("cs32", z)}},
		"non-conforming": {
			{"a.sigmf-meta", sigMF(ci16+`, "core:dataset": "b.dat", "core:trailing_bytes": 8`, `, "core:header_bytes": 3`)},
			{"b.dat", slices.Concat([]byte("abc"), samples, []byte("trailing"))},
		},
		"retuned": {{"a.sigmf-meta", sigMF(ci16, `}, {"core:sample_start": 30000, "core:frequency": 1e8`)}, {"a.sigmf-data", slices.Concat(samples, samples)}},
		"archive": {{"a.sigmf", archive(t,
			member{"._a.sigmf-meta", []byte{0}}, member{"./" + long + "/a.sigmf-data", samples}, member{long + "/a.sigmf-meta", sigMF(ci16, "")})}},
	} {
		t.Run(name, func(t *testing.T) {
			path := write(t, files[0].name, files[0].data)
			for _, f := range files[1:] {
				if err := os.WriteFile(filepath.Join(filepath.Dir(path), f.name), f.data, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			if r := expectSignal(t, path, z); r.SampleRate != 256_000 || r.Frequency != 94_200_000 || (r.Omitted != "") != (name == "retuned") {
				t.Errorf("%+v", r)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	packet, random := append([]byte{0x47}, make([]byte, 187)...), make([]byte, 50_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	for _, c := range []struct {
		name string
		data []byte
		want string
	}{
		{"a.wav", random, "not WAV"},
		{"a.wav", riff(chunk("fmt ", waveFormat(1, 1, 16))), "two channels"},
		{"a.wav", riff(chunk("fmt ", waveFormat(0x55, 2, 16))), "PCM or float"},
		{"a.wav", riff(chunk("data", random)), "damaged"},
		{"a.wav", riff([]byte("JUNK\xFF\xFF\xFF\xFF")), "damaged"},
		{"a.wav", riff(chunk("fmt ", waveFormat(1, 2, 16)), chunk("data", nil)), "no samples"},
		{"a.wav", riff(chunk("fmt ", waveFormat(1, 2, 8)), chunk("data", store("cs8", station(30_000, 0.3, 1, 0.02)))), "looks like cs8"},
		{"a.sigmf-meta", []byte("{"), "not valid"},
		{"a.sigmf-meta", sigMF(`"core:datatype": "cu8"`, ""), "beside their metadata"},
		{"a.sigmf-meta", sigMF(`"core:dataset": "../b"`, ""), "no folder"},
		{"a.sigmf", random, "tar archive"},
		{"a.sigmf", archive(t, member{"a.sigmf-meta", sigMF(`"core:datatype": "rf32_le"`, "")}, member{"a.sigmf-data", random}), "real samples"},
		{"a.sigmf", archive(t, member{"a.sigmf-meta", sigMF(`"core:datatype": "cu8", "core:num_channels": 2`, "")}, member{"a.sigmf-data", random}), "2 channels"},
		{"a.cf32", random, "not floats"},
		{"a.cu8", append([]byte("\x1F\x8B\x08"), random...), "gzip"},
		{"a.cs16", bytes.Repeat(packet, 100), "transport stream"},
		{"a.cu8", bytes.Repeat([]byte("0.25,-0.5\r\n"), 1000), "text"},
	} {
		r, err := iqinput.Describe(write(t, c.name, c.data))
		if err == nil {
			_, err = readAll(t, r)
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}

func opens(t testing.TB, path, format string) error {
	t.Helper()
	r, err := iqinput.Describe(path)
	if err != nil {
		t.Fatal(err)
	}
	if r.Format, err = iqinput.ParseFormat(format); err != nil {
		t.Fatal(err)
	}
	f, err := r.Open(t.Context(), false)
	if err != nil {
		return err
	}
	return f.Close()
}

func TestEveryWrongFormatIsNoticed(t *testing.T) {
	formats := []string{"cu8", "cs8", "cs16", "cf32"}
	for _, s := range []struct{ amplitude, deviation, noise float64 }{
		{0.6, 1.5, 0}, {0.95, 1.5, 0}, {0.9, 0.2, 0}, {0.3, 0.2, 0.03}, {0.05, 1.5, 0.02}, {0, 0, 0.05}, {0.001, 1.5, 0},
	} {
		for _, actual := range append(formats, "cs16_be", "cf64") {
			if s.amplitude+s.noise < 0.01 && strings.HasSuffix(actual, "8") {
				continue // nothing is left of it
			}
			path := write(t, "a", store(actual, station(8000, s.amplitude, s.deviation, s.noise)))
			for _, stated := range formats {
				if actual == "cs16_be" && stated == "cs16" && s.amplitude == 0.001 {
					continue // it fits in one byte, and so is the same signal in either order
				}
				if err := opens(t, path, stated); stated != actual && (!errors.Is(err, iqinput.ErrMisfit) || !strings.HasSuffix(err.Error(), "like "+actual)) {
					t.Errorf("%+v, %s as %s: %v", s, actual, stated, err)
				}
			}
		}
	}
}

func TestNoTrueSignalIsRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	levels := []float64{0, 1e-4, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 1, 1.2, 2, 10}
	for range 100 {
		amplitude, noise, deviation := pick(levels...), pick(levels...), pick(0, 0.01, 0.2, 1.5)
		depth, offset, phase, fromDongle := pick(0, 0.8), pick(0, 0.3, math.Pi/2), pick(0, 0.8, 2), pick(0, 1) == 1
		if amplitude > 0.5 && deviation < 0.2 {
			offset = 0.3 // a steady carrier that overloads I or Q alone may be refused
		}
		z := station(1600, amplitude, deviation, noise)
		for i := range z {
			z[i] *= cmplx.Rect(1+depth*math.Sin(float64(i)/30), phase+offset*float64(i))
			if b := store("cu8", z[i:i+1]); fromDongle {
				z[i] = complex(float64(b[0])-127.4, float64(b[1])-127.4) / 128
			}
		}
		for _, format := range []string{"cu8", "cs8", "cs16", "cs24", "cs32", "cf32", "cf64"} {
			if err := opens(t, write(t, "a", store(format, z)), format); err != nil {
				t.Error(amplitude, noise, deviation, depth, offset, phase, fromDongle, err)
			}
		}
	}
}

func TestAnyWAVGivesBackItsSamples(t *testing.T) {
	path := write(t, "a.wav", nil)
	rapid.Check(t, func(r *rapid.T) {
		extra := rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, 50), func(b []byte) []byte { return chunk("JUNK", b) })
		pairs := rapid.IntRange(1, 200).Draw(r, "pairs")
		file := riff(extra.Draw(r, "first"), chunk("fmt ", waveFormat(1, 2, 16)), extra.Draw(r, "second"),
			chunk("data", store("cs16", station(pairs, 0.5, 1, 0))), extra.Draw(r, "last"))
		if err := os.WriteFile(path, file, 0o600); err != nil {
			r.Fatal(err)
		}
		expectSignal(t, path, station(pairs, 0.5, 1, 0))
	})
}

func FuzzRecording(f *testing.F) {
	meta := sigMF(`"core:datatype": "ci16_le"`, `}, {"core:sample_start": 2, "core:header_bytes": 1`)
	f.Add(riff(chunk("fmt ", waveFormat(3, 2, 32)), chunk("data", make([]byte, 16)), chunk("auxi", make([]byte, 36))), uint8(0))
	f.Add(meta, uint8(1))
	f.Add(archive(f, member{"a.sigmf-meta", meta}, member{"a.sigmf-data", make([]byte, 16)}), uint8(2))
	f.Add(store("cf32", station(400, 1, 1, 0)), uint8(3))
	dir := filepath.Dir(write(f, "a.sigmf-data", make([]byte, 64)))
	f.Fuzz(func(t *testing.T, data []byte, kind uint8) {
		path := filepath.Join(dir, []string{"a.wav", "a.sigmf-meta", "a.sigmf", "a.cf32"}[kind%4])
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		r, err := iqinput.Describe(path)
		if err != nil {
			return
		}
		if z, _ := readAll(t, r); r.SampleRate < 0 || r.Frequency < 0 || r.Format.String() == "" || kind%4 != 1 && 2*len(z) > len(data) {
			t.Errorf("%d pairs from %+v", len(z), r)
		}
	})
}

func FuzzName(f *testing.F) {
	f.Add("gqrx_20261220_064500_94200000_1800000_fc.raw")
	f.Add("a-94_2MHz-2MSps-.ci16_be")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, name string) {
		r, err := iqinput.Describe(filepath.Join(dir, "a"+filepath.Base(name)))
		if again, _ := iqinput.ParseFormat(r.Format.String()); err == nil && (again != r.Format || r.SampleRate < 0 || r.Frequency < 0) {
			t.Errorf("%+v", r)
		}
	})
}
