package preview

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/sound"
)

func files(t *testing.T, format extension.Format, data []byte) Files {
	f := Files{Recording: filepath.Join(t.TempDir(), "1"), Format: format, Base: filepath.Join(t.TempDir(), "1")}
	if err := os.WriteFile(f.Recording, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return f
}

func TestAACIsIndexedAndDrawn(t *testing.T) {
	samples := make([]byte, 4*48000) // silence, then a tone at half scale
	for i := 48000; i < 96000; i++ {
		binary.LittleEndian.PutUint16(samples[2*i:], uint16(int16(16384*math.Sin(float64(i/2)/8))))
	}
	encoder, err := sound.NewEncoder(1, 32000)
	if err != nil {
		t.Fatal(err)
	}
	adts, err := encoder.Encode(samples)
	if err != nil {
		t.Fatal(err)
	}
	// A browser stops at a damaged frame, so that is left out like other junk.
	damaged := string(adts[:4]) + "\x01\x9f\xfc\x00\xff\xff\xff\xff"
	for _, junk := range []string{"", "a tag before the frames", damaged} {
		f := files(t, extension.AAC, append([]byte(junk), adts...))
		w := httptest.NewRecorder()
		if err := errors.Join(f.Make(t.Context()), f.Serve(w, httptest.NewRequest(http.MethodGet, "/", nil))); err != nil {
			t.Fatal(err)
		}
		s, _ := f.Summary()
		if n := len(s.Peaks); s.Copied != (junk != "") || slices.Max(s.Peaks[:n*4/10]) > 1 || slices.Min(s.Peaks[n*7/10:]) < 110 {
			t.Errorf("%+v", s)
		}
		mp4 := w.Body.Bytes()
		_, table, _ := bytes.Cut(mp4, []byte("stco"))
		if first := binary.BigEndian.Uint32(table[8:]); !bytes.Equal(mp4[first:], adts[7:]) {
			t.Error("the index does not point at the first frame's content")
		}
	}
}

func TestAFileThatIsNoSoundLeavesNothingBehind(t *testing.T) {
	for _, format := range []extension.Format{extension.AAC, extension.FLAC, extension.MP3, extension.TS} {
		f := files(t, format, bytes.Repeat([]byte("<script>"), 500))
		err := f.Make(t.Context())
		if left, _ := os.ReadDir(filepath.Dir(f.Base)); !errors.Is(err, ErrNoSound) || len(left) > 0 {
			t.Errorf("%s: %v, leaving %v", format, err, left)
		}
	}
}

func TestTheWaveformOfADayIsSmallAndKeepsItsPeaks(t *testing.T) {
	var w waveform
	for second := range 86400 {
		w.add([]byte{0, map[bool]byte{true: 0x80}[second == 64800]}, 1)
	}
	peaks := w.peaks()
	if at := float64(slices.Index(peaks, 255)) / float64(len(peaks)); len(peaks) > maxPeaks || math.Abs(at-0.75) > 0.001 {
		t.Errorf("%d peaks, with the loud one at %.4f", len(peaks), at)
	}
}
