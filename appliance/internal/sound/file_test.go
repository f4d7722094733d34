package sound

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	aacpcm "github.com/tphakala/go-aac/pcm"
	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

func sine(hertz float64, rate, frames int) []byte {
	var pcm []byte
	for i := range frames {
		x := float32(30000 * math.Sin(2*math.Pi*hertz*float64(i)/float64(rate)))
		pcm = appendSample(appendSample(pcm, x), -x)
	}
	return pcm
}

func resample(t rapid.TB, from int, chunks ...[]byte) []byte {
	r, err := NewResampler(from, media.SampleRate)
	if err != nil {
		t.Fatal(err)
	}
	var out []byte
	for _, c := range chunks {
		out = r.Process(out, c)
	}
	return r.Flush(out)
}

func TestResamplerMatchesTheIdealSine(t *testing.T) {
	for _, from := range []int{8000, 11025, 22050, 32000, 44100, 96000, 192000} {
		hertz := 0.43 * float64(min(from, media.SampleRate))
		got, want := samples(resample(t, from, sine(hertz, from, from/5))), samples(sine(hertz, media.SampleRate, media.SampleRate/5))
		if len(got) != len(want) {
			t.Fatalf("from %d Hz: %d samples, want %d", from, len(got), len(want))
		}
		if db := agreement(got[2000:16000], want[2000:16000]); db < 80 {
			t.Errorf("from %d Hz: the error is only %.1f dB down", from, db)
		}
	}
}

func TestResamplerRemovesWhatWouldAlias(t *testing.T) {
	if peak := slices.Max(samples(resample(t, 96000, sine(25000, 96000, 20000)))[2000:16000]); peak > 2 {
		t.Errorf("a 25 kHz tone came through at %v of 30000", peak)
	}
}

func TestResamplerIgnoresHowInputIsCut(t *testing.T) {
	pcm := sine(1000, 44100, 1500)
	rapid.Check(t, func(t *rapid.T) {
		from := rapid.SampledFrom([]int{8000, 16000, 44100, 48000, 96000}).Draw(t, "rate")
		cut := 4 * rapid.IntRange(0, 1500).Draw(t, "cut")
		if !bytes.Equal(resample(t, from, pcm), resample(t, from, pcm[:cut], pcm[cut:])) {
			t.Fatal("the output differs")
		}
	})
}

func adts(t testing.TB, rate int) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := aacpcm.EncodeInterleaved(&b, aacpcm.Config{SampleRate: rate, BitDepth: 16, Channels: 2}, sine(440, rate, 10*1024)); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestStreamSurvivesJunkTagsAndAChangeOfRate(t *testing.T) {
	tag := append([]byte("ID3\x04\x00\x00\x00\x00\x00\x10"), bytes.Repeat([]byte{0xff, 0xf1}, 8)...)
	first, second := adts(t, 48000), adts(t, 44100)
	r, err := Decode(iotest.OneByteReader(bytes.NewReader(slices.Concat(first[20:], tag, second, []byte("junk")))))
	if err != nil {
		t.Fatal(err)
	}
	pcm, err := io.ReadAll(r)
	// Each part has 11 frames with the encoder's priming; the first loses one.
	if want := 10*1024 + 11*1024*48000/44100 + 1; err != nil || len(pcm)/4 != want {
		t.Errorf("%d frames, %v; want %d", len(pcm)/4, err, want)
	}
}

type queued struct {
	file
	queue *media.Queue
}

func (q *queued) Next(ctx context.Context) (media.Chunk, error) { return q.queue.Next(ctx) }

func TestDecodedFollowsTheCodecAndKeepsTimesAndGaps(t *testing.T) {
	source, start := &queued{queue: media.NewQueue(1 << 20)}, time.Now()
	stream := Decoded(source)
	for i, coding := range []string{"-ar 8000 -ac 1 -f mp3", "-ar 44100 -f adts", "-ar 22050 -b:a 96k -f mp3", "-f mp2", "-c:a aac -f latm"} {
		sent := media.Chunk{At: start.Add(time.Duration(i) * time.Second), Gap: i == 2}
		sent.Data = ffmpeg(t, strings.Fields("-f lavfi -i sine=440:d=1 "+coding+" -")...)
		source.queue.Push(sent)
		c, err := stream.Next(t.Context())
		if err != nil || c.At != sent.At || c.Gap != sent.Gap || len(c.Data) < second || len(c.Data) > second*12/10 {
			t.Fatalf("%s: %d bytes at %v, gap %v, %v", coding, len(c.Data), c.At.Sub(start), c.Gap, err)
		}
		// Half a second holds 220 cycles of the tone.
		crossings := 0
		for i := second / 8; i < second*3/8; i += 2 {
			if Sample(c.Data, i) < 0 && Sample(c.Data, i+2) >= 0 {
				crossings++
			}
		}
		if crossings != 220 {
			t.Errorf("%s: %d cycles", coding, crossings)
		}
	}
}

func TestRefusals(t *testing.T) {
	tone := Tone(440, 0.1)
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"empty":     {nil, ErrUnsupported},
		"web page":  {bytes.Repeat([]byte("<html>"), 100_000), ErrUnsupported},
		"cut short": {tone[:30], ErrCorrupt},
		"no rate":   {slices.Concat(tone[:24], make([]byte, 4), tone[28:]), ErrUnsupported},
	} {
		if _, err := decodeAll(c.file); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestDamageCostsLittleAndNeverPanics(t *testing.T) {
	dir := t.TempDir()
	mp3, aac, m4a := filepath.Join(dir, "a.mp3"), filepath.Join(dir, "a.aac"), filepath.Join(dir, "a.m4a")
	ffmpeg(t, "-f", "lavfi", "-i", "sine=440:d=0.5:r=48000", mp3, aac, m4a)
	random := rand.New(rand.NewPCG(1, 2))
	for _, path := range []string{mp3, aac, m4a} {
		for range 25 {
			file := readFile(t, path)
			for range 3 {
				file[len(file)/2+random.IntN(len(file)/2)] = byte(random.Uint32())
			}
			if got, err := decodeAll(file); path != m4a && (err != nil || len(got) < 2*media.SampleRate*3/10) {
				t.Fatalf("%s: %d samples, %v", filepath.Base(path), len(got), err)
			}
		}
	}
}

func TestJoiningAnMP3StreamAnywhereMakesNoNoise(t *testing.T) {
	file := ffmpeg(t, "-f", "lavfi", "-i", "sine=440:d=0.5:r=48000", "-b:a", "64k", "-f", "mp3", "-")
	for cut := 500; cut < len(file)/2; cut += 97 {
		got, err := decodeAll(file[cut:])
		if err != nil {
			t.Fatal(err)
		}
		// The tone's peak is 4096; its onset from silence may overshoot a little.
		if peak := max(slices.Max(got), -slices.Min(got)); peak < 3500 || peak > 5500 {
			t.Fatalf("joined at byte %d: the peak is %v", cut, peak)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Tone(440, 0.002))
	f.Add(adts(f, 48000)[:900])
	f.Add(bytes.Repeat(append([]byte{0xff, 0xf3, 0x12, 0xc0}, make([]byte, 23)...), 3))
	f.Add([]byte("\x00\x00\x00\x0cftypM4A \x00\x00\x00\x10moov\x00\x00\x00\x08trak"))
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := Decode(bytes.NewReader(file))
		if err != nil {
			return
		}
		if n, _ := io.Copy(io.Discard, io.LimitReader(r, 1<<20)); n%4 != 0 {
			t.Errorf("%d bytes are not whole frames", n)
		}
	})
}
