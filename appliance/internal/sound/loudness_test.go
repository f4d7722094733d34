package sound

import (
	"bytes"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

func loudness(pcm []byte) (lufs, peak float64) {
	var m meter.Meter
	var all meter.Integrator
	peak = meter.Floor
	m.Write(pcm, func(r meter.Reading) { all.Add(r); peak = max(peak, r.TruePeak) })
	lufs, _ = all.LUFS()
	return lufs, peak
}

// ebur128 has ffmpeg decode and measure the first seconds of a file.
func ebur128(t *testing.T, path string, seconds int) (lufs, peak float64) {
	t.Helper()
	out := ffmpeg(t, "-i", path, "-af", "atrim=0:"+strconv.Itoa(seconds)+",ebur128=peak=true:dualmono=true:metadata=1,ametadata=print:file=-", "-f", "null", "-")
	last := func(key string) float64 {
		found := regexp.MustCompile(`r128\.`+key+`=(\S+)`).FindAllSubmatch(out, -1)
		if len(found) == 0 {
			t.Fatalf("ffmpeg gave no %s", key)
		}
		v, _ := strconv.ParseFloat(string(found[len(found)-1][1]), 64) // a 0 fails the comparison
		return v
	}
	return last("I"), 20 * math.Log10(last("true_peak"))
}

func compareLoudness(t *testing.T, name, path string, pcm []byte, peakWithin float64) {
	t.Helper()
	lufs, peak := loudness(pcm)
	wantLUFS, wantPeak := ebur128(t, path, len(pcm)/second)
	t.Logf("%s: %.2f LUFS (%+.2f), %.2f dBTP (%+.2f)", name, lufs, lufs-wantLUFS, peak, peak-wantPeak)
	if math.Abs(lufs-wantLUFS) > 0.1 || math.Abs(peak-wantPeak) > peakWithin {
		t.Errorf("%s: ffmpeg has %.2f LUFS and %.2f dBTP", name, wantLUFS, wantPeak)
	}
}

func TestLoudnessAgreesWithFFmpegOnSignals(t *testing.T) {
	for _, signal := range []string{
		"anoisesrc=color=pink:amplitude=0.5:seed=1", "anoisesrc=color=brown:seed=2,tremolo=f=0.3:d=1", "sine=40", "sine=9000,afade=d=0.1",
		"aevalsrc=0.7*sin(900*t*t)*lt(mod(t\\,3)\\,2)|0.1*sin(3000*t)", "anoisesrc=seed=3:amplitude=0.3,lowpass=8000,lowpass=8000",
	} {
		path := filepath.Join(t.TempDir(), "signal.wav")
		ffmpeg(t, "-f", "lavfi", "-i", signal, "-t", "10", "-ar", "48000", "-ac", "2", path)
		compareLoudness(t, signal, path, ffmpeg(t, "-i", path, "-f", "s16le", "-"), 0.3)
	}
}

// tracks returns each service of a capture, and a file of its sound as it was sent.
func tracks(t testing.TB, capture string) (services [][]byte, paths []string) {
	t.Helper()
	data := captest.Read(t, "captures/dvb/"+capture)
	listed, err := exec.CommandContext(t.Context(), "ffprobe", "-v", "quiet", "-show_entries", "program=program_id", "-of", "default=nw=1:nk=1", captest.Path(t, "captures/dvb/"+capture)).Output()
	if err != nil {
		t.Skip("ffprobe is not installed")
	}
	for text := range strings.FieldsSeq(string(listed)) {
		id, _ := strconv.ParseUint(text, 10, 16) // no service has the id 0
		ts, path := dvbsi.NewServiceFilter(uint16(id)).Append(nil, data), filepath.Join(t.TempDir(), text)
		var frames []byte
		if new(Track).Write(ts, func(f Frame) { frames = append(frames, f.Data...) }); len(frames) == 0 {
			continue
		}
		if err := os.WriteFile(path, frames, 0o600); err != nil {
			t.Fatal(err)
		}
		services, paths = append(services, ts), append(paths, path)
	}
	return services, paths
}

func decodeService(t testing.TB, ts []byte) io.Reader {
	return NewReader(t.Context(), Decoded(&broadcast{file: file{bytes.NewReader(ts), make([]byte, 7*188)}}))
}

func TestLoudnessAgreesWithFFmpegOnBroadcasts(t *testing.T) {
	compared := 0
	for _, capture := range []string{"cz-radio.ts", "uk-bbcnews-tdt.ts", "it-rai-fullmux.ts"} {
		services, paths := tracks(t, capture)
		for i, ts := range services {
			if pcm, err := io.ReadAll(decodeService(t, ts)); err == nil && len(pcm) >= second {
				compareLoudness(t, capture+" "+filepath.Base(paths[i]), paths[i], pcm, 0.5) // HE-AAC's peaks lack their top octave
				compared++
			}
		}
	}
	if compared < 8 {
		t.Errorf("only %d services were compared", compared)
	}
}
