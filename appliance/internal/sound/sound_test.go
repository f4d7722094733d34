package sound

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

func service(t testing.TB, capture string, id uint16) []byte {
	t.Helper()
	data, err := os.ReadFile(captest.Path(t, "captures/dvb/"+capture))
	if err != nil {
		t.Fatal(err)
	}
	return dvbsi.NewServiceFilter(id).Append(nil, data)
}

// The levels are those of ffmpeg's astats on the mean of the channels, over as
// much of the end of each capture as follows its first PMT.
func TestBroadcastSoundDecodesAsInFFmpeg(t *testing.T) {
	for _, c := range []struct {
		capture       string
		service       uint16
		codec         Codec
		seconds, dbfs float64
	}{
		{"cz-radio.ts", 16657, AAC, 26.54, -21.88}, // HE-AAC in LATM
		{"it-rai-fullmux.ts", 3401, MP2, 1.056, -31.44},
	} {
		var decoder Decoder
		var seconds, squares, samples float64
		new(Track).Write(service(t, c.capture, c.service), func(f Frame) {
			mono, err := decoder.Decode(f)
			if err != nil || f.Codec != c.codec || len(mono) != 4*f.Samples {
				t.Errorf("%s at %.2f s: codec %d, %d samples, %v", c.capture, seconds, f.Codec, len(mono), err)
			}
			for i := range len(mono) / 4 {
				s := Sample(Downmix(nil, mono[4*i:][:4]), 0)
				squares += float64(s) * float64(s)
			}
			seconds, samples = seconds+f.Duration().Seconds(), samples+float64(len(mono)/4)
		})
		if dbfs := 10 * math.Log10(squares/samples/(1<<30)); math.Abs(seconds-c.seconds) > 0.01 || math.Abs(dbfs-c.dbfs) > 0.1 {
			t.Errorf("%s: %.2f s at %.2f dBFS, want %.2f s at %.2f", c.capture, seconds, dbfs, c.seconds, c.dbfs)
		}
	}
}

func TestSplitterFindsFramesHoweverTheyAreDivided(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 200 {
		var want []byte
		for range 3 + rng.IntN(20) {
			size := 8 + rng.IntN(600)
			want = append(want, 0xff, 0xf1, 0x4c, 0x80, byte(size>>3), byte(size<<5|0x1f), 0xfc)
			for range size - adtsHeader {
				want = append(want, byte(rng.IntN(256)))
			}
		}
		input := append([]byte("ID3 junk \xff\xf1\x4c\x80\x02\x1f\xfc and a false start that leads nowhere"), want...)
		var got []byte
		for s := new(Splitter); len(input) > 0; {
			n := 1 + rng.IntN(min(len(input), 900))
			s.Write(input[:n], func(f Frame) { got = append(got, f.Data...) })
			input = input[n:]
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("got %d bytes of frames, want %d", len(got), len(want))
		}
	}
}

// drain passes on every frame, and checks what must hold for any input.
func drain(t *testing.T) func(Frame) {
	var decoder Decoder
	return func(f Frame) {
		if parsed, size := ParseHeader(f.Data); size != len(f.Data) || parsed.Rate != f.Rate {
			t.Fatalf("a frame of %d bytes says that it has %d", len(f.Data), size)
		}
		if mono, err := decoder.Decode(f); err == nil && f.Codec != AAC && len(mono) != 4*f.Samples {
			t.Fatalf("%d samples from a frame of %d", len(mono), f.Samples)
		}
	}
}

func TestDamagedStreamsGiveOnlySoundFrames(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 9))
	for _, data := range [][]byte{service(t, "cz-radio.ts", 16657)[:188*400], service(t, "it-rai-fullmux.ts", 3404)} {
		for range 5 {
			for range len(data) / 500 {
				data[rng.IntN(len(data))] = byte(rng.IntN(256))
			}
			new(Track).Write(data, drain(t))
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(bytes.Repeat(append([]byte{0xff, 0xfd, 0x14, 0x40}, bytes.Repeat([]byte{0x55}, 92)...), 3), false)
	f.Add(bytes.Repeat(append([]byte{0xff, 0xfb, 0x14, 0xc0}, make([]byte, 92)...), 3), false)
	f.Add(bytes.Repeat([]byte{0x56, 0xe0, 0x0a, 0x20, 0x00, 0x11, 0x90, 0x1f, 0xe0, 0x18, 0x10, 0x20, 0x30}, 3), true)
	f.Fuzz(func(t *testing.T, data []byte, latm bool) {
		new(Splitter).Write(data, drain(t))
		new(Track).Write(data, drain(t))
	})
}
