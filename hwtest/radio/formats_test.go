//go:build hwtest

package radio_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// GNU Radio makes the station, and ffmpeg and tar save it in each form.
func TestIQAsOtherProgramsSaveIt(t *testing.T) {
	ffmpeg := rig.Need(t, "ffmpeg", "ffmpeg")
	original, dir := transmit(t, "--rate", "480000", "--seconds", "3"), t.TempDir()
	want := probe(t, original+"?rate=480k")
	save := func(name, options string) string {
		path := filepath.Join(dir, name)
		input := []string{"-v", "error", "-f", "u8", "-ar", "480000", "-ac", "2", "-i", original}
		rig.Output(t, ffmpeg, append(append(input, strings.Fields(options)...), path)...)
		return path
	}

	save("a.sigmf-data", "-f s16be")
	meta := `{"global": {"core:datatype": "ci16_be", "core:sample_rate": 480000.0, "core:version": "1.2.0"},
		"captures": [{"core:sample_start": 0, "core:frequency": 1e8}], "annotations": []}`
	if err := os.WriteFile(filepath.Join(dir, "a.sigmf-meta"), []byte(meta), 0o600); err != nil {
		t.Fatal(err)
	}
	archive := filepath.Join(dir, "a.sigmf")
	rig.Output(t, "tar", "--format=posix", "-C", dir, "-cf", archive, "a.sigmf-data", "a.sigmf-meta")
	weak := save("baseband_100000000Hz_06-45-00_20-12-2026.wav", "-af volume=-60dB -c:a pcm_s16le")

	for _, source := range []string{
		save("a.cs8", "-f s8") + "?rate=480k",
		save("a.cs16", "-f s16le") + "?rate=480k",
		save("a.cfile", "-af volume=32768 -f f32le") + "?rate=480k",
		save("gqrx_20261220_064500_100000000_480000_fc.raw", "-af volume=-80dB -f f32le"),
		save("8.wav", "-c:a pcm_u8"),
		save("24.wav", "-c:a pcm_s24le"),
		save("32.wav", "-c:a pcm_s32le -write_bext 1"),
		save("float.wav", "-c:a pcm_f32le -rf64 always"),
		save("streamed.wav", "-seekable 0"),
		weak, archive, filepath.Join(dir, "a.sigmf-meta"),
	} {
		got := probe(t, source)
		if got.RDS.PS != "GNURADIO" || got.RDS.Groups < want.RDS.Groups-1 || !got.Audio.Stereo ||
			math.Abs(got.Audio.Left-want.Audio.Left) > 0.2 || got.Audio.Left-got.Audio.Right < 35 {
			t.Errorf("%s: %+v, want %+v", filepath.Base(source), got, want)
		}
	}

	// The station has the id that the file's name gives, and outlasts the file.
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{weak}})
	for range 2 {
		sound := record(t, box.URL+"/stream/wfm-100000")
		if loudest := slices.Max(sound[len(sound)/2:]); loudest < 8000 {
			t.Errorf("the sound peaks at %d", loudest)
		}
	}
}
