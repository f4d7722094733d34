//go:build hwtest

package monitor

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// TestMonitoring runs every scenario at once, as they spend their time waiting
// for the clock. t.Parallel would run only as many as there are processors.
func TestMonitoring(t *testing.T) {
	aerial := rig.Aerial(t)
	t.Setenv("AERIAL_BINARY", aerial)
	var wg sync.WaitGroup
	for name, scenario := range map[string]func(*testing.T, string){
		"DraftWithCurl":  draftWithCurl,
		"ReplayedDraft":  replayedDraft,
		"Recordings":     recordings,
		"FLACOverTLS":    flacOverTLS,
		"OtherUploaders": otherUploaders,
		"Kills":          kills,
		"ThousandJobs":   thousandJobs,
		"FullCard":       fullCard,
		"FullHub":        fullHub,
		"IQFile":         iqFile,
		"Pages":          pages,
		"Wall":           wall,
		"BehindNginx":    behindNginx,
		"Image":          image,
	} {
		wg.Go(func() { t.Run(name, func(t *testing.T) { scenario(t, aerial) }) })
	}
	wg.Wait()
}

func ffmpeg(t *testing.T, args ...string) string {
	t.Helper()
	return rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), append([]string{"-nostdin", "-v", "error"}, args...)...)
}

func ffprobe(t *testing.T, file, entries string) string {
	t.Helper()
	return strings.TrimSpace(rig.Output(t, rig.Need(t, "ffprobe", "ffmpeg"), "-v", "error", "-show_entries", entries, "-of", "default=nw=1:nk=1", file))
}

// samples has ffmpeg decode a file's first sound track, to mono at 8 kHz.
func samples(t *testing.T, file string) (sound []float64) {
	t.Helper()
	pcm := []byte(ffmpeg(t, "-i", file, "-map", "0:a:0", "-ac", "1", "-ar", "8000", "-f", "s16le", "-"))
	for i := 0; i+1 < len(pcm); i += 2 {
		sound = append(sound, float64(int16(binary.LittleEndian.Uint16(pcm[i:])))/32768)
	}
	return sound
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

func decode(t *testing.T, file string) (seconds, dbfs float64) {
	t.Helper()
	sound := samples(t, file)
	return float64(len(sound)) / 8000, 10 * math.Log10(dot(sound, sound)/float64(len(sound)))
}

// likeness returns the correlation of one second of a with b, at the best delay.
func likeness(a, b []float64) (best float64) {
	a = a[2000:10000]
	for at := 1500; at < 2500; at++ {
		part := b[at : at+len(a)]
		best = max(best, dot(a, part)/math.Sqrt(dot(a, a)*dot(part, part)))
	}
	return best
}

func duration(t *testing.T, file string) float64 {
	t.Helper()
	seconds, err := strconv.ParseFloat(ffprobe(t, file, "format=duration"), 64)
	must(t, err)
	return seconds
}

// arrives waits for a job's recording, and has ffmpeg check that it and its
// preview are sound of the right length. It returns the downloaded file.
func (h *hub) arrives(t *testing.T, what string, j job, seconds float64) (string, recording) {
	t.Helper()
	h.await(j.Number, "complete")
	r := h.playable(j.Number)
	file := h.download(r.File)
	length, level := decode(t, file)
	near(t, what+": seconds decoded", length, seconds, 0.5)
	previewLength, previewLevel := decode(t, h.download(r.Audio))
	near(t, what+": seconds of preview", previewLength, length, 0.3)
	near(t, what+": dBFS of preview", previewLevel, level, 1)
	if level < -50 || r.Report == nil || !r.Report.Metered || len(r.Waveform.Peaks) < 100 {
		t.Errorf("%s: %.1f dBFS, %d peaks, report %+v", what, level, len(r.Waveform.Peaks), r.Report)
	}
	return file, r
}
