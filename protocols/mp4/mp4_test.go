package mp4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func box(name string, content ...[]byte) []byte {
	all := slices.Concat(content...)
	return slices.Concat(words(uint32(8+len(all))), []byte(name), all)
}

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

// movie has one sound track, number 2, with the given sample entry and AudioSpecificConfig.
func movie(entry string, config ...byte) []byte {
	n := byte(len(config))
	esds := box("esds", words(0), []byte{3, 20 + n, 0, 0, 0, 4, 15 + n, 0x40}, make([]byte, 12), []byte{5, n}, config)
	tables := box("minf", box("stbl", box("stsd", words(0, 1), box(entry, make([]byte, 28), esds))))
	return box("moov", box("trak", box("tkhd", words(0, 0, 0, 2)), box("mdia", box("hdlr", words(0, 0), []byte("soun")), tables)))
}

func fragment(frames ...[]byte) []byte {
	moof := func(offset int) []byte {
		run := words(hasDataOffset|hasSize, uint32(len(frames)), uint32(offset))
		for _, frame := range frames {
			run = append(run, words(uint32(len(frame)))...)
		}
		return box("moof", box("traf", box("tfhd", words(0, 1))), box("traf", box("tfhd", words(0, 2)), box("trun", run)))
	}
	return append(moof(len(moof(0))+8), box("mdat", frames...)...)
}

func Example() {
	initialisation, segment := movie("mp4a", 0x11, 0x90), fragment([]byte{1, 2, 3})
	track, _ := ReadTrack(initialisation)
	adts, whole := track.Frames(segment)
	fmt.Printf("% x %v\n", adts, whole)
	// Output: ff f1 4c 80 01 5f fc 01 02 03 true
}

func TestHEAACIsDescribedByItsCore(t *testing.T) {
	track, err := ReadTrack(movie("mp4a", 0x2b, 0x11, 0x88, 0x00)) // SBR at 48 kHz, on AAC-LC in stereo at 24 kHz
	if want := (Track{id: 2, aac: true, profile: 1, rateIndex: 6, channels: 2}); track != want {
		t.Errorf("%+v, %v", track, err)
	}
}

func TestOtherSoundIsNamed(t *testing.T) {
	for entry, want := range map[string]string{"Opus": "Opus", "ec-3": "E-AC-3", "enca": "copy-protected", "mp4a": "xHE-AAC"} {
		if _, err := ReadTrack(movie(entry, 0xf9, 0x46)); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", entry, err)
		}
	}
}

func TestACutCostsOnlyTheFramesAfterIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		frames := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 40), 1, 10).Draw(t, "frames")
		data := append(fragment(frames...), fragment(frames...)...)
		kept := rapid.IntRange(0, len(frames)).Draw(t, "kept")
		lost := len(slices.Concat(frames[kept:]...))
		if kept < len(frames) {
			lost -= rapid.IntRange(0, len(frames[kept])-1).Draw(t, "part")
		}
		got, whole := Track{id: 2}.Frames(data[:len(data)-lost])
		if !bytes.Equal(got, slices.Concat(slices.Concat(frames, frames[:kept])...)) || whole != (lost == 0) {
			t.Fatalf("%x, whole %v", got, whole)
		}
	})
}

func TestCountsAreNotTrusted(t *testing.T) {
	runs := bytes.Repeat(box("trun", words(hasDataOffset, 1<<32-1, 20048)), 1000) // each claims the same bytes
	data := append(box("moof", box("traf", box("tfhd", words(hasDefaultSize, 2, 1)), runs, make([]byte, 4))), box("mdat", make([]byte, 5000))...)
	if got, whole := (Track{id: 2}).Frames(data); whole || len(got) == 0 || len(got) > len(data) {
		t.Errorf("%d bytes from %d, whole %v", len(got), len(data), whole)
	}
}

func TestTags(t *testing.T) {
	data := box("emsg", words(1<<24, 1, 0, 0, 0, 0), []byte("https://aomedia.org/emsg/ID3\x00\x00ID3\x04"))
	if got := Tags(append(data, fragment()...)); len(got) != 1 || string(got[0]) != "ID3\x04" {
		t.Errorf("%q", got)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(append(movie("mp4a", 0x11, 0x90), fragment([]byte("one"), []byte("two"))...))
	f.Fuzz(func(t *testing.T, data []byte) {
		Tags(data)
		track, _ := ReadTrack(data)
		if frames, _ := track.Frames(data); len(frames) > (1+adtsHeader)*len(data) {
			t.Fatalf("%d bytes from %d", len(frames), len(data))
		}
	})
}
