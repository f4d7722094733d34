package audio

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func ffmpeg(t *testing.T, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		t.Skip("ffmpeg is not installed")
	}
	cmd := exec.CommandContext(t.Context(), "ffmpeg", append([]string{"-v", "error", "-nostdin"}, args...)...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// TestAgreesWithFFmpeg has ffmpeg encode two different sweeps, and compares our
// decoding with its own, sample for sample, which also checks the alignment.
func TestAgreesWithFFmpeg(t *testing.T) {
	cases := map[string]string{
		"s16.wav": "-ar 44100", "u8.wav": "-c:a pcm_u8 -ar 16000 -ac 1", "s24.wav": "-c:a pcm_s24le -ar 96000",
		"s32.wav": "-c:a pcm_s32le", "f32.wav": "-c:a pcm_f32le -ar 22050", "f64.wav": "-c:a pcm_f64le",
		"cbr.mp3": "-ar 44100 -b:a 128k", "vbr.mp3": "-q:a 2", "mono.mp3": "-ar 32000 -ac 1", "bare.mp3": "-write_xing 0",
		"24k.mp3": "-ar 24000", "22k.mp3": "-ar 22050 -b:a 64k", "22kmono.mp3": "-ar 22050 -ac 1 -b:a 32k",
		"48k.aac": "-aac_pns 0", "mono.aac": "-aac_pns 0 -ar 22050 -ac 1", "44k.m4a": "-aac_pns 0 -ar 44100",
		"layer2.mp2": "", "8k.mp3": "-ar 8000", "adpcm.wav": "-c:a adpcm_ms", "x.flac": "", "six.aac": "-ac 6",
	}
	refused := []string{"layer2.mp2", "8k.mp3", "adpcm.wav", "x.flac", "six.aac"}
	dir := t.TempDir()
	encode := []string{"-f", "lavfi", "-i", "aevalsrc=0.4*sin(2*PI*(300+2000*t)*t)|0.3*sin(2*PI*(3000-900*t)*t):s=48000:d=1"}
	var inputs, outputs []string
	for name, options := range cases {
		path := filepath.Join(dir, name)
		encode = append(append(encode, strings.Fields(options)...), path)
		filter := "aresample=48000"
		if strings.Contains(options, "-ac 1") {
			filter += ",pan=stereo|c0=c0|c1=c0"
		}
		outputs = append(outputs, "-map", strconv.Itoa(len(inputs)/2), "-af", filter, "-f", "s16le", path+".raw")
		inputs = append(inputs, "-i", path)
	}
	ffmpeg(t, encode...)
	ffmpeg(t, append(inputs, outputs...)...)
	for name := range cases {
		t.Run(name, func(t *testing.T) {
			got, err := decodeAll(readFile(t, filepath.Join(dir, name)))
			if slices.Contains(refused, name) {
				if !errors.Is(err, ErrUnsupported) {
					t.Fatalf("got %v, want a refusal", err)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			want := samples(readFile(t, filepath.Join(dir, name+".raw")))
			if math.Abs(float64(len(got)-len(want))) > Rate/4 {
				t.Fatalf("%d samples, ffmpeg has %d", len(got), len(want))
			}
			if db := agreement(got[4000:90000], want[4000:90000]); db < 45 {
				t.Errorf("the difference from ffmpeg is only %.1f dB down", db)
			}
		})
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func decodeAll(file []byte) ([]float64, error) {
	r, err := Decode(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	pcm, err := io.ReadAll(r)
	return samples(pcm), err
}

func samples(pcm []byte) []float64 {
	s := make([]float64, len(pcm)/2)
	for i := range s {
		s[i] = float64(int16(pcm[2*i]) | int16(pcm[2*i+1])<<8)
	}
	return s
}

// agreement is how far the difference lies below want, in decibels.
func agreement(got, want []float64) float64 {
	var signal, noise float64
	for i, w := range want {
		signal += w * w
		noise += (got[i] - w) * (got[i] - w)
	}
	return 10 * math.Log10(signal/noise)
}
