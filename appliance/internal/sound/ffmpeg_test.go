package sound

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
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
		"layer2.mp2": "", "12k.mp3": "-ar 12000", "48k.latm": "-aac_pns 0 -c:a aac",
		"adpcm.wav": "-c:a adpcm_ms", "x.flac": "", "six.aac": "-ac 6",
	}
	refused := []string{"adpcm.wav", "x.flac", "six.aac"}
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
			if math.Abs(float64(len(got)-len(want))) > media.SampleRate/4 {
				t.Fatalf("%d samples, ffmpeg has %d", len(got), len(want))
			}
			if db := agreement(got[4000:90000], want[4000:90000]); db < 45 {
				t.Errorf("the difference from ffmpeg is only %.1f dB down", db)
			}
		})
	}
}

// Noise with clicks in it uses every band, code table and kind of block. It is
// compared at its own rate, so that no resampler hides anything.
func TestMPEGAudioAgreesWithFFmpegAtEveryRate(t *testing.T) {
	const noise = `(random(0)-0.5)*(0.05+0.9*lt(mod(t\,0.3)\,0.01))`
	var cases, encode, inputs, outputs []string
	dir := t.TempDir()
	for _, rate := range []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000} {
		codings := []string{"mp3 -b:a 32k -ac 1", "mp3 -b:a 96k", "mp3 -b:a 160k", "mp3 -q:a 0"}
		if rate >= 16000 {
			codings = append(codings, "mp2 -b:a 48k -ac 1", "mp2 -b:a 160k", "libtwolame -b:a 128k -mode joint_stereo -error_protection 1")
		}
		for _, coding := range codings {
			if coding = fmt.Sprint("-c:a ", coding, " -ar ", rate); rate == 24000 {
				coding += " -cutoff 6000" // below the band that ffmpeg misplaces; see layouts
			}
			path := filepath.Join(dir, coding+".ts")
			encode = slices.Concat(encode, strings.Fields(coding), []string{path})
			inputs = append(inputs, "-f", "mpegts", "-i", path)
			outputs = append(outputs, "-map", strconv.Itoa(len(cases)), "-af", "pan=stereo|FL=FL+FC|FR=FR+FC", "-f", "s16le", path+".raw")
			cases = append(cases, path)
		}
	}
	ffmpeg(t, append([]string{"-f", "lavfi", "-i", "aevalsrc=" + noise + "+0.4*sin(2000*t)|" + noise + "+0.3*sin(2000*t):s=48000:d=0.7"}, encode...)...)
	ffmpeg(t, append(inputs, outputs...)...)
	for _, path := range cases {
		var decoder Decoder
		var got []byte
		new(Track).Write(readFile(t, path), func(f Frame) {
			pcm, _ := decoder.Decode(f) // a failure shows in the length
			got = append(got, pcm...)
		})
		agree(t, filepath.Base(path), got, readFile(t, path+".raw"), 80)
	}
}

func TestBroadcastsAgreeWithFFmpeg(t *testing.T) {
	for _, c := range []struct {
		capture string
		service uint16
		seconds float64 // all that follows the first PMT
		lead    int     // samples by which SBR delays ffmpeg
	}{
		{"cz-radio.ts", 16657, 26.54, 962}, // HE-AAC in LATM
		{"it-rai-fullmux.ts", 3401, 1.056, 0},
		{"uk-bbcnews-tdt.ts", 4352, 4.872, 0},
	} {
		ts, path := service(t, c.capture, c.service), filepath.Join(t.TempDir(), "sound")
		got, err := hear(t, ts)
		if seconds := float64(len(got)) / second; err != nil || math.Abs(seconds-c.seconds) > 0.01 {
			t.Fatalf("%s: %.3f s, %v", c.capture, seconds, err)
		}
		var frames []byte
		new(Track).Write(ts, func(f Frame) { frames = append(frames, f.Data...) })
		if err := errors.Join(os.WriteFile(path, frames, 0o600), os.WriteFile(path+".raw", got, 0o600)); err != nil {
			t.Fatal(err)
		}
		// ffmpeg adds the top octave of HE-AAC, so both are filtered.
		lowPass := strings.Fields("-af lowpass=3000,lowpass=3000,lowpass=3000,lowpass=3000 -f s16le -")
		got = ffmpeg(t, append([]string{"-f", "s16le", "-ar", "48000", "-ac", "2", "-i", path + ".raw"}, lowPass...)...)
		want := ffmpeg(t, append([]string{"-i", path}, lowPass...)...)
		from, to := second/4, len(got)-second/4
		agree(t, c.capture, got[from:to], want[4*c.lead:][from:to], 50)
	}
}

func agree(t *testing.T, name string, got, want []byte, decibels float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d bytes, ffmpeg has %d", name, len(got), len(want))
	}
	db := agreement(samples(got), samples(want))
	if t.Logf("%s: the difference from ffmpeg is %.1f dB down", name, db); !(db >= decibels) {
		t.Errorf("%s: want %.0f dB", name, decibels)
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
		s[i] = float64(Sample(pcm, i))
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
